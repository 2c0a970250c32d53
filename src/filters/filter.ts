import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import type { Capacity, Observation, Site } from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";
import type { Values } from "../support/precision.ts";

/** What is known before the first observation: covariance = root root' + whiteDeviation^2 I. */
export interface Prior {
  readonly mean: Matrix;
  /** Its columns in order of decreasing variance. */
  readonly root?: Matrix;
  whiteDeviation(): number;
  /** States, one after another, that an ensemble of this many members starts from in place of draws from the root. */
  sample?(members: number): ArrayLike<number> | undefined;
}

export interface FilterContext {
  readonly dynamics: Dynamics;
  /** For the sites of any one call. */
  readonly capacity: Capacity;
  readonly prior: Prior;
  /** The deviation of the white noise that the model gains each cycle. */
  readonly modelError: number;
  readonly seed: number;
}

/** All that something carries from the end of one cycle to the next. Checkpoints store it, so its form is a format. */
export interface Resumable<Saved = unknown> {
  readonly matrices: Readonly<Record<string, Matrix>>;
  /** The rest, as JSON can hold it. */
  save(): Saved;
  /** Called once the matrices hold their values again. */
  restore(saved: Saved): Promise<void> | void;
}

/**
 * Singular values, largest first: of the last cycle's propagator within a filter's subspace, or of an ensemble's
 * anomalies over sqrt(N - 1).
 */
export interface Spectrum {
  readonly of: "propagator" | "ensemble";
  readonly values: readonly number[];
}

/** A sequential method. Making one only declares its arrays and records its passes. */
export interface Filter {
  /** The best estimate, after whichever step ran last. */
  readonly mean: Matrix;
  /** An ensemble's members, less the mean. */
  readonly anomalies?: Matrix;
  /** A smoother's estimates of the `lag` cycles before this one. That of cycle c is `means[c % lag]`. */
  readonly smoother?: { readonly lag: number; readonly means: readonly Matrix[] };
  readonly state: Resumable;
  /** Takes up the prior, which must hold its values by now. */
  start(): Promise<void>;
  /** Gives the number of growing directions in the filter's subspace, if it has one. */
  forecast(cycle: number): Promise<number | undefined>;
  predict(sites: readonly Site[]): Promise<Prediction>;
  /** Takes at least one observation. Gives the factor by which it inflated the spread. */
  analyse(observations: readonly Observation[], cycle: number): Promise<number>;
  spectrum(): Promise<Spectrum>;
  /** The trace of the error covariance that the filter believes in. */
  totalVariance(): Promise<number>;
  /** Records its diagonal, for output. */
  varianceField(): () => Promise<Values>;
}

/** What a method's defaults may depend on, besides the model. */
export interface Circumstances {
  /** The most observations in a cycle. */
  readonly observations: number;
}

/** A method whose settings have been checked. */
export interface Method {
  /** With the defaults filled in. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** The columns of its root or ensemble. */
  readonly width: number;
  create(context: FilterContext): Filter;
}
