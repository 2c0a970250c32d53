/** A sweep's results as tables: a row for each setting, and a row for each run. */
import { groupBy, sum } from "../support/arrays.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { formatBytes, formatNumber } from "../support/words.ts";
import { countByDevice } from "./devices.ts";
import type { Setting, SweepPlan } from "./plan.ts";
import { type RunRecord, SCORE_NAMES } from "./records.ts";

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
const MEAN_NAMES: Partial<Record<keyof RunRecord["scores"], string>> = { rmse_analysis: "err" };

export const MIXED_DEVICES =
  "These runs are from more than one kind of device, on which times differ and the same seed can give different truths.";

function differ(rows: readonly Row[], column: string): boolean {
  return new Set(rows.map((row) => row[column])).size > 1;
}

export function variesWithinMethod(rows: readonly Row[], column: string): boolean {
  return [...groupBy(rows, (row) => `${row.label} ${row.method}`).values()].some((own) =>
    differ(own, column),
  );
}

/**
 * Whether a setting takes several values. It does not count as varying merely because one method has it and
 * another lacks it, but it does if it is both set and unset within one method.
 */
export function varies(rows: readonly Row[], column: string): boolean {
  return (
    variesWithinMethod(rows, column) ||
    differ(
      rows.filter((row) => row[column] !== null),
      column,
    )
  );
}

/** What can be wrong with a row's scores, in the words that mark them in tables and plots. */
export const FAULTS = {
  diverged: "diverged",
  brokeDown: "broke down",
  useless: "above the open loop",
} as const;

/**
 * Lists what is wrong with a row's scores. A method whose spread is as large as its error never counts as
 * diverged, so an error above that of no assimilation is a fault of its own.
 */
export function faultsOf(row: Row): { fault: string; runs: number }[] {
  const counted = [
    { fault: FAULTS.diverged, runs: Number(row.diverged) },
    { fault: FAULTS.brokeDown, runs: Number(row.broke_down) },
  ].filter(({ runs }) => runs > 0);
  const isUseless = !row.diverged && row.rmse_open_loop && Number(row.err) > Number(row.rmse_open_loop);
  return isUseless ? [...counted, { fault: FAULTS.useless, runs: Number(row.runs) }] : counted;
}

/** Spells a row's faults, as in "1 of 3 diverged". The text is empty if it has none. */
export function spellFaults(row: Row): string {
  return faultsOf(row)
    .map(({ fault, runs }) => (runs === row.runs ? fault : `${runs} of ${row.runs} ${fault}`))
    .join(", ");
}

/**
 * Formats a cell for display: settings appear as they were given, and scores are rounded. The error is
 * followed by its row's faults, so that nobody reads the one without the other.
 */
export function spellCell(table: SweepTable, row: Row, column: string): string {
  const faults = column === "err" && spellFaults(row);
  const value = spellValue(table, row, column);
  return faults ? `${value} (${faults})`.trimStart() : value;
}

function spellValue({ settings }: SweepTable, row: Row, column: string): string {
  const cell = row[column];
  if (typeof cell !== "number" || settings.includes(column)) return String(cell ?? "");
  return column === "bytes" ? formatBytes(cell) : Number.isInteger(cell) ? String(cell) : formatNumber(cell);
}

/**
 * Chooses the columns to display, leaving out settings that do not vary and scores that are all empty or 0.
 */
export function shownColumns({ rows, settings }: SweepTable): string[] {
  const method = rows.some((row) => row.label !== row.method) ? ["method"] : [];
  const scores = ["diverged", "broke_down", "err", "err_se", "aoi", "spread_analysis", "seconds", "bytes"];
  return [
    "label",
    ...method,
    "size",
    ...settings.filter((column) => varies(rows, column)),
    "runs",
    ...scores.filter((column) => rows.some((row) => row[column])),
  ];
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

function meanAndError(values: readonly number[]): [mean: number | null, standardError: number | null] {
  const count = values.length;
  const mean = sum(values) / count;
  return [
    count > 0 ? mean : null,
    count > 1 ? Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / (count - 1) / count) : null,
  ];
}

export function tabulateSweep(
  plan: SweepPlan,
  records: ReadonlyMap<string, RunRecord>,
): { table: SweepTable; runs: Row[] } {
  const columns = settingColumns(plan);
  const done = new Map(plan.settings.map((setting) => [setting, new Map<number, RunRecord>()]));
  const runs = plan.runs.flatMap(({ key, setting, seed }) => {
    const record = records.get(key);
    if (!record) return [];
    done.get(setting)?.set(seed, record);
    const { status, scores, backend, adapter, message } = record;
    return { ...describe(setting, columns), seed, status, ...scores, backend, adapter, message };
  });
  const optimal = new Map(
    plan.settings.filter(({ isOptimal }) => isOptimal).map((setting) => [setting.world, done.get(setting)]),
  );
  const rows = [...done].map(([setting, bySeed]) => {
    const own = [...bySeed.values()];
    const means = SCORE_NAMES.flatMap((name) => {
      const [mean, error] = meanAndError(own.flatMap(({ scores }) => scores[name] ?? []));
      const column = MEAN_NAMES[name] ?? name;
      return [
        [column, mean],
        [`${column}_se`, error],
      ];
    });
    const counted = (status: RunRecord["status"]): number =>
      own.filter((record) => record.status === status).length;
    const counts = { runs: own.length, diverged: counted("diverged"), broke_down: counted("broke down") };
    return {
      ...describe(setting, columns),
      ...counts,
      aoi: optimalityIndex(bySeed, optimal.get(setting.world)),
      ...Object.fromEntries(means),
    };
  });
  const adapters = [...countByDevice(plan.runs.flatMap(({ key }) => records.get(key) ?? [])).keys()];
  const { title, precision } = plan;
  return {
    table: {
      format: "gyre-sweep",
      version: 1,
      title,
      precision,
      adapters,
      settings: columns,
      runs: { planned: new Set(plan.runs.map(({ key }) => key)).size, done: records.size },
      rows,
    },
    runs,
  };
}

/**
 * The asymptotic optimality index (Ahanin, 2008, equation 2-48): 0 for no gain over the open loop, and 1 for
 * the optimal method. It uses only the seeds for which both methods have scores.
 */
function optimalityIndex(
  own: ReadonlyMap<number, RunRecord>,
  optimal: ReadonlyMap<number, RunRecord> | undefined,
): number | null {
  let [openLoop, error, best] = [0, 0, 0];
  for (const [seed, { scores }] of own) {
    const reference = optimal?.get(seed)?.scores.rmse_analysis;
    if (!reference || scores.rmse_analysis === null) continue;
    openLoop += scores.rmse_open_loop ?? 0;
    error += scores.rmse_analysis;
    best += reference;
  }
  return best > 0 && openLoop > best ? Math.log(openLoop / error) / Math.log(openLoop / best) : null;
}
