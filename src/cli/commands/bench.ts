import type { Command } from "commander";
import {
  type BenchmarkReport,
  type BenchmarkSettings,
  CASE_NAMES,
  planBenchmark,
  runBenchmark,
} from "../../benchmark/benchmark.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { InputError } from "../../support/errors.ts";
import { formatBytes, formatNumber } from "../../support/words.ts";
import {
  addDeviceOptions,
  collect,
  describeDevice,
  type JobFlags,
  numberOption,
  printResult,
  withDevice,
} from "../shell.ts";
import { formatTable } from "../text.ts";

interface Flags extends JobFlags, BenchmarkSettings {
  readonly out?: string[];
  readonly force?: boolean;
}

const words = (text: string): string[] => text.split(",").map((word) => word.trim());
const numbers = (text: string): number[] => words(text).map(numberOption);

export function addBench(program: Command): void {
  addDeviceOptions(program.command("bench").description("time the engine on this device, over sizes"))
    .option("--cases <list>", `any of ${CASE_NAMES.join(",")} (default: all)`, words)
    .option("--model <name>", "ocean (the default) or lorenz96")
    .option("--grid <list>", "nodes along each side (default: 65,129)", numbers)
    .option("--members <list>", "for forecast, etkf and letkf (default: 16,64)", numbers)
    .option("--rank <list>", "for the other cases (default: 16)", numbers)
    .option("--warm-up <count>", "untimed rounds (default: 2)", numberOption)
    .option("--repeats <count>", "timed rounds (default: 5)", numberOption)
    .option("--out <file>", "also write the results to a .json or .csv file; repeatable", collect)
    .option("--force", "overwrite the output files")
    .action(async (flags: Flags) => {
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
          const text = /\.csv$/i.test(path)
            ? formatBenchmarkCsv(report)
            : `${JSON.stringify(report, null, 2)}\n`;
          await writeAtomically(path, new TextEncoder().encode(text));
        }
        if (report.failure) process.stderr.write(`error: The benchmark ended early. ${report.failure}\n`);
        if (report.failure || report.results.length === 0) process.exitCode = 1;
      });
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
