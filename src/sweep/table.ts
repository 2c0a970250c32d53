/** A sweep's results as tables: a row for each setting, and a row for each run. */
import { isMapping, type Mapping } from "../support/settings.ts";
import { countByDevice } from "./devices.ts";
import { type Estimate, intervalOf, jackknife, meanOf } from "./intervals.ts";
import { MOST_RUNS, type Setting, type SweepPlan } from "./plan.ts";
import { isFurtherScore, type RunRecord, SCORE_NAMES } from "./records.ts";

export type Cell = string | number | null;
export type Row = Readonly<Record<string, Cell>>;

/** The contents of sweep.json, with a row for each point of the grid. */
export interface SweepTable {
  readonly format: "gyre-sweep";
  readonly version: 1;
  readonly title: string;
  readonly precision: string;
  readonly adapters: readonly string[];
  /** The columns that hold the grid's settings. */
  readonly settings: readonly string[];
  readonly runs: { readonly planned: number; readonly done: number };
  readonly rows: readonly Row[];
}

/** A method's name and size have columns of their own, whichever setting gave them. */
const OWN_COLUMNS = ["method.name", "method.rank", "method.members"];

/**
 * The scores whose mean has a column of another name. "err" is Err(N) of Ahanin (2008, equation 2-47), the
 * mean analysis error over the truths.
 */
const MEAN_NAMES: Partial<Record<string, string>> = { rmse_analysis: "err" };

/** These vary with the machine's load or not at all, so an interval over the seeds would say nothing. */
const MEASURES_OF_COST = ["seconds", "flops", "bytes"];

/** The least and the largest value that a score can take. */
function limitsOf(column: string): [least: number, most: number] {
  if (/anomaly_correlation_(analysis|forecast|lead_\d+)$/.test(column)) return [-1, 1];
  return [column === "aoi" ? Number.NEGATIVE_INFINITY : 0, Number.POSITIVE_INFINITY];
}

function valueAt(config: Mapping, path: string): unknown {
  return path.split(".").reduce<unknown>((tree, key) => (tree as Mapping | undefined)?.[key], config);
}

/**
 * Lists the paths of the settings that the grid sets. If the grid gives a whole section, such as `method`,
 * each key in that section is listed.
 */
function settingColumns({ settings }: SweepPlan): string[] {
  const paths = settings.flatMap(({ values }) =>
    Object.entries(values).flatMap(([path, value]) =>
      isMapping(value) && !path.includes(".") && path !== "experiment"
        ? Object.keys(value).map((key) => `${path}.${key}`)
        : path,
    ),
  );
  return [...new Set(paths)].filter((path) => !OWN_COLUMNS.includes(path));
}

function describe({ label, config, values }: Setting, columns: readonly string[]): Row {
  const { name, rank, members } = config.method as { name: string; rank?: number; members?: number };
  const cellOf = (value: unknown): Cell =>
    value === undefined
      ? null
      : typeof value === "number" || typeof value === "string"
        ? value
        : JSON.stringify(value);
  const { experiment } = values;
  const named = { ...config, experiment: (isMapping(experiment) && experiment.title) || experiment };
  return {
    label,
    method: name,
    size: rank ?? members ?? null,
    ...Object.fromEntries(columns.map((path) => [path, cellOf(valueAt(named, path))])),
  };
}

/** A rank is a number of directions, of which an ensemble spans one fewer than it has members. */
function describeRank({ config, unknowns }: Setting): Row {
  const { rank, members } = config.method as { rank?: number; members?: number };
  const directions = rank ?? (members ? members - 1 : null);
  return { rank: directions, rank_share: directions && directions / unknowns };
}

/** Gives the columns of each row that the plan alone decides. */
export function describeSettings(plan: SweepPlan): Row[] {
  const columns = settingColumns(plan);
  return plan.settings.map((setting) => ({ ...describe(setting, columns), ...describeRank(setting) }));
}

/**
 * Whether a row's runs ended in the same way, and with scores. Otherwise its mean hangs on how many of them
 * diverged or leaves the worst out, and no confidence interval from a few seeds would be honest.
 */
export function endedAlike({ runs, diverged, broke_down }: Row): boolean {
  return !broke_down && (!diverged || diverged === runs);
}

/** Gives the two columns of a score's interval, which is cut to the values that the score can take. */
function intervalColumns(column: string, estimate: Estimate, counts: Row): Row {
  const [least, most] = limitsOf(column);
  const interval = endedAlike(counts) ? intervalOf(estimate) : undefined;
  return {
    [`${column}_low`]: interval ? Math.max(least, interval[0]) : null,
    [`${column}_high`]: interval ? Math.min(most, interval[1]) : null,
  };
}

