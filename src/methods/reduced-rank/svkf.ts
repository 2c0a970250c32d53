import { Trajectory } from "../../dynamics/trajectory.ts";
import { singularSubspace } from "../../vectors/subspace-iteration.ts";
import { ESTIMATE } from "../core/context.ts";
import { defineMethod } from "../core/method.ts";
import { ITERATED_BASIS_SETTINGS, iteratedBasisMethod } from "./iterated-basis.ts";

/**
 * The singular-vector Kalman filter (Ahanin, 2008, chapter 2). It propagates the errors that lie along the
 * leading right singular vectors of each cycle: those that will grow most before the next analysis.
 */
export const svkf = defineMethod({
  name: "svkf",
  settings: ITERATED_BASIS_SETTINGS,
  plan(model, settings) {
    return iteratedBasisMethod(model, settings, {
      propagatorOf: ({ dynamics }, mean) =>
        new Trajectory(dynamics, mean, ESTIMATE, settings.trajectoryMemory),
      subspaceOf: singularSubspace,
      warmStartFrom: "basis",
      findsGrowth: true,
    });
  },
});
