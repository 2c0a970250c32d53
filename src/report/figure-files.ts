/** Turns a figure into an SVG that needs nothing else, and into a table of its data. */
import { stringify } from "csv-stringify/browser/esm/sync";
import { chunksOf, largest } from "../support/arrays.ts";
import type { Figure, LegendKey } from "./figure.ts";
import { FONT_PIXELS, linesWithin, pixelsOf } from "./labels.ts";
import { type Content, html, Markup } from "./page.ts";

/** A PNG has this many pixels for each of its SVG's, which is enough for print. */
export const PNG_SCALE = 3;

/** The names have no quotes, because the PNG's rasterizer would take those as part of a name. */
const FONTS = "Helvetica, Arial, Liberation Sans, DejaVu Sans, sans-serif";
const MARGIN = 12;
const LINE_PIXELS = 16;
const KEY_PIXELS = 24;
const LEAST_WIDTH = 300;

/** XML forbids these characters even when they are escaped, and one of them would spoil the whole file. */
const FORBIDDEN = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

/** Names a figure's files, unless its user has. The number keeps them apart and in order, and no title can make a path of it. */
export function fileStemOf({ name, section = "", title }: Figure, index: number): string {
  if (name) return name;
  const words = `${section} ${title}`.toLowerCase().match(/[a-z\d]+/g) ?? [];
  return [String(index + 1).padStart(2, "0"), ...new Set(words)].join("-").slice(0, 80);
}

export function figureCsv({ drawings }: Figure): string {
  const rows = drawings.flatMap(({ data }) => data?.() ?? []);
  const columns = [...new Set(rows.flatMap(Object.keys))];
  return stringify(rows, { header: true, columns, escape_formulas: true });
}

/** Stacks the caption, the legend and the drawings on a white ground. */
export function figureSvg({ section, title, note, drawings }: Figure): string {
  const sizeOf = (svg: string, side: string): number =>
    Number(new RegExp(`^<svg[^>]* ${side}="([\\d.]+)"`).exec(svg.replace(/aria-label="[^"]*"/, ""))?.[1]);
  const width = Math.max(LEAST_WIDTH, largest(drawings.map(({ svg }) => sizeOf(svg, "width"))));
  let depth = 0;
  const lines = (text: string, style: Content, indent = 0, room = width): Content =>
    text !== "" &&
    linesWithin(text, room - indent).map((line) => {
      depth += LINE_PIXELS;
      return html`<text x="${indent}" y="${depth - 4}"${style}>${line}</text>`;
    });
  // Short keys stand in columns, so that many curves do not push their chart far down.
  const legendOf = (keys: readonly LegendKey[]): Content => {
    const pitch = KEY_PIXELS + largest(keys.map(({ name }) => pixelsOf(name))) + MARGIN;
    return chunksOf(keys, Math.max(1, Math.floor(width / pitch))).map((row) => {
      const top = depth;
      return row.map((key, column) => {
        depth = top;
        return html`<g transform="translate(${Math.round(column * pitch)},0)">${sample(key, top + LINE_PIXELS / 2)}${lines(key.name, "", KEY_PIXELS)}</g>`;
      });
    });
  };
  const body = [
    // Bold letters are wider than those by which lines are measured.
    lines([section, title].filter(Boolean).join(": "), html` font-weight="bold"`, 0, 0.88 * width),
    lines(note, html` fill="#55606f"`),
    drawings.map(({ svg, keys = [] }) => {
      const legend = legendOf(keys);
      const top = depth + 4;
      depth = top + sizeOf(svg, "height");
      return [legend, html`<g transform="translate(0,${top})">${new Markup(standalone(svg))}</g>`];
    }),
  ];
  const [across, down] = [width + 2 * MARGIN, depth + 2 * MARGIN];
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${across}" height="${down}" viewBox="0 0 ${across} ${down}" font-family="${FONTS}" font-size="${FONT_PIXELS}" fill="#1c2430" color="#1c2430">
<rect width="${across}" height="${down}" fill="#fff"/>
<g transform="translate(${MARGIN},${MARGIN})">${body}</g>
</svg>
`.text.replace(FORBIDDEN, "\ufffd");
}

function sample({ colour, isDashed, sign }: LegendKey, middle: number): Markup {
  return sign
    ? html`<text x="9" y="${middle + 4}" text-anchor="middle" fill="${colour}">${sign}</text>`
    : html`<path d="M0,${middle}h18" stroke="${colour}" stroke-width="3"${isDashed && html` stroke-dasharray="4,2"`}/>`;
}

/**
 * Plot's drawing is serialized as HTML, which allows what XML does not. Its style sheet and its font are
 * meant for a page, and other programs do not understand them.
 */
function standalone(svg: string): string {
  return svg
    .replace(/<style>.*?<\/style>/s, "")
    .replace(/ font-family="[^"]*"/, "")
    .replace(/ font-size="[^"]*"/, "")
    .replace(/aria-label="[^"]*"/g, (label) => label.replaceAll("<", "&lt;").replaceAll(">", "&gt;"))
    .replaceAll("&nbsp;", "&#160;")
    .replace(/&(?!(?:amp|lt|gt|quot|#\d+);)/g, "&amp;");
}
