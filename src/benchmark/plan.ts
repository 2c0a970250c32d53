/** Turns a benchmark's settings into the list of cases and sizes to measure. */
import { z } from "zod";
import type { Device } from "../backend/backend.ts";
import type { Model } from "../dynamics/model.ts";
import { LARGEST_DENSE } from "../linalg/limits.ts";
import { InputError } from "../support/errors.ts";
import { choose, parseSettings, wholeNumber } from "../support/settings.ts";
import { CASE_NAMES, type CaseName, isIntegration } from "./case-names.ts";
import {
  BENCHMARK_MODELS,
  gramSample,
  integrationSample,
  orthonormalizationSample,
  productSample,
} from "./cases.ts";
import { type Measurement, measure, measureCycles, type Repetitions } from "./measure.ts";
import type { Shape } from "./results.ts";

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

export const CASES: Readonly<Record<string, Case>> = {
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

const listOf = (item: z.ZodNumber): z.ZodArray<z.ZodNumber> =>
  z.array(item, { error: "a list of 1 to 32 sizes" }).min(1).max(32);

const SETTINGS = z.strictObject({
  /**
   * The cases to time: forecast, tangent, adjoint, product, gram, orthonormalize, svkf, lfkf, etkf or letkf.
   * By default all of them run.
   */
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

export interface Plan {
  readonly entries: readonly { readonly shape: Shape; readonly model: Model }[];
  readonly repetitions: Repetitions;
}

/** Checks the settings without needing a device, and lists every combination of case and size to measure. */
export function planBenchmark(given: unknown): Plan {
  const settings = parseSettings(SETTINGS, given, "");
  const models = settings.grid.map((grid) => {
    if (settings.model === "ocean" && grid > 4097)
      throw new InputError(`grid is ${grid}, and the ocean's limit is 4097.`);
    return { grid, model: BENCHMARK_MODELS[settings.model](grid) };
  });
  const entries = [...new Set(settings.cases)].flatMap((name) =>
    models.flatMap(({ grid, model }) =>
      settings[choose(CASES, name, "case").over].map((columns) => ({
        model,
        shape: { case: name, model: settings.model, grid, unknowns: model.size, columns },
      })),
    ),
  );
  return { entries, repetitions: { warmUp: settings.warmUp, repeats: settings.repeats } };
}

/**
 * Adds what weak scaling needs on a device with `factor` times the threads: each integration again, with that
 * many times the columns. The other cases are left alone, since their work is not in proportion to the columns.
 */
export function withWeakScaling({ entries, repetitions }: Plan, factor: number): Plan {
  const widened = entries
    .filter(({ shape }) => isIntegration(shape))
    .map(({ shape, model }) => ({ model, shape: { ...shape, columns: Math.round(factor * shape.columns) } }));
  const distinct = new Map([...entries, ...widened].map((entry) => [JSON.stringify(entry.shape), entry]));
  return { entries: [...distinct.values()], repetitions };
}
