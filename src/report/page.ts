/** Builds a self-contained HTML page, which has no scripts, makes no requests and escapes all user text. */
import { columnsOf } from "../support/text-width.ts";
import { formatNumber } from "../support/words.ts";
import type { Drawing, Figure } from "./figure.ts";

/** Something in a page that matters when its figures are saved. */
type Part = { readonly heading: string } | { readonly drawing: Drawing } | { readonly figure: Figure };

/** Text that is already HTML, and the parts that it holds, in order. */
export class Markup {
  constructor(
    readonly text: string,
    readonly parts: readonly Part[] = [],
  ) {}
}

export type Content = Markup | string | number | false | null | undefined | readonly Content[];

export const CONTENT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  return content || content === 0
    ? String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
    : "";
}

/** A template whose values are escaped, unless they are `Markup`. */
export function html(parts: TemplateStringsArray, ...values: readonly Content[]): Markup {
  return new Markup(parts.map((part, index) => part + render(values[index])).join(""), partsOf(values));
}

function partsOf(content: Content): readonly Part[] {
  if (content instanceof Markup) return content.parts;
  return Array.isArray(content) ? content.flatMap(partsOf) : [];
}

/** Lists the figures that have a drawing, in the order of the page, each with the heading above it. */
export function figuresIn(content: Content): Figure[] {
  let section: string | undefined;
  return partsOf(content).flatMap((part) => {
    if ("heading" in part) section = part.heading;
    return "figure" in part ? { ...part.figure, section } : [];
  });
}

/** A table that is too wide scrolls, and its right edge is shaded for as long as more lies beyond it. */
export const STYLE = `
body { margin: 0; background: #f5f6f8; color: #1c2430; font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
main { max-width: 1120px; margin: 0 auto; padding: 28px 20px 48px; }
h1 { margin: 0; font-size: 26px; unicode-bidi: plaintext; text-align: left; }
h2 { margin: 30px 0 10px; font-size: 18px; }
p, figcaption span { color: #55606f; }
p { margin: 4px 0 0; }
summary { margin: 24px 0 8px; cursor: pointer; }
.notice { margin-top: 14px; padding: 10px 14px; border-left: 4px solid #c2410c; background: #fff3ea; color: #7c2d12; }
.tiles { display: flex; flex-wrap: wrap; gap: 12px; margin-top: 18px; }
.tiles div { flex: 1 1 120px; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, var(--least)), 1fr)); gap: 12px; margin-top: 12px; }
.tiles div, figure, .table, pre { margin: 0; padding: 12px 14px; border: 1px solid #e0e4ea; border-radius: 8px; background: #fff; }
.tiles b { display: block; font-size: 22px; white-space: nowrap; }
figcaption b, figcaption span { display: block; }
figcaption span, .legend, .tiles div { font-size: 13px; }
figure > svg { display: block; width: 100%; max-width: calc(var(--least) * 1.45); height: auto; margin: 0 auto; }
.legend { display: flex; flex-wrap: wrap; gap: 0 14px; margin: 6px 0; }
.legend span { padding-left: 22px; }
.legend i, .legend em { display: inline-block; width: 16px; margin: 0 6px 0 -22px; font-style: normal; text-align: center; }
.legend i { height: 3px; margin-bottom: 3px; }
.table, pre { overflow-x: auto; font-size: 13px; }
.table {
  background: linear-gradient(#fff, #fff) right / 14px 100% no-repeat local,
    linear-gradient(90deg, #fff, #c5ccd6) right / 14px 100% no-repeat, #fff;
}
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 8px; border-bottom: 1px solid #edf0f4; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
th { vertical-align: bottom; white-space: normal; overflow-wrap: normal; }
.long { min-width: 13em; white-space: normal; overflow-wrap: anywhere; }
th.long { min-width: 7em; }
.faulty { background: #fff3ea; color: #7c2d12; }
pre { white-space: pre-wrap; }
@media (max-width: 480px) {
  main { padding: 20px 8px 32px; }
  h1 { font-size: 21px; }
  figure, .table { padding: 10px 6px; }
}
`;

/** `onFigure` receives each of the page's figures, for a caller that saves them. */
export function page(
  title: string,
  subtitle: string,
  body: Content,
  onFigure?: (figure: Figure) => void,
): string {
  if (onFigure) for (const own of figuresIn(body)) onFigure(own);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${CONTENT_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="Gyre">
<title>${title}</title>
<style>${new Markup(STYLE)}</style>
</head>
<body><main><h1>${title}</h1><p>${subtitle}</p>${body}</main></body>
</html>
`.text;
}

export function heading(text: string): Markup {
  return new Markup(html`<h2>${text}</h2>`.text, [{ heading: text }]);
}

/** A chart of this width keeps its lettering legible when a section sets three in a row. */
export const SECTION_CHART_WIDTH = 360;

/** Shows figures under a heading and a sentence that explains them. Without figures it shows nothing. */
export function section(title: string, meaning: string, contents: readonly Content[]): Content {
  return contents.length > 0 && [heading(title), html`<p>${meaning}</p>`, figures(340, contents)];
}

export function notice(text: string): Markup {
  return html`<div class="notice">${text}</div>`;
}

/** Shows headline figures as a row of tiles, leaving out entries that have no value. */
export function tiles(
  entries: readonly (readonly [name: string, value: number | string | null | undefined])[],
): Markup {
  const known = entries.filter(([, value]) => value !== null && value !== undefined);
  return html`<div class="tiles">${known.map(([name, value]) => html`<div>${name}<b>${spell(value)}</b></div>`)}</div>`;
}

/** Lays figures out in a grid, with as many in a row as can each be `least` pixels wide. */
export function figures(least: number, contents: readonly Content[]): Markup {
  return html`<div class="figures" style="--least: ${least}px">${contents}</div>`;
}

export function figure(title: string, note: string, content: Content, name?: string): Markup {
  const { text, parts } =
    html`<figure><figcaption><b>${title}</b><span>${note}</span></figcaption>${content}</figure>`;
  const drawings = parts.flatMap((part) => ("drawing" in part ? part.drawing : []));
  return new Markup(text, drawings.length > 0 ? [{ figure: { name, title, note, drawings } }] : []);
}

/** A cell of more columns than this wraps, so that a long name does not push the numbers out of sight. */
const LONG_CELL = 24;

/** The rows whose indices are in `faulty` are tinted. */
export function table(
  header: readonly string[],
  rows: readonly (readonly unknown[])[],
  faulty: ReadonlySet<number> = new Set(),
): Markup {
  const wrapping = (text: string): Content => columnsOf(text) > LONG_CELL && html` class="long"`;
  // A heading such as "method.inflation" is far wider than its numbers, so it may break after a dot.
  const breakable = (name: string): Content =>
    name.split(/(?<=[._])(?=\p{L}{4})/u).map((part, index) => [index > 0 && html`<wbr>`, part]);
  const head = header.map((name) => html`<th${wrapping(name)}>${breakable(name)}</th>`);
  const body = rows.map((row, index) => {
    const cells = row.map(spell).map((text) => html`<td${wrapping(text)}>${text}</td>`);
    return html`<tr${faulty.has(index) && html` class="faulty"`}>${cells}</tr>`;
  });
  return html`<div class="table"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

function spell(value: unknown): string {
  return typeof value === "number" && !Number.isInteger(value) ? formatNumber(value) : String(value ?? "");
}