/** A row that Gyre 0.1 stored has no intervals, but its error's follows from the standard error. */
export function withErrorInterval(row: Row): Row {
  const { err: mean, err_se: standardError, runs: count } = row;
  if ("err_low" in row || typeof mean !== "number" || typeof standardError !== "number") return row;
  const isCount = Number.isInteger(count) && Number(count) > 1 && Number(count) <= MOST_RUNS;
  return isCount
    ? { ...row, ...intervalColumns("err", { mean, standardError, count: Number(count) }, row) }
    : row;
}

export function tabulateSweep(
  plan: SweepPlan,
  records: ReadonlyMap<string, RunRecord>,
): { table: SweepTable; runs: Row[] } {
  const columns = settingColumns(plan);
  const finished = plan.runs.flatMap(({ key }) => records.get(key) ?? []);
  const further = furtherScoresOf(finished);
  const done = new Map(plan.settings.map((setting) => [setting, new Map<number, RunRecord>()]));
  const runs = plan.runs.flatMap(({ key, setting, seed }) => {
    const record = records.get(key);
    if (!record) return [];
    done.get(setting)?.set(seed, record);
    const { status, scores, backend, adapter, message } = record;
    const pick = (names: readonly string[]): Row =>
      Object.fromEntries(names.map((name) => [name, scores[name] ?? null]));
    const first = { ...describe(setting, columns), seed, status, ...pick(SCORE_NAMES) };
    return { ...first, backend, adapter, message, ...pick(further) };
  });
  const optimal = new Map(
    plan.settings.filter(({ isOptimal }) => isOptimal).map((setting) => [setting.world, done.get(setting)]),
  );
  const rows = Array.from(done, ([setting, bySeed]) => ({
    ...describe(setting, columns),
    ...summarize(setting, [...bySeed.values()], optimalityIndex(bySeed, optimal.get(setting.world)), further),
  }));
  const { title, precision } = plan;
  return {
    table: {
      format: "gyre-sweep",
      version: 1,
      title,
      precision,
      adapters: [...countByDevice(finished).keys()],
      settings: columns,
      runs: { planned: new Set(plan.runs.map(({ key }) => key)).size, done: records.size },
      rows,
    },
    runs,
  };
}

function furtherScoresOf(records: readonly RunRecord[]): string[] {
  const names = new Set<string>();
  for (const { scores } of records) {
    for (const [name, value] of Object.entries(scores))
      if (value !== null && isFurtherScore(name)) names.add(name);
  }
  return [...names];
}

/** The columns of Gyre 0.1 come first, so that a program that reads them by position goes on working. */
function summarize(
  setting: Setting,
  records: readonly RunRecord[],
  index: Estimate,
  further: readonly string[],
): Row {
  const valuesOf = (name: string): number[] => records.flatMap(({ scores }) => scores[name] ?? []);
  const counted = (status: RunRecord["status"]): number =>
    records.filter((record) => record.status === status).length;
  const counts = { runs: records.length, diverged: counted("diverged"), broke_down: counted("broke down") };
  const columnsOf = (name: string): { mean: Row; interval: Row } => {
    const [column, estimate] = [MEAN_NAMES[name] ?? name, meanOf(valuesOf(name))];
    return {
      mean: { [column]: estimate.mean, [`${column}_se`]: estimate.standardError },
      interval: MEASURES_OF_COST.includes(name) ? {} : intervalColumns(column, estimate, counts),
    };
  };
  const first = SCORE_NAMES.map(columnsOf);
  const errors = valuesOf("rmse_analysis").sort((left, right) => left - right);
  return Object.assign(
    { ...counts, aoi: index.mean },
    ...first.map(({ mean }) => mean),
    describeRank(setting),
    { err_min: errors[0] ?? null, err_max: errors.at(-1) ?? null, aoi_se: index.standardError },
    intervalColumns("aoi", index, counts),
    ...first.map(({ interval }) => interval),
    ...further.map(columnsOf).flatMap(({ mean, interval }) => [mean, interval]),
  );
}

/**
 * The asymptotic optimality index (Ahanin, 2008, equation 2-48): 0 for no gain over the open loop, and 1 for
 * the optimal method. It uses only the seeds for which both methods have scores.
 */
function optimalityIndex(
  own: ReadonlyMap<number, RunRecord>,
  optimal: ReadonlyMap<number, RunRecord> | undefined,
): Estimate {
  const terms = [...own].flatMap(([seed, { scores }]) => {
    const reference = optimal?.get(seed)?.scores.rmse_analysis;
    return reference && scores.rmse_analysis !== null
      ? [[scores.rmse_open_loop ?? 0, scores.rmse_analysis, reference]]
      : [];
  });
  return jackknife(terms, ([openLoop, error, best]) =>
    best > 0 && openLoop > best ? Math.log(openLoop / error) / Math.log(openLoop / best) : null,
  );
}
