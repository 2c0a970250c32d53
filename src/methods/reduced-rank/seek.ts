import { bindNorm, resolveNorm } from "../../dynamics/norm.ts";
import { requireRank } from "../../dynamics/states.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { flag } from "../../support/settings.ts";
import { floquetSubspace } from "../../vectors/subspace-iteration.ts";
import { defineMethod } from "../core/method.ts";
import { reducedRankFilter } from "./cycle.ts";
import { countGrowingDirections } from "./growth-count.ts";
import { ITERATED_BASIS_SETTINGS } from "./iterated-basis.ts";
import { AMPLITUDE, forwardPropagator } from "./lfkf.ts";

const SETTINGS = ITERATED_BASIS_SETTINGS.omit({ iterations: true, tolerance: true, warmStart: true }).extend({
  /** Whether to apply the tangent-linear model. Otherwise the filter takes differences between nonlinear runs. */
  tangent: flag().default(true),
  ...AMPLITUDE,
});

/**
 * The singular evolutive extended Kalman filter (Pham, Verron and Roubaud, 1998). It seeks no special directions, and
 * propagates those that its covariance already spans, in one integration a cycle.
 */
export const seek = defineMethod({
  name: "seek",
  settings: SETTINGS,
  plan(model, settings) {
    const { rank } = settings;
    requireRank(model, rank, "method.rank");
    requireDenseSize(rank, `method.rank is ${rank}`, "Lower it.");
    const normGraphs = resolveNorm(model, settings.norm, "method.norm");
    return {
      settings,
      width: rank,
      estimatesParameters: true,
      integrations: rank + 1,
      create: (context) =>
        reducedRankFilter(context, {
          ...settings,
          reduce(mean, root) {
            const { dynamics, seed } = context;
            const propagator = forwardPropagator(context, mean, settings);
            const norm = bindNorm(dynamics, normGraphs);
            const subspace = floquetSubspace({ dynamics, propagator, norm, width: rank, seed });
            const { basis, evolved } = subspace;
            const takeRoot = dynamics.scheduler.record("copy", (pass) => norm.scale(pass, basis, root));
            const find = async (): Promise<void> => {
              await takeRoot.run();
              await subspace.refine({ iterations: 0 });
            };
            const countGrowing = (cycle: number): Promise<number | undefined> =>
              countGrowingDirections(context, mean, cycle, settings, normGraphs);
            return { propagator, norm, basis, evolved, find, countGrowing, spansRoot: true };
          },
        }),
    };
  },
});
