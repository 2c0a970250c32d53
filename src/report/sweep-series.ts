/** Turns the rows of a sweep's table into the series, levels and axes of its charts. */
import { faultsOf, spellFaults } from "../sweep/display.ts";
import { endedAlike, type Row } from "../sweep/table.ts";
import type { Axis, Level, Series } from "./charts.ts";

export const OPTIMAL_COLOUR = "#000000";

/** The rows that one series joins. */
export interface Group {
  readonly name: string;
  readonly colour: string;
  readonly own: readonly Row[];
}

const AXES: Readonly<Record<string, Axis>> = {
  err: { label: "Err", isLogarithmic: true },
  aoi: { label: "AOI" },
  size: { label: "rank or members" },
  rank: { label: "rank N" },
  rank_share: { label: "rank as a share of the state, N/n", isFromZero: true },
  growing_directions: { label: "growing directions in the subspace", isFromZero: true },
  covariance_rank: { label: "rank of the covariance", isFromZero: true },
  model_runs: { label: "model runs in a cycle", isLogarithmic: true },
  model_runs_paired: { label: "paired model runs in a cycle", isLogarithmic: true },
  anomaly_correlation_analysis: { label: "anomaly correlation" },
};

/** Errors and costs span decades, so they get logarithmic axes. */
export function axisOf(column: string): Axis {
  return Object.hasOwn(AXES, column)
    ? AXES[column]
    : { label: column, isLogarithmic: /^(err|rmse|spread|crps|seconds|flops|bytes)/.test(column) };
}

export function numberIn(row: Row, column: string): number {
  return typeof row[column] === "number" ? row[column] : Number.NaN;
}

function kindsOfFault(row: Row): string {
  return faultsOf(row)
    .map(({ fault }) => fault)
    .join(" and ");
}

/** A mean's bar is its confidence interval. An error that has none, as some of its runs failed, shows its range. */
function barOf(row: Row, column: string): [number, number] | undefined {
  const [low, high] = (column === "err" && !endedAlike(row) ? ["min", "max"] : ["low", "high"]).map((end) =>
    numberIn(row, `${column}_${end}`),
  );
  return low < high ? [low, high] : undefined;
}

export function seriesOf(groups: readonly Group[], x: string, y: string, faults = kindsOfFault): Series[] {
  return groups.map(({ name, own, colour }) => ({
    name,
    colour,
    points: own.map((row) => ({
      x: numberIn(row, x),
      y: numberIn(row, y),
      interval: barOf(row, y),
      fault: faults(row),
    })),
  }));
}

/** Draws each group's first row as a horizontal line, as suits a method that has no place on the x axis. */
export function levelsOf(groups: readonly Group[], y: string): Level[] {
  return groups.map(({ name, own: [row], colour }) => ({
    name,
    colour,
    y: numberIn(row, y),
    fault: spellFaults(row),
  }));
}

/** A row with runs missing has the open loop of only some truths, so the row with the most scores gives it. */
export function openLoopOf(rows: readonly Row[], name = "open loop"): Level {
  const scored = (row: Row): number => Number(row.runs) - Number(row.broke_down);
  const fullest = rows.reduce((best, row) => (scored(row) > scored(best) ? row : best));
  return { name, y: numberIn(fullest, "rmse_open_loop") };
}
