import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import type { Subject } from "../dynamics/forecaster.ts";
import type { Norm } from "../dynamics/norm.ts";
import { readStates, writeStates } from "../dynamics/states.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";

/** The result of `computeVectors` or `hessianVectors`. */
export interface VectorsResult {
  /**
   * The growth factors over one cycle, largest first. For Lyapunov vectors they are exponents per unit of the
   * model's time.
   */
  readonly values: number[];
  /**
   * The vectors one after another, each in the model's shape. Each has length 1 in the chosen norm, or for
   * Hessian vectors in the norm of the Hessian.
   */
  readonly vectors: Values;
  /** The number of iterations run. For Lyapunov and bred vectors it is the number of cycles. */
  readonly iterations: number;
  /** Whether `error` is within the tolerance. */
  readonly converged: boolean;
  /**
   * The largest relative residual or, for Lyapunov and bred vectors, the largest standard error of a growth
   * rate. It is null if there were too few cycles to estimate it.
   */
  readonly error: number | null;
  /** The state that the vectors belong to: the initial one, or for Lyapunov and bred vectors the last. */
  readonly state: Values;
}

/** The checked settings, and the model and state on the device, from which any kind of vector is computed. */
export interface VectorsRequest {
  readonly dynamics: Dynamics;
  readonly state: Matrix;
  readonly norm: Norm;
  readonly rank: number;
  readonly iterations: number;
  readonly tolerance: number;
  readonly seed: number;
  readonly start?: ArrayLike<number>;
  readonly trajectoryMemory?: number;
  readonly job: JobOptions;
}

export type Findings = Omit<VectorsResult, "state" | "converged">;

export const INITIAL_STATE: Subject = { name: () => "the forecast of the initial state" };

/**
 * Loads the caller's starting vectors, if there are any, into the leading columns of `basis`, scaled by the
 * norm. The other columns are set to 0.
 */
export async function loadStart({ dynamics, norm, start }: VectorsRequest, basis: Matrix): Promise<void> {
  if (!start) return;
  const padded = dynamics.scheduler.values(basis.rows * basis.columns);
  padded.set(Float64Array.from(start).subarray(0, padded.length));
  await writeStates(dynamics.scheduler, basis, padded);
  await dynamics.scheduler
    .record("norm", (pass) => {
      pass.assign(basis, [basis, dynamics.support], (value, free) => value.mul(free));
      norm.scale(pass, basis, basis);
    })
    .run();
}

/**
 * Returns a function that undoes the norm's scaling of the vectors in place, and reads them to the host as
 * states.
 */
export function vectorsReader({ dynamics, norm }: VectorsRequest, scaled: Matrix): () => Promise<Values> {
  const unscale = dynamics.scheduler.record("norm", (pass) => norm.unscale(pass, scaled, scaled));
  return async () => {
    await unscale.run();
    return readStates(dynamics.scheduler, scaled);
  };
}
