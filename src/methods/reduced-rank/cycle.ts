import type { Matrix } from "../../backend/matrix.ts";
import type { Norm } from "../../dynamics/norm.ts";
import type { Propagator } from "../../dynamics/propagator.ts";
import { combination, upload } from "../../linalg/exchange.ts";
import {
  countEigenvaluesAbove,
  covarianceRoot,
  type HostMatrix,
  leadingColumns,
  singularValuesFrom,
  times,
} from "../../linalg/host.ts";
import { orthonormalizer } from "../../linalg/orthonormalize.ts";
import { RandomStream } from "../../linalg/random.ts";
import { gram } from "../../linalg/reductions.ts";
import { question } from "../../scheduler/later.ts";
import { largest } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { Filter, RunSoFar } from "../core/filter.ts";
import { unchanged, updated } from "../core/filter.ts";
import { AdaptiveInflation, type Inflation } from "../core/inflation.ts";
import { overfitWarnings, rankNotes } from "./advice.ts";
import { FactoredCovariance, type SavedNoise } from "./factored-covariance.ts";
import { parameterStage } from "./parameter-stage.ts";
import { type GuardState, OverfitGuard, type Proposal } from "./unresolved-errors.ts";

/** What sets one reduced-rank filter apart from another: the subspace in which it propagates the errors. */
export interface ErrorSubspace {
  readonly propagator: Propagator;
  readonly norm: Norm;
  /** The basis of the subspace, which is orthonormal in the norm's scaled variables. */
  readonly basis: Matrix;
  /** The propagator's image of the basis, in the same variables. */
  readonly evolved: Matrix;
  /**
   * Whether the basis spans just the covariance's root. The unresolved variance then goes to all of it, since no
   * direction is ever new.
   */
  readonly spansRoot?: boolean;
  /**
   * A basis that is not of singular vectors catches only a part of the growing directions. It then gives this, which
   * counts them at the present estimate.
   */
  readonly countGrowing?: (cycle: number) => Promise<number | undefined>;
  /** Computes `basis` and `evolved` for the propagator's present linearization. */
  find(cycle: number): Promise<void>;
}

export interface ReducedRankOptions {
  readonly rank: number;
  readonly inflation: Inflation;
  /**
   * The standard deviation r that is assumed for errors outside the root. The default is the largest
   * observation error (Ahanin, 2008, equation 4-21).
   */
  readonly unresolvedStd?: number;
  readonly reduce: (mean: Matrix, root: Matrix) => ErrorSubspace;
}

interface Saved extends GuardState {
  readonly noise: SavedNoise;
  readonly largestDeviation: number;
  readonly pendingInflation: number;
  readonly adaptive?: number;
}

/**
 * The cycle that the filters of Ahanin (2008, section 4.3) share. At full rank it is the extended Kalman
 * filter.
 */
