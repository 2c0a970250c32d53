/** A benchmark's results as CSV, in which every row describes its device so that files can be joined. */
import { stringify } from "csv-stringify/browser/esm/sync";
import { parse } from "#csv-parse";
import { groupBy } from "../support/arrays.ts";
import type { BenchmarkReport } from "./results.ts";

/** Writes one row for each result. The columns of version 1 keep their places, and the newer ones follow. */
export function formatBenchmarkCsv(reports: BenchmarkReport | readonly BenchmarkReport[]): string {
  const rows = [reports].flat().flatMap((report) => {
    const { version, gyreVersion, date, backend, precision, adapter, peaks, bandwidthProbe } = report;
    return report.results.map(({ repeatSeconds, ...row }) => ({
      formatVersion: version,
      date,
      backend,
      precision,
      adapter: adapter.name,
      adapterKind: adapter.kind,
      driver: adapter.driver ?? "",
      kernels: adapter.kernels ?? "",
      threads: adapter.threads ?? "",
      peakBytesPerSecond: peaks.bytesPerSecond,
      peakFlopsPerSecond: peaks.flopsPerSecond,
      ...row,
      repeatSeconds: repeatSeconds?.join(" "),
      gyreVersion,
      probeBytesMoved: bandwidthProbe?.bytesMoved,
      probeRepeatSeconds: bandwidthProbe?.repeatSeconds.join(" "),
    }));
  });
  return stringify(rows, { header: true, escape_formulas: true });
}

type Cells = Readonly<Record<string, string | undefined>>;

/**
 * Returns the benchmarks in a CSV text, each as its JSON file would hold it, and not yet checked. The text
 * may be several files of any versions joined end to end.
 */
export function benchmarksInCsv(text: string): unknown[] {
  let header: string[] = [];
  const rows: Cells[] = [];
  for (const cells of parse(text, { bom: true, relax_column_count: true, skip_empty_lines: true })) {
    if (header.length === 0 || cells.includes("formatVersion")) header = cells;
    else rows.push(Object.fromEntries(header.map((name, index) => [name, unescaped(cells[index])])));
  }
  const measurements = groupBy(rows, ({ date, adapter, backend, precision, kernels, threads }) =>
    JSON.stringify([date, adapter, backend, precision, kernels, threads]),
  );
  return Array.from(measurements.values(), reportOf);
}

/** Drops the apostrophe that kept a spreadsheet from taking the text for a formula. An empty cell is absent. */
function unescaped(cell: string | undefined): string | undefined {
  return cell?.replace(/^'(?=[=+\-@\t\r])/, "") || undefined;
}

const numberIn = (cell?: string): number | undefined => (cell === undefined ? undefined : Number(cell));
const numbersIn = (cell?: string): number[] | null => cell?.split(" ").map(Number) ?? null;

const NUMBERS = `grid unknowns columns repeats medianSeconds spreadSeconds leastSeconds bandwidthShare
  arithmeticShare dispatches flops bytesMoved bytesTransferred peakBytes`.split(/\s+/);

function reportOf(rows: readonly Cells[]): unknown {
  const [first] = rows;
  const { date, backend, precision, driver, kernels } = first;
  return {
    format: "gyre-bench",
    version: numberIn(first.formatVersion),
    gyreVersion: first.gyreVersion ?? null,
    date,
    backend,
    precision,
    adapter: {
      name: first.adapter,
      kind: first.adapterKind,
      driver,
      kernels,
      threads: numberIn(first.threads),
    },
    peaks: {
      bytesPerSecond: numberIn(first.peakBytesPerSecond),
      flopsPerSecond: numberIn(first.peakFlopsPerSecond),
    },
    bandwidthProbe: first.probeBytesMoved
      ? { bytesMoved: Number(first.probeBytesMoved), repeatSeconds: numbersIn(first.probeRepeatSeconds) }
      : null,
    results: rows.map((row) => ({
      case: row.case,
      model: row.model,
      clock: row.clock,
      ...Object.fromEntries(NUMBERS.map((name) => [name, numberIn(row[name])])),
      nanosecondsPerStage: numberIn(row.nanosecondsPerStage) ?? null,
      repeatSeconds: numbersIn(row.repeatSeconds),
    })),
  };
}
