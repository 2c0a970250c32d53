/** Draws the bias and the RMS of the fit against depth, height, pressure or level. */
import * as Plot from "@observablehq/plot";
import { groupBy, median, range } from "../support/arrays.ts";
import { draw, legendOf, tickText } from "./charts.ts";
import {
  type Columns,
  type Selection,
  tidy,
  VERTICALS,
  type Vertical,
  withStatus,
} from "./feedback-columns.ts";
import { type Bin, type Curve, curvesOf, type Statistic } from "./feedback-curves.ts";
import { roundUp, spanOf } from "./feedback-places.ts";
import { meanOver } from "./feedback-statistics.ts";
import { counted, INK, nameOf, withUnit } from "./feedback-style.ts";
import { shortened } from "./labels.ts";
import { type Content, figure } from "./page.ts";

/** So few levels are always kept apart. Up to `MOST_LEVELS` are if each has several observations. */
const [FEW_LEVELS, MOST_LEVELS] = [12, 80];
const MOST_BINS = 24;

/** The RMS of fewer observations than this is mostly noise. */
const LEAST_IN_BIN = 30;

/** A pressure of more Pa than this is under water, where it is given in decibars. */
const HIGHEST_AIR_PRESSURE = 2e5;

const WIDTH = 480;

export interface Profile extends Selection {
  readonly coordinate: Vertical;
}

/** Returns a profile for each vertical coordinate in which the observations lie at more than one level. */
export function profilesOf(columns: Columns, selection: Selection): Profile[] {
  const scored = withStatus(columns, selection.rows, "used", "withheld");
  return VERTICALS.flatMap((coordinate, code) => {
    const rows = scored.filter((row) => columns.coordinate[row] === code);
    const [least, most] = spanOf(rows, (row) => columns.vertical[row]);
    // The depth of one terrain-following level changes from place to place, and that makes no profile.
    const isOneLevel = rows.every((row) => columns.level[row] === columns.level[rows[0]]);
    return most > least && !isOneLevel ? { ...selection, coordinate, rows } : [];
  });
}

/** Layers of about equal counts are thin where observations are dense, as they are in a thermocline. */
function binsOf({ vertical }: Columns, rows: readonly number[]): { bins: Bin[]; areLevels: boolean } {
  const sorted = Float32Array.from(rows, (row) => vertical[row]).sort();
  const levels = sorted.filter((value, index) => value !== sorted[index - 1]).length;
  const areLevels = levels <= FEW_LEVELS || (levels <= MOST_LEVELS && rows.length >= 5 * levels);
  const count = Math.max(3, Math.min(MOST_BINS, Math.floor(rows.length / LEAST_IN_BIN)));
  const edges = range(count).map((bin) => sorted[Math.floor(((bin + 1) * (sorted.length - 1)) / count)]);
  const layers = groupBy(rows, (row) =>
    areLevels ? vertical[row] : edges.findIndex((edge) => vertical[row] <= edge),
  );
  const bins = Array.from(layers.values(), (own) => ({
    at: tidy(meanOver(own, (row) => vertical[row]) as number),
    rows: own,
  }));
  return { bins: bins.sort((left, right) => left.at - right.at), areLevels };
}

interface VerticalAxis {
  readonly label: string;
  /** The size of the axis's unit in that of the file. */
  readonly unit: number;
  readonly scale: Plot.ScaleOptions;
  readonly ticks?: number[];
  readonly remark?: string;
}

