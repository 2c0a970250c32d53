/** Times the engine on one device. */
import type { Backend, Device } from "../backend/backend.ts";
import { requireRank } from "../dynamics/states.ts";
import { InputError, messageOf, OutOfMemoryError } from "../support/errors.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { isMapping } from "../support/settings.ts";
import { GYRE_VERSION } from "../support/version.ts";
import { quote } from "../support/words.ts";
import {
  arithmeticSample,
  BANDWIDTH_PROBE_BYTES,
  bandwidthSample,
  productSample,
  STAGES_PER_STEP,
} from "./cases.ts";
import { type Measurement, measure, quantile, type Repetitions } from "./measure.ts";
import { type BenchmarkSettings, CASES, type Plan, planBenchmark } from "./plan.ts";
import { type BenchmarkReport, FORMAT_VERSION } from "./results.ts";

/** What `benchmark` times, and how the caller follows or stops it. All may be left out. */
export interface BenchmarkOptions extends BenchmarkSettings, JobOptions {}

/**
 * Measures the device's peak bandwidth and arithmetic rate, and then times every case at every size. A size
 * that does not fit is listed under `refused`. If the device fails on the way, the result holds the rows so
 * far and a `failure`. Run nothing else on the device meanwhile, since that would count in the times.
 */
export async function benchmark(device: Device, options: BenchmarkOptions = {}): Promise<BenchmarkReport> {
  if (typeof device?.counters !== "function")
    throw new InputError("benchmark() takes a device first. Give it the result of await openDevice().");
  if (!isMapping(options as unknown))
    throw new InputError(`benchmark() takes options such as { grid: [65, 129] }, not ${quote(options)}.`);
  const { onProgress, onWarning, signal, ...settings } = options;
  return measurePlan(device, planBenchmark(settings), { onProgress, onWarning, signal });
}

export async function measurePlan(device: Device, plan: Plan, job: JobOptions): Promise<BenchmarkReport> {
  const { entries } = plan;
  const repetitions = { ...plan.repetitions, signal: job.signal };
  const total = entries.length + 1;
  reportProgress(job, { phase: "measuring", done: 0, total });
  if (device.memoryLimit < BANDWIDTH_PROBE_BYTES) {
    job.onWarning?.(
      "Under this memory limit the bandwidth is measured on smaller arrays, and may be the cache's.",
    );
  }
  const { peaks, bandwidthProbe } = await measurePeaks(device, repetitions);
  const [results, refused]: [BenchmarkReport["results"], BenchmarkReport["refused"]] = [[], []];
  let failure: string | undefined;
  for (const [index, { shape, model }] of entries.entries()) {
    reportProgress(job, { phase: "measuring", done: index + 1, total });
    const { run, timing, over } = CASES[shape.case];
    try {
      if (over === "rank") requireRank(model, shape.columns, "rank");
      const { samples, ...costs } = await run(device, model, shape.columns, repetitions);
      const median = quantile(samples, 0.5);
      const stages = model.stepsPerCycle * STAGES_PER_STEP * model.size * shape.columns;
      results.push({
        ...shape,
        clock: timing === "host" ? "host" : (device as Backend).clock,
        repeats: samples.length,
        medianSeconds: median,
        spreadSeconds: quantile(samples, 0.75) - quantile(samples, 0.25),
        leastSeconds: quantile(samples, 0),
        nanosecondsPerStage: timing === "integration" ? (1e9 * median) / stages : null,
        bandwidthShare: costs.bytesMoved / median / peaks.bytesPerSecond,
        arithmeticShare: costs.flops / median / peaks.flopsPerSecond,
        ...costs,
        repeatSeconds: samples,
      });
    } catch (error) {
      job.signal?.throwIfAborted();
      // A scaling study runs until the device is full, and must keep what it has measured by then.
      if (!(error instanceof InputError || error instanceof OutOfMemoryError)) {
        failure = messageOf(error);
        break;
      }
      refused.push({ ...shape, reason: error.message });
      job.onWarning?.(
        `${shape.case} on a grid of ${shape.grid} with ${shape.columns} columns: ${error.message}`,
      );
    }
  }
  reportProgress(job, { phase: "measuring", done: total, total });
  const { backend, precision, adapter } = device;
  return {
    format: "gyre-bench",
    version: FORMAT_VERSION,
    gyreVersion: GYRE_VERSION,
    date: new Date().toISOString(),
    backend,
    precision,
    adapter,
    peaks,
    bandwidthProbe,
    results,
    refused,
    failure,
  };
}

/**
 * Measures the device's peak bandwidth and arithmetic rate, with kernels that do nothing else. For arithmetic
 * it also tries a product of square matrices, and takes the better rate.
 */
async function measurePeaks(
  device: Device,
  repetitions: Repetitions,
): Promise<Pick<BenchmarkReport, "peaks" | "bandwidthProbe">> {
  const size = device.memoryLimit < 2e7 ? 64 : 512;
  const square = await measure(device, (scheduler) => productSample(scheduler, size, size), repetitions);
  const sum = await measure(device, bandwidthSample, repetitions);
  const churn = await measure(device, arithmeticSample, repetitions);
  const bestRate = (measurement: Measurement, work: "bytesMoved" | "flops"): number =>
    measurement[work] / quantile(measurement.samples, 0);
  return {
    peaks: {
      bytesPerSecond: bestRate(sum, "bytesMoved"),
      flopsPerSecond: Math.max(bestRate(square, "flops"), bestRate(churn, "flops")),
    },
    bandwidthProbe: { bytesMoved: sum.bytesMoved, repeatSeconds: sum.samples },
  };
}
