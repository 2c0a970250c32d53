import { stringify } from "csv-stringify/browser/esm/sync";
import type { BenchmarkReport } from "./benchmark.ts";

/**
 * Writes one row per result. Every row describes the device, so that files from several GPUs can be joined.
 */
export function formatBenchmarkCsv({
  version,
  date,
  backend,
  precision,
  adapter,
  peaks,
  results,
}: BenchmarkReport): string {
  const identity = {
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
  };
  return stringify(
    results.map((row) => ({ ...identity, ...row })),
    { header: true, escape_formulas: true },
  );
}
