import { open } from "node:fs/promises";
import { stringify } from "csv-stringify/sync";
import type { CycleDiagnostics, TwinErrors } from "../scores/scores.ts";

type Scores = CycleDiagnostics & Partial<TwinErrors>;
type Column = (scores: Scores) => number | null | undefined;

/**
 * The columns of scores.csv. They are part of the output format, so add columns but never rename one. A score
 * that a run lacks is left empty.
 */
const COLUMNS: Readonly<Record<string, Column>> = {
  rmse_forecast: ({ rmse }) => rmse?.forecast,
  rmse_analysis: ({ rmse }) => rmse?.analysis,
  rmse_open_loop: ({ rmse }) => rmse?.openLoop,
  rmse_smoothed: ({ rmse }) => rmse?.smoothed,
  spread_forecast: ({ spread }) => spread.forecast,
  spread_analysis: ({ spread }) => spread.analysis,
  crps_forecast: ({ crps }) => crps.forecast,
  crps_analysis: ({ crps }) => crps.analysis,
  inflation: ({ inflation }) => inflation,
  growing_directions: ({ growingDirections }) => growingDirections,
  observation_std: ({ observationStd, innovations }) => observationStd ?? innovations?.statedStd,
  used: ({ observations }) => observations.used,
  rejected: ({ observations }) => observations.rejected,
  missing: ({ observations }) => observations.missing,
  outside: ({ observations }) => observations.outside,
  innovation_mean: ({ innovations }) => innovations?.forecast.mean,
  innovation_rms: ({ innovations }) => innovations?.forecast.rms,
  innovation_expected_rms: ({ innovations }) => innovations?.expectedRms,
  innovation_variance_ratio: ({ innovations }) => innovations?.varianceRatio,
  residual_mean: ({ innovations }) => innovations?.analysis.mean,
  residual_rms: ({ innovations }) => innovations?.analysis.rms,
  cost_initial: ({ cost }) => cost?.initial,
  cost_final: ({ cost }) => cost?.final,
  imbalance_forecast: ({ imbalance }) => imbalance?.forecast,
  imbalance_analysis: ({ imbalance }) => imbalance?.analysis,
  imbalance_initialized: ({ imbalance }) => imbalance?.initialized,
  screened: ({ observations: { blacklisted = 0, duplicates = 0, thinned = 0 } }) =>
    blacklisted + duplicates + thinned,
  log_likelihood: ({ logLikelihood }) => logLikelihood,
  entropy: ({ entropy }) => entropy,
  visibility: ({ visibility }) => visibility,
  runs_forecast: ({ modelRuns }) => modelRuns?.forecast,
  runs_tangent: ({ modelRuns }) => modelRuns?.tangent,
  runs_adjoint: ({ modelRuns }) => modelRuns?.adjoint,
  anomaly_correlation_forecast: ({ anomalyCorrelation }) => anomalyCorrelation?.forecast,
  anomaly_correlation_analysis: ({ anomalyCorrelation }) => anomalyCorrelation?.analysis,
};

export interface ScoreTable {
  readonly header: string;
  row(scores: Scores, time: number | string): string;
}

/** Gives each field the stem of its columns' names, which needs no quoting and cannot be taken for a formula. */
export function columnStemsOf(fields: readonly string[]): Map<string, string> {
  const isPlain = fields.every((name) => /^[a-z]\w*$/i.test(name));
  // The report knows the names only as an object's keys, where those that are whole numbers come first.
  const keys = Object.keys(Object.fromEntries(fields.map((name) => [name, 0])));
  return new Map(keys.map((name, index) => [name, isPlain ? name : `field${index}`]));
}

function fieldColumns(fields: readonly string[]): [string, Column][] {
  return Array.from(columnStemsOf(fields.length > 1 ? fields : [])).flatMap(([name, stem]) =>
    (["rmse", "spread"] as const).flatMap((score) =>
      (["forecast", "analysis"] as const).map((stage): [string, Column] => [
        `${stem}_${score}_${stage}`,
        (scores) => scores.fields?.[name][score]?.[stage],
      ]),
    ),
  );
}

/** The columns that hold a parameter's estimate and its standard deviation. */
export function parameterColumnsOf(names: readonly string[]): Map<string, { value: string; std: string }> {
  return new Map(
    Array.from(columnStemsOf(names), ([name, stem]) => [
      name,
      { value: `parameter_${stem}_value`, std: `parameter_${stem}_std` },
    ]),
  );
}

function parameterColumns(names: readonly string[]): [string, Column][] {
  return Array.from(parameterColumnsOf(names)).flatMap(([name, columns]) =>
    (["value", "std"] as const).map((key): [string, Column] => [
      columns[key],
      (scores) => scores.parameters?.[name][key],
    ]),
  );
}

/**
 * Lays out scores.csv. If the run goes on in the file at `resumed`, it keeps to the columns that the file has,
 * since an earlier release wrote fewer.
 */
export async function scoreTable(
  fields: readonly string[],
  parameters: readonly string[],
  resumed?: string,
): Promise<ScoreTable> {
  const all = [...Object.entries(COLUMNS), ...fieldColumns(fields), ...parameterColumns(parameters)];
  const named = new Map(all);
  const names = (resumed && (await headerOf(resumed))?.slice(2)) || [...named.keys()];
  // A column that the user has renamed keeps its place.
  const columns = names.map((name, place) => named.get(name) ?? all[place]?.[1]);
  return {
    header: stringify([["cycle", "time", ...names]]),
    row: (scores, time) => stringify([[scores.cycle, time, ...columns.map((column) => column?.(scores))]]),
  };
}

/** Returns undefined for a file that cannot be read, which is refused later with its reason. */
async function headerOf(path: string): Promise<string[] | undefined> {
  const file = await open(path).catch(() => undefined);
  try {
    for await (const line of file?.readLines() ?? []) return line.split(",");
    return undefined;
  } catch {
    return undefined;
  } finally {
    await file?.close();
  }
}

/** A cell as a `ScoreTable` writes it, or the start of one: a number or a date. */
const CELL = /^[\d.:eTZ+-]*$|^-?(NaN|Infinity)$/;

/**
 * Whether the text `before` ends with the row of `cycle`, and the text `after` holds only the rows that come
 * next in a run of `last` cycles. Its final row may be unfinished.
 */
export function areOwnRows(before: Uint8Array, after: Uint8Array, cycle: number, last: number): boolean {
  const [earlier, later] = [before, after].map((bytes) => new TextDecoder().decode(bytes).split("\n"));
  if (earlier.pop() !== "" || !earlier.at(-1)?.startsWith(`${cycle},`)) return false;
  const width = earlier[earlier.length - 1].split(",").length;
  return later.every((row, index) => {
    const [cells, own, isUnfinished] = [row.split(","), `${cycle + 1 + index}`, index === later.length - 1];
    if (isUnfinished && row === "") return true;
    if (Number(own) > last || !cells.every((cell) => CELL.test(cell))) return false;
    if (!isUnfinished) return cells[0] === own && cells.length === width;
    return cells.length === 1 ? own.startsWith(row) : cells[0] === own && cells.length <= width;
  });
}
