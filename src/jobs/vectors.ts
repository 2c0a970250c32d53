import { z } from "zod";
import type { Device } from "../backend/backend.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import type { Model } from "../dynamics/model.ts";
import { bindNorm, NORM, resolveNorm } from "../dynamics/norm.ts";
import { RELATIVE_STEP } from "../dynamics/propagator.ts";
import {
  countStates,
  readStates,
  requireOneState,
  requireRank,
  warnOfHeldValues,
} from "../dynamics/states.ts";
import { requireDenseSize } from "../linalg/limits.ts";
import { SEED } from "../linalg/random.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { JobOptions } from "../support/progress.ts";
import {
  byteSize,
  flag,
  nonNegativeNumber,
  parseSettings,
  realNumber,
  wholeNumber,
} from "../support/settings.ts";
import { bredVectors } from "../vectors/bred.ts";
import { lyapunovVectors } from "../vectors/lyapunov.ts";
import type { Findings, VectorsRequest, VectorsResult } from "../vectors/request.ts";
import { floquetVectors, singularVectors } from "../vectors/window-vectors.ts";

export const VECTORS_SETTINGS = z.strictObject({
  /** The kind of vector to compute. */
  kind: z.enum(["singular", "floquet", "lyapunov", "bred"]),
  /** The number of vectors to compute. */
  rank: wholeNumber(1, 2 ** 28),
  /**
   * The most iterations to run, or for Lyapunov and bred vectors the most cycles. The default is 100 for
   * singular, 300 for Floquet, 1000 for Lyapunov and 200 for bred vectors.
   */
  iterations: wholeNumber(1, 1e6).optional(),
  /**
   * The computation stops once the result's `error` is within this. With 0, all iterations run. The default
   * is 0.005 for singular vectors, 0.001 for Floquet vectors, and 0.01 for the others.
   */
  tolerance: nonNegativeNumber().optional(),
  /**
   * The norm in which lengths are measured: "euclidean", the name of one of the model's norms, or a weight
   * for each element of the state.
   */
  norm: NORM.default("euclidean"),
  /**
   * Vectors to start from, one after another, such as those of an earlier result. If there are fewer than
   * needed, the rest start at random.
   */
  start: z.custom<ArrayLike<number>>().optional(),
  /**
   * For Floquet vectors only: whether to apply the tangent model in place of differences of nonlinear runs.
   * The default is false.
   */
  tangent: flag().optional(),
  /**
   * The length of the perturbations divided by the length of the state. It applies only to bred vectors,
   * where the default is 0.01, and to Floquet vectors by differences, where it is 3e-4 in float32 and 1e-8 in
   * float64.
   */
  amplitude: RELATIVE_STEP.optional(),
  /**
   * The most memory that the stored trajectory may take, in bytes or as text such as "500MB". A larger
   * trajectory is recomputed from checkpoints. The default is a quarter of the device's memory limit, up to 1
   * GB.
   */
  trajectoryMemory: byteSize().optional(),
  /** The model's time at the state, in its own units, for a model that reads its clock. The default is 0. */
  startTime: realNumber().optional(),
  /** Seeds the random starting vectors. The default is 1. */
  seed: SEED,
});

/** The settings of `computeVectors`. */
export type VectorsSettings = z.input<typeof VECTORS_SETTINGS>;

/**
 * Floquet vectors get a tighter tolerance than singular vectors. A singular value's error is about the square
 * of its residual, but an eigenvalue's error is the residual or more.
 */
export const VECTORS_DEFAULTS = {
  singular: { iterations: 100, tolerance: 0.005 },
  floquet: { iterations: 300, tolerance: 0.001 },
  lyapunov: { iterations: 1000, tolerance: 0.01 },
  bred: { iterations: 200, tolerance: 0.01 },
} as const;

/** Checks a request without a device. */
export function checkVectorsRequest(
  model: Model,
  state: ArrayLike<number>,
  given: VectorsSettings,
): z.output<typeof VECTORS_SETTINGS> {
  const settings = parseSettings(VECTORS_SETTINGS, given, "");
  const { kind, rank, tangent, amplitude, start } = settings;
  requireOneState(model, state, "The initial state");
  requireRank(model, rank, "rank");
  requireDenseSize(rank, `rank is ${rank}`, "Lower it.");
  resolveNorm(model, settings.norm, "norm");
  if (start) countStates(model, start, "start");
  if (tangent && kind !== "floquet")
    throw new InputError(`tangent applies to floquet vectors, not ${kind}. Leave it out.`);
  if (amplitude && !(kind === "bred" || (kind === "floquet" && !tangent))) {
    throw new InputError(
      "amplitude applies to bred vectors and to floquet vectors by differences. Leave it out.",
    );
  }
  return settings;
}

/** Computes the leading singular, Floquet, Lyapunov or bred vectors of a model at a state. */
export async function computeVectors(
  device: Device,
  model: Model,
  state: ArrayLike<number>,
  given: VectorsSettings,
  job: JobOptions = {},
): Promise<VectorsResult> {
  warnOfUnknownOptions("computeVectors", job, {});
  const settings = checkVectorsRequest(model, state, given);
  const {
    kind,
    tolerance = VECTORS_DEFAULTS[kind].tolerance,
    iterations = VECTORS_DEFAULTS[kind].iterations,
  } = settings;
  warnOfHeldValues(model, state, job);
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model, 1, settings.startTime);
    const request: VectorsRequest = {
      ...settings,
      iterations,
      tolerance,
      dynamics,
      state: scheduler.matrix("states", model.size, 1, () => state),
      norm: bindNorm(dynamics, resolveNorm(model, settings.norm, "norm")),
      job,
    };
    const finders: Record<typeof kind, () => Promise<Findings>> = {
      singular: () => singularVectors(request),
      floquet: () => floquetVectors(request, settings.tangent ?? false, settings.amplitude),
      lyapunov: () => lyapunovVectors(request),
      bred: () => bredVectors(request, settings.amplitude),
    };
    const findings = await finders[kind]();
    const { error, values } = findings;
    const converged = error !== null && error <= tolerance;
    if (!converged && tolerance > 0) {
      const reached = error === null ? "too few to judge the error" : `the error is ${error.toPrecision(2)}`;
      job.onWarning?.(
        `Not converged to the tolerance of ${tolerance} after ${findings.iterations} iterations: ${reached}.`,
      );
    }
    // A Gram matrix squares the values, so rounding hides the differences between directions that grow less
    // than this.
    const resolved = Math.sqrt(scheduler.precision.epsilon) * values[0];
    if (kind !== "lyapunov" && values[values.length - 1] < resolved) {
      job.onWarning?.(
        `Values below ${resolved.toPrecision(2)} are beyond the resolution of ${device.precision} here.`,
      );
    }
    return { ...findings, converged, state: await readStates(scheduler, request.state) };
  });
}
