import type { z } from "zod";
import type { Model } from "../../dynamics/model.ts";
import { Trajectory } from "../../dynamics/trajectory.ts";
import { singularSubspace } from "../../vectors/subspace-iteration.ts";
import { ESTIMATE, type Method } from "../core/filter.ts";
import { ITERATED_BASIS_SETTINGS, iteratedBasisMethod } from "./iterated-basis.ts";

export const SVKF_SETTINGS = ITERATED_BASIS_SETTINGS;

/**
 * The singular-vector Kalman filter (Ahanin, 2008, chapter 2). It propagates the errors that lie along the
 * leading right singular vectors of each cycle: those that will grow most before the next analysis.
 */
export function svkf(model: Model, settings: z.output<typeof SVKF_SETTINGS>): Method {
  return iteratedBasisMethod(model, settings, {
    propagatorOf: ({ dynamics }, mean) => new Trajectory(dynamics, mean, ESTIMATE, settings.trajectoryMemory),
    subspaceOf: singularSubspace,
    warmStartFrom: "basis",
  });
}
