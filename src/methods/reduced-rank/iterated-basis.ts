/**
 * The settings and the use of subspace iteration that the singular-vector and Floquet-vector filters share.
 */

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
import { countGrowingDirections } from "./growth-count.ts";

export const ITERATED_BASIS_SETTINGS = z.strictObject({
  /** The number of directions along which the errors are propagated. */
  rank: wholeNumber(1, 2 ** 28),
  /**
   * The most subspace iterations in a cycle. With a warm start, svkf allows at least 5 in its first cycle.
   */
  iterations: wholeNumber(1, 1000).default(2),
  /** The relative residual at which the iteration stops early. With 0, all the iterations run. */
  tolerance: nonNegativeNumber().default(0),
  /**
   * Whether the iteration starts from the last cycle's vectors (svkf) or from the covariance's root (lfkf).
   * Otherwise it starts from random vectors.
   */
  warmStart: flag().default(true),
  /**
   * The norm in which errors are measured: "euclidean", the name of a norm that the model defines, or a
   * positive weight for each element of the state.
   */
  norm: NORM.default("euclidean"),
  /**
   * The standard deviation that is assumed for errors outside the covariance's root, in the units of the
   * state. It matters only without model error. The default is the last analysis's largest observation error.
   */
  unresolvedStd: nonNegativeNumber().optional(),
  /**
   * The most memory for the stored trajectory, in bytes or as a size such as "500MB". What does not fit is
   * computed again from checkpoints. The default is a quarter of the memory limit, and at most 1 GB.
   */
  trajectoryMemory: byteSize().optional(),
  ...FILTER_SETTINGS,
});

/**
 * The first cycle has no earlier subspace, so it is allowed at least as many iterations as Ahanin (2008)
 * used.
 */
const COLD_ITERATIONS = 5;

export interface BasisKind<Kind extends Propagator> {
  propagatorOf(context: FilterContext, mean: Matrix): Kind;
  subspaceOf(options: SubspaceOptions<Kind>): SubspaceIteration;
  /**
   * Where a warm start takes its guess from: the last cycle's basis, or the root of the analysis covariance.
   */
  readonly warmStartFrom: "basis" | "root";
  /** Whether the basis tends to the directions that grow most. */
  readonly findsGrowth?: boolean;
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
    const countGrowing = kind.findsGrowth
      ? undefined
      : (cycle: number) => countGrowingDirections(context, mean, cycle, settings, normGraphs);
    return { propagator, norm, basis, evolved, find, countGrowing };
  };
  return {
    settings,
    width: rank,
    estimatesParameters: true,
    create: (context) =>
      reducedRankFilter(context, { ...settings, reduce: (mean, root) => reduce(context, mean, root) }),
  };
}
