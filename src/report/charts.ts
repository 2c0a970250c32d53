/** Draws charts as SVG with Observable Plot, on a simulated document so that no browser is needed. */
import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";
import { type Content, html, Markup } from "./page.ts";

/** Okabe and Ito's palette, which colour-blind readers can tell apart, followed by some darker colours. */
export const COLOURS = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#000000",
  "#7f3c8d",
  "#8c510a",
  "#808000",
  "#e7298a",
  "#9e9ac8",
];
export const GREY = "#8a94a3";

export function draw(description: string, options: Plot.PlotOptions): Markup {
  const { document } = parseHTML("<!doctype html><html><body></body></html>");
  const frame = {
    width: 520,
    height: 300,
    marginLeft: 52,
    marginTop: 26,
    marginBottom: 40,
    style: { fontSize: "12px" },
  };
  return new Markup(
    Plot.plot({ document: document as unknown as Document, ariaLabel: description, ...frame, ...options })
      .outerHTML,
  );
}

export interface Point {
  readonly x: number;
  readonly y: number;
  /** The distance that the error bar extends on each side of `y`. */
  readonly error?: number | null;
}

export interface Series {
  readonly name: string;
  readonly points: readonly Point[];
  readonly colour?: string;
  readonly isDashed?: boolean;
  /** Whether to draw only dots, with no line between them. */
  readonly isDotted?: boolean;
}

export interface Axis {
  readonly label: string;
  readonly isLogarithmic?: boolean;
}

/** A horizontal reference line across the whole chart. */
export interface Level {
  readonly name: string;
  readonly y: number;
  readonly colour?: string;
}

export function colourOf(index: number): string {
  return COLOURS[index % COLOURS.length];
}

export const tickText = (value: number): string =>
  value !== 0 && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e5)
    ? value.toExponential().replace("+", "")
    : String(Number(value.toPrecision(6)));

/** Chooses an axis's scale and ticks. `ticks` is undefined where Plot's default ticks are good enough. */
function scaleOf(
  { label, isLogarithmic }: Axis,
  values: readonly number[],
): { scale: Plot.ScaleOptions; ticks?: number[] } {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  if (!isLogarithmic) {
    const areFew = values.every(Number.isInteger) && most - least < 10;
    return { scale: { label }, ticks: areFew ? [...new Set(values)] : undefined };
  }
  const domain = [least / 1.1, most * 1.1];
  const decades = Math.log10(domain[1] / domain[0]);
  const steps = decades > 3.5 ? [1] : decades > 0.9 ? [1, 2, 5] : [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9];
  const ticks = [];
  for (
    let power = Math.floor(Math.log10(domain[0]));
    10 ** power <= domain[1];
    power += Math.ceil(decades / 8)
  )
    ticks.push(...steps.map((step) => Number(`${step}e${power}`)));
  return {
    scale: { label, type: "log", domain },
    ticks: ticks.filter((tick) => tick >= domain[0] && tick <= domain[1]),
  };
}

/** Returns functions for the two ends of a point's error bar. On a logarithmic axis the bar stays above 0. */
function errorBars({ isLogarithmic }: Axis): Record<"low" | "high", (point: Point) => number> {
  return {
    low: ({ y, error }) => Math.max(y - (error ?? 0), isLogarithmic ? y / 3 : Number.NEGATIVE_INFINITY),
    high: ({ y, error }) => y + (error ?? 0),
  };
}

