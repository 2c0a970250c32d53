import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import type { Subject } from "../dynamics/forecaster.ts";
import type { Norm } from "../dynamics/norm.ts";
import { readStates, writeStates } from "../dynamics/states.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";

export interface VectorsResult {
  /** Largest first: growth factors over one cycle, or for Lyapunov vectors exponents per unit of time. */
  readonly values: number[];
  /** One after another, each in the model's shape and of length 1 in the norm. */
  readonly vectors: Values;
  /** For Lyapunov and bred vectors, the cycles run. */
  readonly iterations: number;
  /** Whether `error` is within the tolerance. */
  readonly converged: boolean;
  /** The largest relative residual, or for Lyapunov and bred vectors the largest standard error; null if unknown. */
  readonly error: number | null;
  /** The state that the vectors belong to: the initial one, or for Lyapunov and bred vectors the last. */
  readonly state: Values;
}

/** What each kind of vector is given. */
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

/** Puts the warm start, if any, in the leading columns of a basis, and zeros in the rest. */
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

/** Records the way out for scaled vectors. The function returned gives them as states on the host. */
export function vectorsReader({ dynamics, norm }: VectorsRequest, scaled: Matrix): () => Promise<Values> {
  const unscale = dynamics.scheduler.record("norm", (pass) => norm.unscale(pass, scaled, scaled));
  return async () => {
    await unscale.run();
    return readStates(dynamics.scheduler, scaled);
  };
}
