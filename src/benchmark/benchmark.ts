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
  /** Which of the settings gives its number of columns. */
  readonly over: "members" | "rank";
  /** Whether it is timed per Runge-Kutta stage, or waits for the host and so is timed from there. */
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
  cases: z
    .array(z.string())
    .min(1)
    .default([...CASE_NAMES]),
  model: z.enum(["ocean", "lorenz96"]).default("ocean"),
  /** Nodes along each side. */
  grid: listOf(wholeNumber(4, 2 ** 28)).default([65, 129]),
  members: listOf(wholeNumber(1, 2 ** 20)).default([16, 64]),
  rank: listOf(wholeNumber(1, LARGEST_DENSE)).default([16]),
  warmUp: wholeNumber(0, 1000).default(2),
  repeats: wholeNumber(1, 1000).default(5),
});

export type BenchmarkSettings = z.input<typeof SETTINGS>;

interface Shape {
  readonly case: string;
  readonly model: string;
  readonly grid: number;
  readonly unknowns: number;
  /** The members or the rank. */
  readonly columns: number;
}

export interface BenchmarkRow extends Shape, Omit<Measurement, "samples"> {
  readonly clock: "device" | "host";
  readonly repeats: number;
  readonly medianSeconds: number;
  /** The distance between the quartiles. */
  readonly spreadSeconds: number;
  readonly leastSeconds: number;
  /** For integrations: the time of one Runge-Kutta stage, a node and column. */
  readonly nanosecondsPerStage: number | null;
  /** Of the peaks. Work that stays in cache can exceed the bandwidth of memory. */
  readonly bandwidthShare: number;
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
  /** Why it ended early, if it did. */
  readonly failure?: string;
}

interface Planned {
  readonly shape: Shape;
  readonly model: Model;
}

/** Checks the settings without a device, and lists what they ask for. */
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

/** The best rates seen from kernels that do nothing else. A square product is one of them. */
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
