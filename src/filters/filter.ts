import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import type { Observations, Observer } from "../observations/observations.ts";

/** What is known before the first observation: covariance = root root' + whiteDeviation^2 I. */
export interface Prior {
  readonly mean: Matrix;
  /** Its columns in order of decreasing variance. */
  readonly root?: Matrix;
  whiteDeviation(): number;
}

export interface FilterContext {
  readonly dynamics: Dynamics;
  /** The filter's own. It is moved to each cycle's sites by the filter. */
  readonly observer: Observer;
  readonly prior: Prior;
  /** The deviation of the white noise that the model gains each cycle. */
  readonly modelError: number;
  readonly seed: number;
}

/** A sequential method. Making one only declares its arrays and records its passes. */
export interface Filter {
  /** The best estimate, after whichever step ran last. */
  readonly mean: Matrix;
  /** Takes up the prior, which must hold its values by now. */
  start(): Promise<void>;
  /** Gives the number of growing directions in the filter's subspace, if it has one. */
  forecast(cycle: number): Promise<number | undefined>;
  analyse(observations: Observations, cycle: number): Promise<void>;
  /** The trace of the error covariance that the filter believes in. */
  totalVariance(): Promise<number>;
}

/** A method whose settings have been checked. */
export interface Method {
  /** With the defaults filled in. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** The columns of its root or ensemble. */
  readonly width: number;
  create(context: FilterContext): Filter;
}