export function reducedRankFilter(context: FilterContext, options: ReducedRankOptions): Filter {
  const { dynamics, prior, modelError } = context;
  const { scheduler } = dynamics;
  const { rank, inflation } = options;
  const estimate = new FactoredCovariance(context, rank);
  const { mean, root } = estimate;
  const { propagator, norm, basis, evolved, find, spansRoot, countGrowing } = options.reduce(mean, root);

  // An error's coordinates in the basis are the transpose of `dual` times that error.
  const dual = dynamics.states("vectors", rank);
  const findDual = scheduler.record("norm", (pass) => norm.scaleAdjoint(pass, dual, basis));
  const project = estimate.projector(dual);
  const isReduced = rank < dynamics.model.degreesOfFreedom;
  const isConfined = isReduced && modelError === 0;
  const needsRepair = isReduced && (modelError === 0 || prior.root !== undefined);
  const projectOnRoot = needsRepair && !spansRoot ? rootProjector(context, root, dual) : undefined;
  const measureRoot = isConfined ? gram(scheduler, root) : undefined;
  const measureGrowth = gram(scheduler, evolved);
  const propagate = upload(scheduler, "update", rank, rank, (pass, coordinates) => {
    pass.copy(mean, propagator.end);
    pass.multiply(root, evolved, coordinates);
    norm.unscale(pass, root, root);
  });
  const copyPriorMean = scheduler.copying(mean, prior.mean);
  const takePriorRoot = prior.root && combination(scheduler, root, prior.root);

  let largestDeviation = 0;
  let pendingInflation = 1;
  let growingDirections: number | undefined;
  const adaptive = inflation === "adaptive" ? new AdaptiveInflation(1) : undefined;
  const guard = new OverfitGuard(rank, dynamics.model.degreesOfFreedom, options.unresolvedStd);

  // The analysis of the prior is left alone, since its covariance is the one that the user stated.
  const review = async (proposal: Proposal): Promise<number> => {
    if (!measureRoot || growingDirections === undefined) return 1;
    const inflated = (adaptive?.factor ?? 1) ** 2;
    return guard.review(proposal, {
      variance: async () => (await estimate.trace()) * inflated,
      overlaps: async () => (await measureRoot()).mul(inflated),
    });
  };
  const notesOn = async ({
    cycle,
    growingDirections: typical,
    hasEndedPoorly,
  }: RunSoFar): Promise<string[]> => {
    if (!isReduced) return [];
    if (!countGrowing) return rankNotes(rank, typical, "in a typical cycle");
    return hasEndedPoorly ? rankNotes(rank, await countGrowing(cycle), "at the run's end") : [];
  };
  const stage = context.parameters && parameterStage(context, context.parameters, estimate);
  const filter: Filter = {
    mean,
    ...(isConfined && { span: root }),

    state: {
      matrices: { mean, root, basis, evolved },
      save: (): Saved => ({
        noise: estimate.save(),
        largestDeviation,
        pendingInflation,
        adaptive: adaptive?.factor,
        ...guard.state,
      }),
      async restore(saved: Saved) {
        ({ largestDeviation, pendingInflation } = saved);
        guard.state = { priorVariance: saved.priorVariance, overfitting: saved.overfitting };
        if (adaptive) adaptive.factor = saved.adaptive as number;
        await estimate.restore(saved.noise);
      },
    },

    async start() {
      await copyPriorMean.run();
      await takePriorRoot?.(leadingColumns(prior.root?.columns ?? 0, rank));
      estimate.resetDiagonal(prior.whiteDeviation());
      if (isConfined) guard.state = { priorVariance: await estimate.trace() };
    },

    async forecast(cycle) {
      await propagator.linearize(cycle);
      await find(cycle);
      await findDual.run();
      const [fetchGrowth, fetchProjection] = [await measureGrowth.later(), await project.later()];
      const isRepaired = needsRepair && !estimate.hasDiagonal;
      const onRoot = isRepaired ? await projectOnRoot?.() : undefined;
      const { covariance, overlaps } = await fetchProjection();
      covariance.mul(pendingInflation ** 2);
      if (isRepaired) {
        // Without this variance, an error that decayed out of the root and then grows again would never be
        // corrected (Ahanin, 2008, equation 4-20).
        const deviation = options.unresolvedStd ?? largestDeviation;
        covariance.add(overlaps.sub(onRoot ?? 0).mul(deviation ** 2));
      }
      await propagate(covarianceRoot(covariance));
      estimate.resetDiagonal(modelError);
      pendingInflation = 1;
      growingDirections = countEigenvaluesAbove(await fetchGrowth(), 1);
    },

    predict: question(async (sites) => {
      const [fetch, factor] = [await estimate.predict.later(sites), pendingInflation ** 2];
      return async () => {
        const { values, variances } = await fetch();
        return { values, variances: variances.map((variance) => variance * factor) };
      };
    }),

    async analyse(observations) {
      if (observations.length === 0) return unchanged({ growingDirections });
      const { factor: before } = await estimate.update(observations, adaptive, review, stage?.learn);
      largestDeviation = largest(observations.map(({ deviation }) => deviation));
      pendingInflation = inflation === "adaptive" ? 1 : inflation;
      return updated({ inflation: before * pendingInflation, growingDirections });
    },

    report: async (run) => ({
      remedy: "Raise method.rank or method.inflation",
      warnings: overfitWarnings(guard.state.overfitting, run.hasEndedPoorly),
      notes: await notesOn(run),
      spectrum: { of: "propagator", values: singularValuesFrom(await measureGrowth()) },
    }),

    varianceField() {
      const diagonal = estimate.diagonal();
      return async () => (await diagonal()).map((variance) => variance * pendingInflation ** 2);
    },

    totalVariance: question(async () => {
      const [fetch, factor] = [await estimate.trace.later(), pendingInflation ** 2];
      return async () => (await fetch()) * factor;
    }),
  };
  return stage ? stage.around(filter) : filter;
}

/**
 * Returns a function that computes Z'OO'Z, where Z is `dual` and O is an orthonormal basis for the columns of
 * the root.
 */
function rootProjector(
  { dynamics, seed }: FilterContext,
  root: Matrix,
  dual: Matrix,
): () => Promise<HostMatrix> {
  const { scheduler } = dynamics;
  // The root is rebuilt straight afterwards, so it can be orthonormalized in place.
  const orthonormalize = orthonormalizer(
    scheduler,
    root,
    dynamics.support,
    new RandomStream(seed, "rootRefill"),
  );
  const measure = gram(scheduler, dual, root);
  return async () => {
    await orthonormalize();
    const overlaps = await measure();
    return times(overlaps, overlaps.transpose());
  };
}
