import { differencePropagator, RELATIVE_STEP } from "../../dynamics/propagator.ts";
import { Trajectory } from "../../dynamics/trajectory.ts";
import { flag } from "../../support/settings.ts";
import { floquetSubspace } from "../../vectors/subspace-iteration.ts";
import { ESTIMATE } from "../core/context.ts";
import { defineMethod } from "../core/method.ts";
import { OPTIONAL_INFLATION } from "../core/settings.ts";
import { ITERATED_BASIS_SETTINGS, iteratedBasisMethod } from "./iterated-basis.ts";

const SETTINGS = ITERATED_BASIS_SETTINGS.extend({
  /** Apply the tangent model in place of differences of nonlinear runs. */
  tangent: flag().default(false),
  /** The length of the differences' perturbations over the state's. */
  amplitude: RELATIVE_STEP.optional(),
  inflation: OPTIONAL_INFLATION,
});

/**
 * Unlike singular vectors, an invariant subspace is fed by the errors outside it. With no model error to stand
 * for those, the spread falls to a tenth of the error and the filter stops heeding its observations.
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
        propagatorOf: ({ dynamics }, mean) =>
          settings.tangent
            ? new Trajectory(dynamics, mean, ESTIMATE, settings.trajectoryMemory)
            : differencePropagator(dynamics, mean, ESTIMATE, settings.amplitude),
        subspaceOf: floquetSubspace,
        // The root spans the last basis's image, and at first the prior's EOFs. From a random start the iteration
        // finds slow modes far from the eddies, and the projection on them throws the prior away.
        warmStartFrom: "root",
      },
    );
  },
});
