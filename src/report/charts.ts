/** Draws charts as SVG with Observable Plot. */
import * as Plot from "@observablehq/plot";
import { groupBy } from "../support/arrays.ts";
import type { DataRow, Drawing, LegendKey } from "./figure.ts";
import { FONT_PIXELS, fitTicks, linesWithin, shortened } from "./labels.ts";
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

/** Series that share a colour, as they must when there are many, are told apart by these. */
const SHAPES = [
  { symbol: "circle", key: "", dashes: undefined },
  { symbol: "square", key: "■", dashes: "1,3" },
  { symbol: "triangle", key: "▲", dashes: "9,3,2,3" },
  { symbol: "diamond", key: "◆", dashes: "12,4" },
] as const;

const WIDTH = 520;
const CROSS = { symbol: "times", r: 5.5, stroke: "#1c2430", strokeWidth: 1.5 } as const;

/** Node has no document, so there Plot draws on a simulated one. */
const document =
  globalThis.document ??
  (await import("linkedom")).parseHTML("<!doctype html><html><body></body></html>").document;

export function draw(
  description: string,
  options: Plot.PlotOptions,
  extras: Omit<Drawing, "svg"> = {},
): Markup {
  const frame = {
    width: WIDTH,
    height: 300,
    marginLeft: 52,
    marginTop: 26,
    marginBottom: 40,
    style: { fontSize: `${FONT_PIXELS}px` },
  };
  const svg = Plot.plot({
    document,
    ariaLabel: description,
    ...frame,
    ...options,
  });
  fitTicks(svg);
  const text = svg.outerHTML;
  return new Markup(text, [{ drawing: { svg: text, ...extras } }]);
}

export interface Point {
  readonly x: number;
  readonly y: number;
  /** The distance that the error bar extends on each side of `y`. */
  readonly error?: number | null;
  /** The two ends of a bar that is not symmetric. It takes the place of `error`. */
  readonly interval?: readonly [low: number, high: number];
  /** Says why the point is not to be trusted, such as "diverged". Such a point is crossed out. */
  readonly fault?: string;
  /** Further columns for the point's row in the figure's data. */
  readonly details?: DataRow;
}

export interface Series {
  readonly name: string;
  readonly points: readonly Point[];
  readonly colour?: string;
  readonly isDashed?: boolean;
  /** Whether to draw only dots, with no line between them. */
  readonly isDotted?: boolean;
  /** Whether this is a line to compare with and not a measurement, and so is dashed and has no dots. */
  readonly isGuide?: boolean;
  /** Whether to draw only the area between the ends of the points' intervals, in the series' colour. */
  readonly isBand?: boolean;
}

export interface Axis {
  readonly label: string;
  readonly isLogarithmic?: boolean;
  /** Whether a linear axis starts at 0, so that a small difference does not look like a large one. */
  readonly isFromZero?: boolean;
}

/** A horizontal reference line across the whole chart. */
export interface Level {
  readonly name: string;
  readonly y: number;
  readonly colour?: string;
  /** Says why the level is not to be trusted. The legend gives it after the name. */
  readonly fault?: string;
}

export function colourOf(index: number): string {
  return COLOURS[index % COLOURS.length];
}

/** Twelve digits tell any two ticks apart, and drop the rounding error of computing them. */
export function tickText(value: number): string {
  const rounded = Number(value.toPrecision(12));
  return rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e5)
    ? rounded.toExponential().replace("+", "")
    : String(rounded);
}

const withFault = (name: string, fault?: string): string => (fault ? `${name} (${fault})` : name);

/** Chooses an axis's scale and ticks. `ticks` is undefined where Plot's default ticks are good enough. */
function scaleOf(
  { label: name, isLogarithmic, isFromZero }: Axis,
  values: readonly number[],
): { scale: Plot.ScaleOptions; ticks?: number[] } {
  const label = shortened(name, 0.7 * WIDTH);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  if (isFromZero) return { scale: { label, zero: true, nice: true } };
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
  const within = ticks.filter((tick) => tick >= domain[0] && tick <= domain[1]);
  return { scale: { label, type: "log", domain }, ticks: within.length > 1 ? within : undefined };
}

/**
 * Chooses the scale of an axis that shows these points and values, and gives the two ends of each point's bar. A
 * bar may reach 0, so a logarithmic axis follows it only some way down, and the bar then runs to the axis's end.
 */
