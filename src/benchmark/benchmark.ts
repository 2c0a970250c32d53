import { z } from "zod";
import type { AdapterDescription, Backend, Device } from "../backend/backend.ts";
import type { Model } from "../dynamics/model.ts";
import { requireRank } from "../dynamics/states.ts";
import { LARGEST_DENSE } from "../linalg/limits.ts";
import { InputError, messageOf, OutOfMemoryError } from "../support/errors.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { choose, parseSettings, wholeNumber } from "../support/settings.ts";
import { CASE_NAMES, type CaseName } from "./case-names.ts";
import {
  arithmeticSample,
  BANDWIDTH_PROBE_BYTES,
  BENCHMARK_MODELS,
  bandwidthSample,
  gramSample,
  integrationSample,
  orthonormalizationSample,
  productSample,
  STAGES_PER_STEP,
} from "./cases.ts";
import { type Measurement, measure, measureCycles, quantile, type Repetitions } from "./measure.ts";

interface Case {
  /** The setting that gives the number of columns (states or vectors) on which the case works. */
  readonly over: "members" | "rank";
  /**
   * An "integration" also reports its time per Runge-Kutta stage. A "host" case waits for the host part of
   * the way through, and so is timed by the host's clock and not the device's.
   */
  readonly timing?: "integration" | "host";
  run(device: Device, model: Model, columns: number, repetitions: Repetitions): Promise<Measurement>;
}

const integrationCase = (kind: "forecast" | "tangent" | "adjoint", over: Case["over"]): Case => ({
  over,
  timing: "integration",
  run: (device, model, columns, repetitions) =>
    measure(device, (scheduler) => integrationSample(scheduler, model, kind, columns), repetitions),
});

const algebraCase = (sampleOf: typeof gramSample, timing?: "host"): Case => ({
  over: "rank",
  timing,
  run: (device, model, columns, repetitions) =>
    measure(device, (scheduler) => sampleOf(scheduler, model.size, columns), repetitions),
});

const cycleCase = (name: "svkf" | "lfkf" | "etkf" | "letkf"): Case => ({
  over: name === "svkf" || name === "lfkf" ? "rank" : "members",
  timing: "host",
  run: (device, model, columns, repetitions) =>
    measureCycles(
      device,
      model,
      name === "svkf" || name === "lfkf" ? { name, rank: columns } : { name, members: columns },
      repetitions,
    ),
});

const CASES: Readonly<Record<string, Case>> = {
  forecast: integrationCase("forecast", "members"),
  tangent: integrationCase("tangent", "rank"),
  adjoint: integrationCase("adjoint", "rank"),
  product: algebraCase(productSample),
  gram: algebraCase(gramSample),
  orthonormalize: algebraCase(orthonormalizationSample, "host"),
  svkf: cycleCase("svkf"),
  lfkf: cycleCase("lfkf"),
  etkf: cycleCase("etkf"),
  letkf: cycleCase("letkf"),
} satisfies Record<CaseName, Case>;

export { CASE_NAMES };

const listOf = (item: z.ZodNumber): z.ZodArray<z.ZodNumber> =>
  z.array(item, { error: "a list of 1 to 32 sizes" }).min(1).max(32);

const SETTINGS = z.strictObject({
  /** The names of the cases to time, from CASE_NAMES. By default all of them run. */
  cases: z
    .array(z.string())
    .min(1)
    .default([...CASE_NAMES]),
  /** The model to time: the quasi-geostrophic ocean of Sakov and Oke (2008), or Lorenz-96. */
  model: z.enum(["ocean", "lorenz96"]).default("ocean"),
  /** The grid sizes to try: nodes along each side of the ocean (at most 4097), or the size of Lorenz-96. */
  grid: listOf(wholeNumber(4, 2 ** 28)).default([65, 129]),
  /** The ensemble sizes to try, for the cases forecast, etkf and letkf. */
  members: listOf(wholeNumber(1, 2 ** 20)).default([16, 64]),
  /** The numbers of vectors to try, for all the other cases. */
  rank: listOf(wholeNumber(1, LARGEST_DENSE)).default([16]),
  /** The number of untimed rounds before each measurement. */
  warmUp: wholeNumber(0, 1000).default(2),
  /** The number of timed rounds in each measurement. */
  repeats: wholeNumber(1, 1000).default(5),
});

