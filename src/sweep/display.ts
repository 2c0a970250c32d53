/** Chooses and words what the terminal and the report show of a sweep's table. */
import { groupBy } from "../support/arrays.ts";
import { formatBytes, formatNumber } from "../support/words.ts";
import { endedAlike, type Row, type SweepTable } from "./table.ts";

/** This column exists only for display, where it joins the two ends of the error's interval. */
export const INTERVAL = "interval";

export const INTERVAL_METHOD =
  "Intervals are Student's 95% intervals of the mean over the seeds. Where only some runs diverged, or any broke down, the range of the errors stands in their place.";

const SHOWN_SCORES = [
  "diverged",
  "broke_down",
  "err",
  INTERVAL,
  "aoi",
  "spread_analysis",
  "crps_analysis",
  "anomaly_correlation_analysis",
  "imbalance_forecast",
  "model_runs",
  "seconds",
  "bytes",
];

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
  if (column === INTERVAL) return spellInterval(row);
  const faults = column === "err" && spellFaults(row);
  const value = spellValue(table, row, column);
  return faults ? `${value} (${faults})`.trimStart() : value;
}

/** Where a confidence interval would mislead, the least and the largest error stand in its place. */
function spellInterval(row: Row): string {
  const [words, ...ends] = endedAlike(row)
    ? ["", row.err_low, row.err_high]
    : ["range ", row.err_min, row.err_max];
  if (typeof ends[0] !== "number" || (words && ends[0] === ends[1])) return "";
  return words + ends.map((end) => (end ? formatNumber(Number(end)) : "0")).join(" to ");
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
  return [
    "label",
    ...method,
    "size",
    ...settings.filter((column) => varies(rows, column)),
    "runs",
    ...SHOWN_SCORES.filter((column) =>
      rows.some((row) => (column === INTERVAL ? spellInterval(row) : row[column])),
    ),
  ];
}
