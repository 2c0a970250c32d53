/**
 * What a filter is given to work with: the model on a device, the prior, and the statistics of the errors.
 */

import type { Matrix } from "../../backend/matrix.ts";
import type { Errors } from "../../covariances/errors.ts";
import type { Dynamics } from "../../dynamics/dynamics.ts";
import type { Subject } from "../../dynamics/forecaster.ts";
import type { InitializationPlan } from "../../dynamics/initialization/contract.ts";
import type { Capacity, Operators } from "../../observations/observations.ts";
import type { Parameters } from "./parameters.ts";

/**
 * The prior is what is known before the first observation. Its covariance is root root' + whiteDeviation^2 C,
 * where C is the correlation of the experiment's errors. Its arrays hold their values only from
 * `Filter.start` on.
 */
export interface Prior {
  readonly mean: Matrix;
  /** The columns are in order of decreasing variance. */
  readonly root?: Matrix;
  whiteDeviation(): number;
  /**
   * Holds the model's own variability, if the method asked for it with `needsClimatology`. The root's columns
   * are orthogonal, with the largest first.
   */
  readonly climatology?: { readonly root: Matrix; readonly deviations: Matrix };
  /**
   * Returns the states from which an ensemble of this size should start, one after another. If it returns
   * undefined, the ensemble is drawn from the root.
   */
  sample?(members: number): ArrayLike<number> | undefined;
}

export function climatologyOf({ climatology }: Prior): NonNullable<Prior["climatology"]> {
  if (!climatology) throw new TypeError("The method did not ask for a climatology.");
  return climatology;
}

export interface FilterContext {
  readonly dynamics: Dynamics;
  /** The most observations that one call to `predict` or `analyse` may hold. */
  readonly capacity: Capacity;
  readonly prior: Prior;
  /** The standard deviation of the noise that the model gains in each cycle. */
  readonly modelError: number;
  /** Draws the model's noise and the prior's, with the correlation and timing that the experiment states. */
  readonly errors: Errors;
  readonly seed: number;
  readonly operators?: Operators;
  /**
   * The driver applies the initialization to the mean or the members after each analysis. A method that
   * starts a forecast from any other state must apply it to that state itself.
   */
  readonly initialization?: InitializationPlan;
  /** What the run estimates besides the state. `dynamics` follows the estimates that the driver last published. */
  readonly parameters?: Parameters;
}

/** A message about a forecast that blew up uses this to name a filter's estimate and to give advice. */
export const ESTIMATE: Subject = {
  name: () => "the filter's estimate",
  advice:
    "If the truth is stable, the analysis may have pushed the estimate off the attractor: raise the rank.",
};