function scaleWithBars(
  axis: Axis,
  points: readonly Point[],
  values: readonly number[] = [],
): ReturnType<typeof scaleOf> & Record<"low" | "high", (point: Point) => number> {
  const lowest = ({ y, error, interval }: Point): number => interval?.[0] ?? y - (error ?? 0);
  const high = ({ y, error, interval }: Point): number => interval?.[1] ?? y + (error ?? 0);
  const followed = (point: Point): number =>
    axis.isLogarithmic ? Math.max(lowest(point), point.y / 3) : lowest(point);
  const chosen = scaleOf(axis, [...points.flatMap((point) => [followed(point), high(point)]), ...values]);
  const [floor = Number.NEGATIVE_INFINITY] = (chosen.scale.domain ?? []) as number[];
  return { ...chosen, low: (point) => Math.max(lowest(point), floor), high };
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
    width = WIDTH,
  }: { levels?: readonly Level[]; dots?: boolean; lines?: boolean; width?: number } = {},
): Content {
  const fits = (value: number, { isLogarithmic }: Axis): boolean =>
    Number.isFinite(value) && (!isLogarithmic || value > 0);
  const series = all
    .map((own, index) => ({
      ...own,
      colour: own.colour ?? colourOf(index),
      isDashed: own.isDashed || own.isGuide,
      points: own.points.filter((point) => fits(point.x, x) && fits(point.y, y)),
    }))
    .filter(({ points }) => points.length > 0)
    .map((own, index, drawn) => {
      const earlier = drawn.slice(0, index).filter(({ colour }) => colour === own.colour);
      return { ...own, shape: SHAPES[earlier.length % SHAPES.length] };
    });
  if (series.length === 0) return html`<p>There is nothing to draw yet.</p>`;
  const shown = levels.filter((level) => fits(level.y, y));
  const points = series.flatMap((own) => own.points);
  const { low, high, ...up } = scaleWithBars(
    y,
    points,
    shown.map((level) => level.y),
  );
  const marks = series.flatMap(
    ({ points: own, colour: stroke, isDashed, isDotted, isGuide, isBand, shape }) =>
      isBand
        ? [Plot.areaY(own, { x: "x", y1: low, y2: high, fill: stroke })]
        : [
            Plot.line(lines && !isDotted ? own : [], {
              x: "x",
              y: "y",
              stroke,
              strokeWidth: own.length > 100 ? 1.2 : 1.8,
              strokeDasharray: isDashed ? "5,3" : shape.dashes,
            }),
            Plot.ruleX(
              own.filter(({ error, interval }) => error || interval),
              { x: "x", y1: low, y2: high, stroke },
            ),
            (dots && !isGuide) || isDotted || own.length === 1
              ? Plot.dot(own, { x: "x", y: "y", fill: stroke, r: 3, symbol: shape.symbol })
              : null,
          ],
  );
  const crossed = points.filter(({ fault }) => fault);
  const faults = [...new Set(crossed.map(({ fault }) => fault))].join(", or ");
  const keys: LegendKey[] = [
    ...series.map(({ name, colour, isDashed, isBand, shape }) => ({
      name,
      colour,
      isDashed,
      sign: isBand ? "■" : shape.key,
    })),
    ...shown.map(({ name, colour = GREY, fault }) => ({
      name: withFault(name, fault),
      colour,
      isDashed: true,
    })),
    ...(faults ? [{ name: faults, colour: CROSS.stroke, sign: "✕" }] : []),
  ];
  const data = (): DataRow[] => [
    ...series.flatMap(({ name, points: own }) =>
      own.map((point) => ({ series: name, [x.label]: point.x, [y.label]: point.y, ...remarksOn(point) })),
    ),
    ...shown.map((level) => ({ series: level.name, [y.label]: level.y, ...remarksOn(level) })),
  ];
  const across = scaleOf(
    x,
    points.map((point) => point.x),
  );
  const chart = draw(
    `${y.label} against ${x.label}`,
    {
      width,
      x: across.scale,
      y: up.scale,
      marks: [
        Plot.gridX({ ticks: across.ticks }),
        Plot.gridY({ ticks: up.ticks }),
        // As text, since a logarithmic scale's own format leaves some ticks blank.
        Plot.axisX({ ticks: across.ticks, text: tickText }),
        Plot.axisY({ ticks: up.ticks, text: tickText }),
        ...marks,
        ...shown.map((level) =>
          Plot.ruleY([level.y], { stroke: level.colour ?? GREY, strokeDasharray: "5,3" }),
        ),
        crossed.length > 0
          ? Plot.dot(crossed, { x: "x", y: "y", ...CROSS, ariaDescription: "faults" })
          : null,
      ],
    },
    { keys, data },
  );
  return [legendOf(keys), chart];
}

