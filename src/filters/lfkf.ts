import type { z } from "zod";
import type { Model } from "../dynamics/model.ts";
import { differencePropagator, RELATIVE_STEP } from "../dynamics/propagator.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { flag } from "../support/settings.ts";
import { floquetSubspace } from "../vectors/subspace-iteration.ts";
import type { Method } from "./filter.ts";
import { iteratedSubspaceMethod, SUBSPACE_SETTINGS } from "./iterated-subspace.ts";
import { ESTIMATE } from "./reduced-rank.ts";

export const LFKF_SETTINGS = SUBSPACE_SETTINGS.extend({
  /** Apply the tangent model in place of differences of nonlinear runs. */
  tangent: flag().default(false),
  /** The length of the differences' perturbations over the state's. */
  amplitude: RELATIVE_STEP.optional(),
});

/**
 * The local Floquet-vector Kalman filter (Ahanin, 2008, chapter 3). It propagates the errors that lie in the
 * leading invariant subspace of each cycle, which takes only forward runs to find.
 */
export function lfkf(model: Model, settings: z.output<typeof LFKF_SETTINGS>): Method {
  return iteratedSubspaceMethod(model, settings, {
    propagatorOf: ({ dynamics }, mean) =>
      settings.tangent
        ? new Trajectory(dynamics, mean, ESTIMATE, settings.trajectoryMemory)
        : differencePropagator(dynamics, mean, ESTIMATE, settings.amplitude),
    subspaceOf: floquetSubspace,
  });
}
