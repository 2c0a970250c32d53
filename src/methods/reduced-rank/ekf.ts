import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { unitVectors } from "../../dynamics/model.ts";
import { bindNorm } from "../../dynamics/norm.ts";
import { Trajectory } from "../../dynamics/trajectory.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { byteSize } from "../../support/settings.ts";
import type { FilterContext } from "../core/context.ts";
import { ESTIMATE } from "../core/context.ts";
import { defineMethod } from "../core/method.ts";
import { FILTER_SETTINGS } from "../core/settings.ts";
import { type ErrorSubspace, reducedRankFilter } from "./cycle.ts";

const SETTINGS = z.strictObject({
  /**
   * The most memory for the stored trajectory, in bytes or as a size such as "500MB". What does not fit is
   * computed again from checkpoints. The default is a quarter of the memory limit, and at most 1 GB.
   */
  trajectoryMemory: byteSize().optional(),
  ...FILTER_SETTINGS,
});

/**
 * The extended Kalman filter in square-root form: the reduced-rank cycle with the unit vectors as its basis.
 */
export const ekf = defineMethod({
  name: "ekf",
  settings: SETTINGS,
  plan(model, settings) {
    const rank = model.degreesOfFreedom;
    requireDenseSize(
      rank,
      `method.name is ekf on a state of ${rank} unknowns`,
      "Use svkf or lfkf, which keep a low rank.",
    );

    const reduce = ({ dynamics }: FilterContext, mean: Matrix): ErrorSubspace => {
      const propagator = new Trajectory(dynamics, mean, ESTIMATE, settings.trajectoryMemory);
      const basis = dynamics.scheduler.matrix("vectors", model.size, rank, () => unitVectors(model));
      const evolved = dynamics.states("vectors", rank);
      const evolve = dynamics.scheduler.record("tangent", (pass) =>
        propagator.recordTangent(pass, evolved, basis),
      );
      return { propagator, norm: bindNorm(dynamics, undefined), basis, evolved, find: () => evolve.run() };
    };
    return {
      settings,
      width: rank,
      estimatesParameters: true,
      create: (context) =>
        reducedRankFilter(context, { ...settings, rank, reduce: (mean) => reduce(context, mean) }),
    };
  },
});
