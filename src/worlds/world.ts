import type { Matrix } from "../backend/matrix.ts";
import type { ResolvedExperiment } from "../config/config.ts";
import { partsOf } from "../dynamics/model.ts";
import type { Cache } from "../io/cache.ts";
import type { Prior } from "../methods/core/context.ts";
import type { Resumable } from "../methods/core/filter.ts";
import type { Instrument } from "../networks/observing.ts";
import type { Batch, Site } from "../observations/observations.ts";
import type { Later } from "../scheduler/later.ts";
import { sum } from "../support/arrays.ts";
import type { JobOptions } from "../support/progress.ts";

/** Where a run's first estimate and its observations come from. Neither depends on the method. */
export interface World {
  /** The first estimate and its errors. They are valid once `start` has run. */
  readonly prior: Prior;
  /** The true state, which exists only in a twin experiment. */
  readonly truth?: Matrix;
  /** A forecast from the first estimate that assimilates nothing. A twin experiment has one, if asked to. */
  readonly openLoop?: Matrix;
  readonly state: Resumable;
  /** Runs any spin-up and sets the prior. A run that resumes restores `state` and does not call this. */
  start(cache: Cache | undefined, job: JobOptions): Promise<void>;
  /** Advances any truth and open loop to this cycle, and observes. */
  observe(cycle: number): Promise<Offer>;
  /** Returns the latest sites up to the present cycle, and the cycle that they are of. */
  network(cycle: number): { readonly cycle: number; readonly sites: readonly Instrument[] };
  /** Returns each element's climatological mean and standard deviation, as far as a twin has computed them. */
  climate(): { readonly mean?: Matrix; readonly deviations?: Matrix };
  /** Tells the world that it resumes from a snapshot which does not hold the climatological mean. */
  forgetClimateMean?(): void;
}

/** A cycle's observations. Their sites are known at once, and their values may have to come from the device. */
export interface Offer {
  /** The site of each of the batch's observations. */
  readonly sites: readonly Site[];
  /**
   * A twin experiment also gives `networkStd`, the root mean square error of its whole network, including
   * sites that give no observation in this cycle.
   */
  readonly batch: Later<Batch & { readonly networkStd?: number; readonly visibility?: number | null }>;
}

/**
 * Returns the standard deviation of the white noise to add to a prior made from a sample of `states` states,
 * or 0 if none is needed. Without it, a full-rank method would treat the directions that the sample lacks as
 * known exactly, and diverge.
 */
export function whiteBesideSample(
  { method, model }: ResolvedExperiment,
  states: number,
  deviations: ArrayLike<number>,
): number {
  // If the model draws its states at random, the sample's rank is their true rank, so nothing is missing.
  if (partsOf(model).randomState || method.width < model.degreesOfFreedom || states > model.degreesOfFreedom)
    return 0;
  return Math.sqrt(sum(Array.from(deviations, (deviation) => deviation ** 2)) / model.degreesOfFreedom);
}
