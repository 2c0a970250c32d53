/** The contract between the driver and a method at work. docs/adding-a-method.md walks through an example. */

import type { Matrix } from "../../backend/matrix.ts";
import type { Observation, Site } from "../../observations/observations.ts";
import type { Prediction } from "../../observations/observer.ts";
import type { AnyQuestion } from "../../scheduler/later.ts";
import type { Values } from "../../support/precision.ts";
import type { Diagnostics, Minimizations, Report } from "./diagnostics.ts";

/**
 * A filter is one method running on one device. Making it only declares its arrays and records its passes, so
 * that a run that cannot fit is refused before anything is allocated.
 */
export interface Filter {
  /** The best estimate, after whichever step ran last. */
  readonly mean: Matrix;
  /** An ensemble's members less their mean, one to a column. */
  readonly anomalies?: Matrix;
  /**
   * A filter that allows for no error outside a subspace gives a matrix whose columns span it. A twin experiment then
   * measures how much of the error lies outside.
   */
  readonly span?: Matrix;
  /** A method that also estimates past cycles offers them here. */
  readonly smoother?: Smoother;
  readonly state: Resumable;
  /** Sets the estimate and its errors from the prior. A resumed run calls `state.restore` instead. */
  start(): Promise<void>;
  /** Advances the estimate from the previous cycle to this one. Cycle 0 has no forecast. */
  forecast(cycle: number): Promise<void>;
  /**
   * Says what these sites would measure of the present estimate. It must not change the estimate. This and
   * `totalVariance` may be plain functions, but if they are made by `question`, the driver waits less often.
   */
  readonly predict: AnyQuestion<[sites: readonly Site[]], Prediction>;
  /** The driver calls this once in every cycle, even if no observation passed the screening. */
  analyse(observations: readonly Observation[], moment: Moment): Promise<Analysis>;
  /** Returns the trace of the filter's own error covariance. */
  readonly totalVariance: AnyQuestion<[], number>;
  /**
   * Returns a function that reads the error variance at every node. Only a run that writes fields asks for
   * it.
   */
  varianceField(): () => Promise<Values>;
  /** The driver may call this between any two cycles, so it must not change the course of the run. */
  report(run: RunSoFar): Promise<Report>;
}

export interface Moment {
  readonly cycle: number;
  /**
   * Whether this is the run's last cycle. If so, a method that collects observations over several cycles must
   * use all those that it still holds.
   */
  readonly isLast: boolean;
  /** What `predict` has just said of these observations, if it was asked. It saves asking the device again. */
  readonly background?: Prediction;
}

/** A filter's answer to the observations of one cycle. */
export interface Analysis {
  /** Whether the estimate was updated. The driver applies the initialization only if it was. */
  readonly changed: boolean;
  /** The indices of the observations that failed a check of the method's own. */
  readonly rejected: readonly number[];
  readonly diagnostics: Diagnostics;
}

/** Makes the result of an analysis that left the forecast as it was. */
export function unchanged(diagnostics: Diagnostics = {}): Analysis {
  return { changed: false, rejected: [], diagnostics };
}

/** Makes the result of an analysis that used all its observations. */
export function updated(diagnostics: Diagnostics = {}): Analysis {
  return { changed: true, rejected: [], diagnostics: { inflation: 1, ...diagnostics } };
}

export interface RunSoFar {
  /** The last cycle that has been completed. */
  readonly cycle: number;
  /** The totals of the minimizations in the filter's diagnostics, if there were any. */
  readonly minimizations?: Minimizations;
  /** The mean of `growingDirections` in the filter's diagnostics after the burn-in, if there were any. */
  readonly growingDirections?: number | null;
  /** Whether the run has reached its last cycle with a large error. The report may then spend time on finding out why. */
  readonly hasEndedPoorly?: boolean;
}

/**
 * Everything that a filter carries from the end of one cycle to the next. Checkpoints store it, so changing
 * its shape changes the checkpoint format.
 */
export interface Resumable<Saved = unknown> {
  readonly matrices: Readonly<Record<string, Matrix>>;
  /** Returns whatever is not in the matrices, in a form that JSON can hold. */
  save(): Saved;
  /** Takes back what `save` returned. The driver calls this after it has restored the matrices. */
  restore(saved: Saved): Promise<void> | void;
}

/** Makes the state of a filter that carries nothing but these matrices. */
export function matricesOnly(matrices: Resumable["matrices"]): Resumable {
  return { matrices, save: () => null, restore: () => undefined };
}

export type Smoother = FixedLagSmoother | FixedIntervalSmoother;

/**
 * Holds estimates of the `lag` cycles before the present one. The estimate of cycle c is at index c % lag.
 */
export interface FixedLagSmoother {
  readonly kind: "fixed-lag";
  readonly lag: number;
  readonly means: readonly Matrix[];
  readonly anomalies?: readonly Matrix[];
}

/** Estimates every cycle of the run again, from all the run's observations. */
export interface FixedIntervalSmoother {
  readonly kind: "fixed-interval";
  /** The driver calls this at the end of each cycle, when the analysis has been initialized. */
  keep(cycle: number): Promise<void>;
  /** Smooths the cycles from 0 to `last`, which must be the cycle most recently passed to `keep`. */
  smooth(last: number): Promise<Smoothed>;
}

/**
 * A smoother's estimates of a whole run. Each array holds one state for every cycle from 0, one after
 * another, in the units of the model's fields.
 */
export interface Smoothed {
  /** The best estimate of each state, given all the observations. */
  readonly mean: Values;
  /** The standard deviation of the error in each element of `mean`. */
  readonly spread: Values;
  /** Whole paths drawn from the posterior, as many as `method.samples` asks for. */
  readonly samples: readonly Values[];
}
