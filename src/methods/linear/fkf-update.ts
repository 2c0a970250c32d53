/** What the fast Kalman filter asks of its two kinds of update. fkf.ts explains alpha, W and p. */

import type { Matrix } from "../../backend/matrix.ts";
import type { Observation } from "../../observations/observations.ts";

export interface FastCovariance {
  readonly alpha: number;
  /** The value p for each column of W. It equals alpha for a column that is not in use. */
  readonly left: readonly number[];
}

/** One way of updating W and p with observations. */
export interface FastUpdate {
  readonly basis: Matrix;
  /** The matrix Q^-1 W, which is needed to draw samples. */
  readonly dual?: Matrix;
  readonly matrices: Readonly<Record<string, Matrix>>;
  restore?(): Promise<void>;
  /**
   * Updates the mean, and returns the new p as `left`. `logDeterminant` is that of the innovations'
   * covariance, and `sharpness` is the largest entry of alpha H Q H', both in units of the observations'
   * errors.
   */
  analyse(
    observations: readonly Observation[],
    now: FastCovariance,
  ): Promise<{ left: number[]; logDeterminant: number; logLikelihood: number; sharpness: number }>;
}
