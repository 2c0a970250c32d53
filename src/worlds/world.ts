import type { Matrix } from "../backend/matrix.ts";
import type { ResolvedExperiment } from "../config/config.ts";
import { partsOf } from "../dynamics/model.ts";
import type { Cache } from "../io/cache.ts";
import type { Prior } from "../methods/core/context.ts";
import type { Resumable } from "../methods/core/filter.ts";
import type { Batch } from "../observations/observations.ts";
import { sum } from "../support/arrays.ts";
import type { JobOptions } from "../support/progress.ts";

/** Where a run's first estimate and its observations come from. Neither depends on the method. */
export interface World {
  /** Filled by `start`. */
  readonly prior: Prior;
  /** Known only in a twin experiment. */
  readonly truth?: Matrix;
  readonly state: Resumable;
  /** Not called when a run resumes. */
  start(cache: Cache | undefined, job: JobOptions): Promise<void>;
  /** Moves the truth on to this cycle. A twin also gives the RMS error of its whole network, gaps or no gaps. */
  observe(
    cycle: number,
  ): Promise<Batch & { readonly networkStd?: number; readonly visibility?: number | null }>;
}

/**
 * The white noise that a prior from a sample needs. A method with room for every direction would take those that
 * the sample lacks for certain, and diverge.
 */
export function whiteBesideSample(
  { method, model }: ResolvedExperiment,
  states: number,
  deviations: ArrayLike<number>,
): number {
  // States that are drawn at random have the rank that their sample shows.
  if (partsOf(model).randomState || method.width < model.degreesOfFreedom || states > model.degreesOfFreedom)
    return 0;
  return Math.sqrt(sum(Array.from(deviations, (deviation) => deviation ** 2)) / model.degreesOfFreedom);
}