function axisOf(coordinate: Vertical, levels: readonly number[]): VerticalAxis {
  const [least, most] = [levels[0], levels[levels.length - 1]];
  if (coordinate === "height") return { label: "height (m)", unit: 1, scale: { nice: true } };
  if (coordinate === "level") {
    const ticks = levels.length <= FEW_LEVELS && levels.every(Number.isInteger) ? [...levels] : undefined;
    return { label: "level", unit: 1, scale: { reverse: true }, ticks };
  }
  if (coordinate === "pressure" && most <= HIGHEST_AIR_PRESSURE) {
    const axis = { label: "pressure (hPa)", unit: 100 };
    if (least <= 0 || most < 15 * least) return { ...axis, scale: { reverse: true, nice: true } };
    const ticks = roundLevels(least / 110, most / 90, most > 1e4 * least ? [1] : [1, 2, 5]);
    return { ...axis, scale: { type: "log", domain: [most / 90, least / 110] }, ticks };
  }
  const [label, unit] = coordinate === "depth" ? ["depth (m)", 1] : ["pressure (dbar)", 1e4];
  if (least < 0 || median(levels) > most / 4) return { label, unit, scale: { reverse: true, nice: true } };
  const bottom = roundUp(most / unit, [1, 1.5, 2, 3, 4, 5, 6, 7, 10]);
  return {
    label,
    unit,
    scale: { type: "sqrt", domain: [bottom, 0] },
    ticks: [...new Set([0, ...roundLevels(bottom / 100, bottom, [1, 2, 5]), bottom])],
    remark: " The axis is stretched near the surface.",
  };
}

function roundLevels(least: number, most: number, steps: readonly number[]): number[] {
  const first = Math.floor(Math.log10(least));
  return range(Math.log10(most) - first + 1)
    .flatMap((power) => steps.map((step) => Number(`${step}e${first + power}`)))
    .filter((level) => level >= least && level <= most);
}

function profileChart(quantity: string, axis: VerticalAxis, curves: readonly Curve[]): Content {
  const keys = curves.map(({ name, colour, isDashed }) => ({ name, colour, isDashed }));
  const chart = draw(
    `${quantity} against ${axis.label}`,
    {
      width: WIDTH,
      height: 340,
      insetTop: 4,
      insetBottom: 4,
      x: { label: shortened(quantity, 0.7 * WIDTH), nice: true },
      y: { label: axis.label, ...axis.scale },
      marks: [
        Plot.gridX({ ticks: 6 }),
        Plot.gridY({ ticks: axis.ticks }),
        Plot.axisX({ ticks: 6, text: tickText }),
        Plot.axisY({ ticks: axis.ticks, text: tickText, labelArrow: "none" }),
        Plot.ruleX([0], { stroke: INK, strokeOpacity: 0.6 }),
        // The first curves matter most, so they are drawn on top.
        ...[...curves].reverse().flatMap(({ points, colour, isDashed }) => [
          Plot.line(points, {
            x: "value",
            y: "at",
            stroke: colour,
            strokeWidth: isDashed ? 1.2 : 1.8,
            strokeDasharray: isDashed ? "5,3" : undefined,
          }),
          points.length <= (isDashed ? 1 : 30)
            ? Plot.dot(points, { x: "value", y: "at", fill: colour, r: 2.2 })
            : null,
        ]),
      ],
    },
    {
      keys,
      data: () =>
        curves.flatMap(({ name, points }) =>
          points.map(({ at, value, count }) => ({
            series: name,
            [axis.label]: at,
            [quantity]: value,
            count,
          })),
        ),
    },
  );
  return [legendOf(keys), chart];
}

/** Returns two figures, of the bias and of the RMS. */
export function profileFigures(columns: Columns, profile: Profile): Content[] {
  const { bins, areLevels } = binsOf(columns, profile.rows);
  const axis = axisOf(
    profile.coordinate,
    bins.map(({ at }) => at),
  );
  const scaled = bins.map(({ at, rows }) => ({ at: tidy(at / axis.unit), rows }));
  const where = areLevels
    ? `on ${counted(bins.length, "level")}`
    : `in ${counted(bins.length, "layer")} of about equal counts`;
  return (["bias", "RMS"] satisfies Statistic[]).map((statistic) =>
    figure(
      `${nameOf(profile)}: ${statistic} by ${profile.coordinate}`,
      `${counted(profile.rows.length, "observation")} ${where}.${axis.remark ?? ""}`,
      profileChart(withUnit(statistic, profile.variable), axis, curvesOf(columns, scaled, statistic)),
    ),
  );
}
