import { parseDeviceOptions } from "../../backend/options.ts";
import { benchmark, measurePlan } from "../../benchmark/benchmark.ts";
import { formatBenchmarkJson } from "../../benchmark/file.ts";
import { type BenchmarkSettings, type Plan, planBenchmark, withWeakScaling } from "../../benchmark/plan.ts";
import { type BenchmarkReport, type BenchmarkStudy, FORMAT_VERSION } from "../../benchmark/results.ts";
import { formatBenchmarkCsv } from "../../benchmark/table.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { InputError } from "../../support/errors.ts";
import { formatBytes, formatNumber } from "../../support/words.ts";
import { deviceOptionsOf, type JobFlags } from "../device-options.ts";
import { describeDevice, printResult } from "../shell.ts";
import { withFlags } from "../spelling.ts";
import { formatTable } from "../text.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags, BenchmarkSettings {
  readonly scaling?: number[];
  readonly out?: string[];
  readonly force?: boolean;
}

export async function bench(flags: Flags): Promise<void> {
  const { cases, model, grid, members, rank, warmUp, repeats, scaling, out = [] } = flags;
  const settings = { cases, model, grid, members, rank, warmUp, repeats };
  const plan = planBenchmark(settings);
  const counts = scaling && threadCounts(scaling, flags);
  for (const path of out) {
    if (!/\.(json|csv)$/i.test(path)) throw new InputError(`--out ${path} must end in .json or .csv.`);
    await checkOutput(path, `--out ${path}`, flags.force ?? false);
  }
  const whole = counts
    ? await studyThreads(plan, counts, flags)
    : await withDevice(flags, (device, job) => benchmark(device, { ...settings, ...job }));
  const reports = "benchmarks" in whole ? whole.benchmarks : [whole];
  printResult(flags, whole, () => reports.map(describe).join("\n\n"));
  for (const path of out) {
    const text = /\.csv$/i.test(path) ? formatBenchmarkCsv(reports) : formatBenchmarkJson(whole);
    await writeAtomically(path, new TextEncoder().encode(text));
  }
  for (const { failure, results } of reports) {
    if (failure) process.stderr.write(`error: The benchmark ended early. ${withFlags(failure)}\n`);
    if (failure || results.length === 0) process.exitCode = 1;
  }
}

/** Checks --scaling before any work, and returns its numbers in rising order. */
function threadCounts(scaling: readonly number[], flags: Flags): number[] {
  if (flags.threads !== undefined)
    throw new InputError("--scaling sets the numbers of threads itself. Leave --threads out.");
  if (parseDeviceOptions(deviceOptionsOf(flags)).needs === "webgpu") {
    throw new InputError(
      "--scaling varies the threads of the cpu back end, and WebGPU always uses a whole adapter. Leave it out, and give several sizes in --grid or --members.",
    );
  }
  const counts = [...new Set(scaling)].sort((left, right) => left - right);
  if (counts.length < 2)
    throw new InputError("--scaling needs two or more numbers of threads, such as 1,2,4.");
  for (const threads of counts) parseDeviceOptions({ threads });
  return counts;
}

async function studyThreads(plan: Plan, counts: readonly number[], flags: Flags): Promise<BenchmarkStudy> {
  const benchmarks: BenchmarkReport[] = [];
  for (const threads of counts) {
    const own = withWeakScaling(plan, threads / counts[0]);
    benchmarks.push(await withDevice({ ...flags, threads }, (device, job) => measurePlan(device, own, job)));
  }
  return { format: "gyre-bench-study", version: FORMAT_VERSION, benchmarks };
}

function describe({ precision, adapter, peaks, results }: BenchmarkReport): string {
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
    describeDevice({ precision, adapter }),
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
