/** What the fast Kalman filter asks of its two kinds of update. fkf.ts explains alpha, W and p. */

import type { Matrix } from "../../backend/matrix.ts";
import type { Observation } from "../../observations/observations.ts";

export interface FastCovariance {
  readonly alpha: number;
  /** p, for each column of W. It is alpha for a column that is not in use. */
  readonly left: readonly number[];
}

/** How W and p take in observations. */
export interface FastUpdate {
  readonly basis: Matrix;
  /** Q^-1 W, which samples need. */
  readonly dual?: Matrix;
  readonly matrices: Readonly<Record<string, Matrix>>;
  restore?(): Promise<void>;
  /** Moves the mean. Gives the new p, the log-determinant of the innovations' covariance over R, and the size of alpha HQH' over R. */
  analyse(
    observations: readonly Observation[],
    now: FastCovariance,
  ): Promise<{ left: number[]; logDeterminant: number; logLikelihood: number; sharpness: number }>;
}
