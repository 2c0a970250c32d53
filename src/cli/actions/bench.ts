import {
  type BenchmarkReport,
  type BenchmarkSettings,
  planBenchmark,
  runBenchmark,
} from "../../benchmark/benchmark.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { InputError } from "../../support/errors.ts";
import { formatBytes, formatNumber } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { describeDevice, printResult } from "../shell.ts";
import { withFlags } from "../spelling.ts";
import { formatTable } from "../text.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags, BenchmarkSettings {
  readonly out?: string[];
  readonly force?: boolean;
}

export async function bench(flags: Flags): Promise<void> {
  const { cases, model, grid, members, rank, warmUp, repeats, out = [] } = flags;
  const settings = { cases, model, grid, members, rank, warmUp, repeats };
  planBenchmark(settings);
  for (const path of out) {
    if (!/\.(json|csv)$/i.test(path)) throw new InputError(`--out ${path} must end in .json or .csv.`);
    await checkOutput(path, `--out ${path}`, flags.force ?? false);
  }
  await withDevice(flags, async (device, job, bar) => {
    const report = await runBenchmark(device, settings, job);
    bar.close();
    printResult(flags, report, () => `${describeDevice(device)}\n${describe(report)}`);
    const { formatBenchmarkCsv } = await import("../../benchmark/table.ts");
    for (const path of out) {
      const text = /\.csv$/i.test(path) ? formatBenchmarkCsv(report) : `${JSON.stringify(report, null, 2)}\n`;
      await writeAtomically(path, new TextEncoder().encode(text));
    }
    if (report.failure)
      process.stderr.write(`error: The benchmark ended early. ${withFlags(report.failure)}\n`);
    if (report.failure || report.results.length === 0) process.exitCode = 1;
  });
}

function describe({ peaks, results }: BenchmarkReport): string {
  const percent = (share: number): string => `${(100 * share).toFixed(0)}%`;
  const rows = results.map((row) => [
    row.case,
    `${row.grid}`,
    `${row.columns}`,
    formatNumber(1000 * row.medianSeconds),
    percent(row.spreadSeconds / row.medianSeconds),
    row.nanosecondsPerStage === null ? "" : formatNumber(row.nanosecondsPerStage),
    percent(row.bandwidthShare),
    percent(row.arithmeticShare),
    `${row.dispatches}`,
    formatBytes(row.bytesMoved),
    formatBytes(row.peakBytes),
  ]);
  const stamped = results.some(({ clock }) => clock === "device");
  return [
    `Measured peaks: ${formatBytes(peaks.bytesPerSecond)}/s and ${formatNumber(peaks.flopsPerSecond / 1e9)} GFLOPS. ` +
      `Timed ${stamped ? "by the device's timestamps, where the host has no part" : "from the host"}.`,
    "",
    formatTable([
      [
        "case",
        "grid",
        "N",
        "ms",
        "spread",
        "ns/stage",
        "bandwidth",
        "arithmetic",
        "dispatches",
        "moved",
        "memory",
      ],
      ...rows,
    ]),
  ].join("\n");
}