function remarksOn({ error, interval, fault, details }: Omit<Point, "x">): DataRow {
  const bar = interval ? { low: interval[0], high: interval[1] } : error ? { "error bar": error } : {};
  return { ...bar, ...(fault ? { fault } : {}), ...details };
}

export function legendOf(keys: readonly LegendKey[]): Markup {
  return html`<div class="legend">${keys.map(legendKey)}</div>`;
}

function legendKey({ name, colour, isDashed, sign }: LegendKey): Markup {
  const paint = isDashed ? `repeating-linear-gradient(90deg, ${colour} 0 4px, transparent 4px 6px)` : colour;
  const key = sign
    ? html`<em style="color: ${colour}">${sign}</em>`
    : html`<i style="background: ${paint}"></i>`;
  return html`<span>${key}${name}</span>`;
}

/**
 * Ranks the series by their first point, with one row for each and the smallest value at the top. Each name
 * stands above its row, where it has the whole width and as many lines as it needs.
 */
export function ranking(label: string, all: readonly Series[]): Content {
  const axis = { label, isLogarithmic: true };
  const rows = all
    .map(({ name, colour, points: [point] }) => ({ ...point, name: withFault(name, point.fault), colour }))
    .filter(({ y }) => y > 0)
    .sort((left, right) => left.y - right.y);
  if (rows.length === 0) return html`<p>There is nothing to draw yet.</p>`;
  const { scale, ticks, low, high } = scaleWithBars(axis, rows);
  const margin = 12;
  let depth = 0;
  const placed = rows.map((row) => {
    const lines = linesWithin(row.name, WIDTH - 3 * margin);
    depth += 1.2 * FONT_PIXELS * lines.length + 22;
    return { ...row, text: lines.join("\n"), depth };
  });
  const crossed = placed.filter(({ fault }) => fault);
  return draw(
    `${label} by setting`,
    {
      height: Math.ceil(depth) + 52,
      marginTop: 0,
      marginLeft: margin,
      x: scale,
      y: { domain: [depth + 12, 0], label: null },
      color: { type: "identity" },
      marks: [
        Plot.gridX({ ticks }),
        Plot.axisX({ ticks, text: tickText }),
        Plot.ruleY(placed, { y: "depth", strokeOpacity: 0.1 }),
        Plot.axisY(placed, {
          y: "depth",
          text: "text",
          tickSize: 0,
          tickPadding: 0,
          textAnchor: "start",
          lineAnchor: "bottom",
          lineHeight: 1.2,
          dy: -10,
        }),
        Plot.ruleY(placed, { y: "depth", x1: low, x2: high, stroke: "colour" }),
        Plot.dot(placed, { y: "depth", x: "y", fill: "colour", r: 4 }),
        crossed.length > 0
          ? Plot.dot(crossed, { y: "depth", x: "y", ...CROSS, ariaDescription: "faults" })
          : null,
      ],
    },
    { data: () => rows.map((row) => ({ series: row.name, [label]: row.y, ...remarksOn(row) })) },
  );
}

/** Draws how often each whole number occurs among the values. */
export function frequencies(label: string, counted: string, values: readonly number[]): Markup {
  const bars = Array.from(
    groupBy(values, (value) => value),
    ([value, { length }]) => ({ value, count: length }),
  ).sort((left, right) => left.value - right.value);
  const whole = (value: number): string => (Number.isInteger(value) && value >= 0 ? String(value) : "");
  return draw(
    `A histogram of ${label}`,
    {
      x: { label, tickFormat: whole, domain: [bars[0].value - 2, bars[bars.length - 1].value + 2] },
      y: { label: counted, grid: true, tickFormat: whole },
      marks: [
        Plot.rectY(bars, {
          x1: ({ value }) => value - 0.44,
          x2: ({ value }) => value + 0.44,
          y: "count",
          fill: colourOf(0),
        }),
      ],
    },
    { data: () => bars.map(({ value, count }) => ({ [label]: value, [counted]: count })) },
  );
}

/** Draws the counts as shares of their total, with a dashed line where a flat histogram would lie. */
export function histogram(label: string, counts: readonly number[]): Markup {
  const total = counts.reduce((all, count) => all + count, 0);
  return draw(
    `A histogram of ${label}`,
    {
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
    },
    { data: () => counts.map((count, bin) => ({ [label]: bin, count, share: count / total })) },
  );
}