/** Points that a logarithmic axis cannot show are left out. */
export function lineChart(
  x: Axis,
  y: Axis,
  all: readonly Series[],
  {
    levels = [],
    dots = false,
    lines = true,
  }: { levels?: readonly Level[]; dots?: boolean; lines?: boolean } = {},
): Content {
  const fits = (value: number, { isLogarithmic }: Axis): boolean =>
    Number.isFinite(value) && (!isLogarithmic || value > 0);
  const series = all
    .map((own, index) => ({
      ...own,
      colour: own.colour ?? colourOf(index),
      points: own.points.filter((point) => fits(point.x, x) && fits(point.y, y)),
    }))
    .filter(({ points }) => points.length > 0);
  if (series.length === 0) return html`<p>There is nothing to draw yet.</p>`;
  const shown = levels.filter((level) => fits(level.y, y));
  const { low, high } = errorBars(y);
  const points = series.flatMap((own) => own.points);
  const marks = series.flatMap(({ points: own, colour: stroke, isDashed, isDotted }) => [
    Plot.line(lines && !isDotted ? own : [], {
      x: "x",
      y: "y",
      stroke,
      strokeWidth: own.length > 100 ? 1.2 : 1.8,
      strokeDasharray: isDashed ? "5,3" : undefined,
    }),
    Plot.ruleX(
      own.filter(({ error }) => error),
      { x: "x", y1: low, y2: high, stroke },
    ),
    dots || isDotted || own.length === 1 ? Plot.dot(own, { x: "x", y: "y", fill: stroke, r: 3 }) : null,
  ]);
  const keys = [
    ...series,
    ...shown.map((level) => ({ ...level, colour: level.colour ?? GREY, isDashed: true })),
  ].map(({ name, colour, isDashed }) => {
    const paint = isDashed
      ? `repeating-linear-gradient(90deg, ${colour} 0 4px, transparent 4px 6px)`
      : colour;
    return html`<span><i style="background: ${paint}"></i>${name}</span>`;
  });
  const across = scaleOf(
    x,
    points.map((point) => point.x),
  );
  const up = scaleOf(y, [
    ...points.flatMap((point) => [low(point), high(point)]),
    ...shown.map((level) => level.y),
  ]);
  const chart = draw(`${y.label} against ${x.label}`, {
    x: across.scale,
    y: up.scale,
    marks: [
      Plot.gridX({ ticks: across.ticks }),
      Plot.gridY({ ticks: up.ticks }),
      // As text, since a logarithmic scale's own format leaves some ticks blank.
      Plot.axisX({ ticks: across.ticks, text: tickText }),
      Plot.axisY({ ticks: up.ticks, text: tickText }),
      ...shown.map((level) =>
        Plot.ruleY([level.y], { stroke: level.colour ?? GREY, strokeDasharray: "5,3" }),
      ),
      ...marks,
    ],
  });
  return [html`<div class="legend">${keys}</div>`, chart];
}

/** Ranks the series by their first point, with one row for each and the smallest value at the top. */
export function ranking(label: string, all: readonly Series[]): Content {
  const axis = { label, isLogarithmic: true };
  const { low, high } = errorBars(axis);
  const rows = all
    .map(({ name, colour, points: [point] }) => ({ ...point, name, colour }))
    .filter(({ y }) => y > 0)
    .sort((left, right) => left.y - right.y);
  if (rows.length === 0) return html`<p>There is nothing to draw yet.</p>`;
  const { scale, ticks } = scaleOf(
    axis,
    rows.flatMap((row) => [low(row), high(row)]),
  );
  const longest = Math.max(...rows.map(({ name }) => name.length));
  return draw(`${label} by setting`, {
    height: 66 + 24 * rows.length,
    marginLeft: Math.min(320, 20 + 6.5 * longest),
    x: scale,
    y: { domain: rows.map(({ name }) => name), label: null, grid: true },
    color: { type: "identity" },
    marks: [
      Plot.gridX({ ticks }),
      Plot.axisX({ ticks, text: tickText }),
      Plot.axisY({ tickSize: 0, textOverflow: "ellipsis-middle", lineWidth: 22 }),
      Plot.ruleY(rows, { y: "name", x1: low, x2: high, stroke: "colour" }),
      Plot.dot(rows, { y: "name", x: "y", fill: "colour", r: 4 }),
    ],
  });
}

/** Draws the counts as shares of their total, with a dashed line where a flat histogram would lie. */
export function histogram(label: string, counts: readonly number[]): Markup {
  const total = counts.reduce((all, count) => all + count, 0);
  return draw(`A histogram of ${label}`, {
    x: { label, tickFormat: (value: number) => (Number.isInteger(value) ? String(value) : "") },
    y: { label: "share", grid: true, tickFormat: tickText },
    marks: [
      Plot.rectY(counts, {
        x1: (_, bin) => bin - 0.44,
        x2: (_, bin) => bin + 0.44,
        y: (count) => count / total,
        fill: colourOf(0),
      }),
      Plot.ruleY([1 / counts.length], { strokeDasharray: "5,3" }),
    ],
  });
}
