/** What the singular-vector and Floquet-vector filters share besides the cycle: settings, and the iteration's use. */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import type { Model } from "../../dynamics/model.ts";
import { bindNorm, NORM, resolveNorm } from "../../dynamics/norm.ts";
import type { Propagator } from "../../dynamics/propagator.ts";
import { requireRank } from "../../dynamics/states.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { byteSize, flag, nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import type { SubspaceIteration, SubspaceOptions } from "../../vectors/subspace-iteration.ts";
import type { FilterContext } from "../core/context.ts";
import type { Method } from "../core/method.ts";
import { FILTER_SETTINGS } from "../core/settings.ts";
import { type ErrorSubspace, reducedRankFilter } from "./cycle.ts";

export const ITERATED_BASIS_SETTINGS = z.strictObject({
  rank: wholeNumber(1, 2 ** 28),
  /** The most iterations in a cycle. */
  iterations: wholeNumber(1, 1000).default(2),
  /** Stop iterating at this relative residual. With 0, all iterations run. */
  tolerance: nonNegativeNumber().default(0),
  /** Start from the last cycle's subspace, not a random one. */
  warmStart: flag().default(true),
  norm: NORM.default("euclidean"),
  unresolvedStd: nonNegativeNumber().optional(),
  trajectoryMemory: byteSize().optional(),
  ...FILTER_SETTINGS,
});

/** The first cycle has no earlier subspace, and takes at least the thesis's number of iterations. */
const COLD_ITERATIONS = 5;

export interface BasisKind<Kind extends Propagator> {
  propagatorOf(context: FilterContext, mean: Matrix): Kind;
  subspaceOf(options: SubspaceOptions<Kind>): SubspaceIteration;
  /** The better guess for a cycle's basis: the last one, or the root of the analysis covariance. */
  readonly warmStartFrom: "basis" | "root";
}

export function iteratedBasisMethod<Kind extends Propagator>(
  model: Model,
  settings: z.output<typeof ITERATED_BASIS_SETTINGS>,
  kind: BasisKind<Kind>,
): Method {
  const { rank, iterations, tolerance, warmStart } = settings;
  requireRank(model, rank, "method.rank");
  requireDenseSize(rank, `method.rank is ${rank}`, "Lower it.");
  const normGraphs = resolveNorm(model, settings.norm, "method.norm");

  const reduce = (context: FilterContext, mean: Matrix, root: Matrix): ErrorSubspace => {
    const { dynamics, seed } = context;
    const propagator = kind.propagatorOf(context, mean);
    const norm = bindNorm(dynamics, normGraphs);
    const subspace = kind.subspaceOf({ dynamics, propagator, norm, width: rank, seed });
    const { basis, evolved } = subspace;
    const guess = dynamics.scheduler.record("copy", (pass) => {
      if (!warmStart) pass.clear(basis);
      else if (kind.warmStartFrom === "root") norm.scale(pass, basis, root);
    });
    const find = async (cycle: number): Promise<void> => {
      await guess.run();
      const isCold = cycle === 1 && warmStart && kind.warmStartFrom === "basis";
      const allowed = isCold ? Math.max(iterations, COLD_ITERATIONS) : iterations;
      // Any basis of the whole space is as good as another.
      await subspace.refine({ iterations: rank === model.degreesOfFreedom ? 0 : allowed, tolerance });
    };
    return { propagator, norm, basis, evolved, find };
  };
  return {
    settings,
    width: rank,
    create: (context) =>
      reducedRankFilter(context, { ...settings, reduce: (mean, root) => reduce(context, mean, root) }),
  };
}
