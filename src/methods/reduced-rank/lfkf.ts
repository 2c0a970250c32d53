import type { Matrix } from "../../backend/matrix.ts";
import { differencePropagator, type Propagator, RELATIVE_STEP } from "../../dynamics/propagator.ts";
import { Trajectory } from "../../dynamics/trajectory.ts";
import { flag } from "../../support/settings.ts";
import { floquetSubspace } from "../../vectors/subspace-iteration.ts";
import { ESTIMATE, type FilterContext } from "../core/context.ts";
import { defineMethod } from "../core/method.ts";
import { OPTIONAL_INFLATION } from "../core/settings.ts";
import { ITERATED_BASIS_SETTINGS, iteratedBasisMethod } from "./iterated-basis.ts";

export const AMPLITUDE = {
  /**
   * The length of the perturbations for differences between nonlinear runs, as a share of the state's length. The
   * default is 3e-4 in float32 and 1e-8 in float64.
   */
  amplitude: RELATIVE_STEP.optional(),
};

/** Applies the tangent model, or differences between nonlinear runs. Neither needs an adjoint. */
export function forwardPropagator(
  { dynamics }: FilterContext,
  mean: Matrix,
  {
    tangent,
    trajectoryMemory,
    amplitude,
  }: { tangent: boolean; trajectoryMemory?: number; amplitude?: number },
): Propagator {
  return tangent
    ? new Trajectory(dynamics, mean, ESTIMATE, trajectoryMemory)
    : differencePropagator(dynamics, mean, ESTIMATE, amplitude);
}

const SETTINGS = ITERATED_BASIS_SETTINGS.extend({
  /** Whether to apply the tangent-linear model in place of differences between nonlinear integrations. */
  tangent: flag().default(false),
  ...AMPLITUDE,
  /**
   * The factor that multiplies the spread after each analysis, or "adaptive" to estimate one and apply it
   * before the analysis. The default is 1.25 below full rank with no model error, and otherwise 1.
   */
  inflation: OPTIONAL_INFLATION,
});

/**
 * The default inflation below full rank. Unlike a subspace of singular vectors, an invariant subspace is fed
 * by the errors outside it. With neither model error nor inflation to stand for those, the spread falls to a
 * tenth of the error and the filter stops heeding its observations.
 */
const TRUNCATION_INFLATION = 1.25;

/**
 * The local Floquet-vector Kalman filter (Ahanin, 2008, chapter 3). It propagates the errors that lie in the
 * leading invariant subspace of each cycle, which takes only forward runs to find.
 */
export const lfkf = defineMethod({
  name: "lfkf",
  settings: SETTINGS,
  plan(model, settings) {
    const isTruncated = settings.rank < model.degreesOfFreedom && !settings.modelError;
    const { inflation = isTruncated ? TRUNCATION_INFLATION : 1 } = settings;
    return iteratedBasisMethod(
      model,
      { ...settings, inflation },
      {
        propagatorOf: (context, mean) => forwardPropagator(context, mean, settings),
        subspaceOf: floquetSubspace,
        // The root spans the image of the last basis, and at first the prior's leading directions. From a
        // random start the iteration finds slow modes far from the eddies, and projecting onto them throws
        // the prior away.
        warmStartFrom: "root",
      },
    );
  },
});