export type BenchmarkSettings = z.input<typeof SETTINGS>;

interface Shape {
  readonly case: string;
  readonly model: string;
  readonly grid: number;
  readonly unknowns: number;
  /** The number of members or the rank, whichever the case takes. */
  readonly columns: number;
}

export interface BenchmarkRow extends Shape, Omit<Measurement, "samples"> {
  readonly clock: "device" | "host";
  readonly repeats: number;
  readonly medianSeconds: number;
  /** The interquartile range of the times. */
  readonly spreadSeconds: number;
  readonly leastSeconds: number;
  /**
   * The time of one Runge-Kutta stage, per node and per column. It is null unless the case is an integration.
   */
  readonly nanosecondsPerStage: number | null;
  /**
   * The rate of memory traffic as a fraction of the measured peak. It can exceed 1 if the work stays in
   * cache.
   */
  readonly bandwidthShare: number;
  /** The rate of arithmetic as a fraction of the measured peak. */
  readonly arithmeticShare: number;
}

export interface BenchmarkReport {
  readonly format: "gyre-bench";
  readonly version: 1;
  readonly date: string;
  readonly backend: string;
  readonly precision: string;
  readonly adapter: AdapterDescription;
  readonly peaks: { readonly bytesPerSecond: number; readonly flopsPerSecond: number };
  readonly results: BenchmarkRow[];
  /** The cases that this device or model cannot take, each with the reason. */
  readonly refused: (Shape & { readonly reason: string })[];
  /** The error that ended the benchmark early, if one did. */
  readonly failure?: string;
}

interface Planned {
  readonly shape: Shape;
  readonly model: Model;
}

/** Checks the settings without needing a device, and lists every combination of case and size to measure. */
export function planBenchmark(given: unknown): { plan: Planned[]; repetitions: Repetitions } {
  const settings = parseSettings(SETTINGS, given, "");
  const models = settings.grid.map((grid) => {
    if (settings.model === "ocean" && grid > 4097)
      throw new InputError(`grid is ${grid}, and the ocean's limit is 4097.`);
    return { grid, model: BENCHMARK_MODELS[settings.model](grid) };
  });
  const plan = [...new Set(settings.cases)].flatMap((name) =>
    models.flatMap(({ grid, model }) =>
      settings[choose(CASES, name, "case").over].map((columns) => ({
        model,
        shape: { case: name, model: settings.model, grid, unknowns: model.size, columns },
      })),
    ),
  );
  return { plan, repetitions: settings };
}

export async function runBenchmark(
  device: Device,
  settings: BenchmarkSettings,
  job: JobOptions = {},
): Promise<BenchmarkReport> {
  const { plan, repetitions } = planBenchmark(settings);
  const total = plan.length + 1;
  reportProgress(job, { phase: "measuring", done: 0, total });
  if (device.memoryLimit < BANDWIDTH_PROBE_BYTES) {
    job.onWarning?.(
      "Under this memory limit the bandwidth is measured on smaller arrays, and may be the cache's.",
    );
  }
  const peaks = await measurePeaks(device, repetitions);
  const [results, refused]: [BenchmarkReport["results"], BenchmarkReport["refused"]] = [[], []];
  let failure: string | undefined;
  for (const [index, { shape, model }] of plan.entries()) {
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
      });
    } catch (error) {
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
    version: 1,
    date: new Date().toISOString(),
    backend,
    precision,
    adapter,
    peaks,
    results,
    refused,
    failure,
  };
}

/**
 * Measures the device's peak bandwidth and arithmetic rate, with kernels that do nothing else. For arithmetic
 * it also tries a product of square matrices, and takes the better rate.
 */
async function measurePeaks(device: Device, repetitions: Repetitions): Promise<BenchmarkReport["peaks"]> {
  const best = async (
    prepare: Parameters<typeof measure>[1],
    work: "bytesMoved" | "flops",
  ): Promise<number> => {
    const measurement = await measure(device, prepare, repetitions);
    return measurement[work] / quantile(measurement.samples, 0);
  };
  const size = device.memoryLimit < 2e7 ? 64 : 512;
  const square = await best((scheduler) => productSample(scheduler, size, size), "flops");
  return {
    bytesPerSecond: await best(bandwidthSample, "bytesMoved"),
    flopsPerSecond: Math.max(square, await best(arithmeticSample, "flops")),
  };
}
