/**
 * Kalman filters whose analyses stay within a fixed basis P (Solonen et al., 2016). The forecast runs in the
 * whole space, and has the covariance B B' + Q, where B holds the propagated errors and Q = q^2 I is the
 * model error. That covariance is conditioned on lying in P, which needs no large inverse but Q's.
 */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { forecaster, MEMBERS } from "../../dynamics/forecaster.ts";
import type { Model } from "../../dynamics/model.ts";
import { requireRank } from "../../dynamics/states.ts";
import { Trajectory } from "../../dynamics/trajectory.ts";
import { combination, download, upload } from "../../linalg/exchange.ts";
import {
  covarianceRoot,
  HostMatrix,
  inverseCholeskyFactor,
  orthonormalColumns,
  singularValuesFrom,
  tabulate,
  times,
} from "../../linalg/host.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { RandomStream } from "../../linalg/random.ts";
import { gram, recordGram } from "../../linalg/reductions.ts";
import { BreakdownError } from "../../support/errors.ts";
import { byteSize, flag, type Mapping, wholeNumber } from "../../support/settings.ts";
import type { FilterContext } from "../core/context.ts";
import { ESTIMATE } from "../core/context.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import type { Circumstances, Method } from "../core/method.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { FactoredCovariance, type Update } from "../reduced-rank/factored-covariance.ts";
import { BASES, checkBasis, fixedBasis } from "./bases.ts";

const COMMON = {
  /**
   * The number of vectors in the basis. The default is 20, or fewer if the model has fewer unknowns or the
   * snapshots span fewer directions.
   */
  rank: wholeNumber(1, 2 ** 28).optional(),
  /**
   * Where the basis comes from. "snapshots" takes the climatology's leading directions. "kernel" and "markov"
   * take the modes of a Gaussian kernel or a Markov random field that is fitted to the snapshots, and may
   * give more vectors than there are snapshots.
   */
  basis: z.enum(BASES).default("snapshots"),
  ...MODEL_ERROR,
  /**
   * Whether the assumed model error may rise above its first value while the increments are larger than the
   * filter expects. The default is true, unless `method.modelError` is given, or the basis spans the whole
   * state and any ensemble is at least as large as the rank.
   */
  adaptive: flag().optional(),
};

const TANGENT_SETTINGS = z.strictObject({
  ...COMMON,
  /**
   * The most memory for the stored trajectory, in bytes or as a size such as "500MB". What does not fit is
   * computed again from checkpoints. The default is a quarter of the memory limit, and at most 1 GB.
   */
  trajectoryMemory: byteSize().optional(),
});

const MEMBER_SETTINGS = z.strictObject({
  ...COMMON,
  /**
   * The size of the ensemble that carries the errors through a forecast. With 0, the forecast's covariance is
   * that of the model error alone.
   */
  members: wholeNumber(0, 2048).default(20),
});

type Settings = z.output<typeof TANGENT_SETTINGS> & { readonly members?: number };

/** This form carries the errors through each forecast with the tangent-linear model. */
export const subspaceEkf = defineMethod({
  name: "subspace-ekf",
  settings: TANGENT_SETTINGS,
  plan: planSubspace,
});

/** This form carries the errors through each forecast with an ensemble that is drawn anew in each cycle. */
export const subspaceEnkf = defineMethod({
  name: "subspace-enkf",
  settings: MEMBER_SETTINGS,
  plan: planSubspace,
});

const DEFAULT_RANK = 20;

function planSubspace(model: Model, given: Settings, circumstances: Circumstances, own: Mapping): Method {
  const {
    rank = Math.min(DEFAULT_RANK, model.degreesOfFreedom, circumstances.snapshots - 1),
    basis,
    members,
  } = given;
  requireRank(model, rank, "method.rank");
  requireDenseSize(rank, `method.rank is ${rank}`, "Lower it.");
  checkBasis(model, basis, rank, circumstances.snapshots);
  const isReduced = rank < model.degreesOfFreedom || (members ?? rank) < rank;
  const settings = {
    ...given,
    rank,
    adaptive: given.adaptive ?? (isReduced && own.modelError === undefined),
  };
  return {
    settings,
    width: rank,
    integrations: 1 + (members ?? rank),
    needsClimatology: true,
    create: (context) => subspaceFilter(context, settings),
  };
}

/**
 * One way to forecast the errors. `run` advances the estimate's mean, and leaves the propagated errors B in
 * `errors`, which is absent if B has no columns.
 */
interface Propagation {
  readonly errors?: Matrix;
  run(cycle: number): Promise<void>;
}

function subspaceFilter(context: FilterContext, settings: Settings & { readonly rank: number }): Filter {
  const { dynamics, prior } = context;
  const { scheduler } = dynamics;
  const { rank, members } = settings;
  const estimate = new FactoredCovariance(context, rank);
  const { mean, root } = estimate;
  const { basis, fill } = fixedBasis(context, settings.basis, rank);
  const { errors, run } =
    members === undefined
      ? byTangent(context, estimate, settings.trajectoryMemory)
      : byMembers(context, estimate, members);
  const takePrior = scheduler.copying(mean, prior.mean);
  const projectPrior = prior.root && gram(scheduler, basis, prior.root);
  const [setRoot, overlaps] = [combination(scheduler, root, basis), gram(scheduler, root)];
  const precision = errors && conditioning(context, errors, basis);

  let error = { least: 0, now: 0, most: 0 };
  return {
    ...estimate.asFilter(),
    state: {
      matrices: { mean, root, basis },
      save: () => error,
      restore(saved: typeof error) {
        error = saved;
      },
    },
    async start() {
      const { typicalError, largestError } = await fill();
      const least = context.modelError || typicalError;
      error = { least, now: least, most: largestError };
      await takePrior.run();
      const inside = await projectPrior?.();
      const white = HostMatrix.eye(rank, rank, prior.whiteDeviation() ** 2);
      await setRoot(covarianceRoot(inside ? times(inside, inside.transpose()).add(white) : white));
    },
    async forecast(cycle) {
      await run(cycle);
      const factor = precision ? inverseCholeskyFactor(await precision(error.now)) : HostMatrix.eye(rank);
      if (!factor) throw new BreakdownError(TOO_SURE);
      await setRoot(factor.mul(error.now));
    },
    async analyse(observations, { cycle }) {
      if (observations.length === 0) return unchanged();
      const update = await estimate.update(observations);
      // Cycle 0's covariance is the prior's, and says nothing of the model error.
      if (settings.adaptive && cycle > 0)
        error = {
          ...error,
          now: Math.max(
            error.least,
            Math.min(error.most, error.now * growthAfter(update, observations.length)),
          ),
        };
      return updated();
    },
    report: async () => ({
      remedy: "Raise method.modelError, which must also cover what the basis misses, or method.rank",
      spectrum: { of: "covariance", values: singularValuesFrom(await overlaps()) },
    }),
  };
}

/**
 * The share of one cycle's evidence by which the model error adapts, and the largest factor by which one
 * cycle may multiply its variance.
 */
const [ADAPTATION, FASTEST_GROWTH] = [0.3, 4];

/**
 * Returns the factor by which to multiply the model error's standard deviation after an analysis.
 *
 * In units of the forecast's errors, the expected square of an increment equals the variance that the
 * analysis removes. The ratio of the two is therefore a fixed-point step towards the most likely scale.
 * Errors outside the basis also swell the increments, and a larger scale would only fit them harder. So the
 * increments are discounted by the remaining misfit, as far as the analysis was free to remove that misfit.
 */
function growthAfter({ weights, transform, misfit }: Update, count: number): number {
  const removed = transform.rows - transform.norm() ** 2;
  const fitted = Math.min(1, (2 * removed) / Math.min(count, transform.rows));
  const noise = Math.max(1, misfit / Math.max(1, count - removed)) ** fitted;
  const excess = (weights.norm() ** 2 / noise - removed) / Math.max(removed, 1);
  return Math.sqrt(Math.min(FASTEST_GROWTH, 1 + ADAPTATION * excess));
}

const TOO_SURE =
  'The model error is too small beside the forecast\'s errors for rounding to keep it. Raise method.modelError, or use `precision: "f64"`.';

/**
 * Returns a function that computes q^2 P'(BB' + q^2 I)^-1 P for a given q. With Z = (q^2 I + B'B)^-1 B'P and
 * T = P - BZ this equals T'T + q^2 Z'Z, a sum of squares in which an error in Z counts only to second order.
 * The form in Solonen et al. (2016, equation 21) is a difference, which would lose accuracy.
 */
function conditioning(
  { dynamics: { scheduler } }: FilterContext,
  errors: Matrix,
  basis: Matrix,
): (deviation: number) => Promise<HostMatrix> {
  const [{ columns: width }, { rows, columns: rank }] = [errors, basis];
  const [own, crossed] = [gram(scheduler, errors), gram(scheduler, errors, basis)];
  const shares = scheduler.matrix("small matrices", width, rank);
  const measure = download(scheduler, "update", rank, rank, (pass, result) =>
    pass.withScratch(rows, rank, (rest) => {
      pass.multiply(rest, errors, shares);
      pass.assign(rest, [basis, rest], (whole, explained) => whole.sub(explained));
      recordGram(pass, result, rest, rest);
    }),
  );
  return async (deviation) => {
    const factor = inverseCholeskyFactor((await own()).add(HostMatrix.eye(width, width, deviation ** 2)));
    if (!factor) throw new BreakdownError(TOO_SURE);
    const solved = times(factor, times(factor.transpose(), await crossed()));
    await scheduler.write(shares, solved.to1DArray());
    return (await measure()).add(times(solved.transpose(), solved).mul(deviation ** 2));
  };
}

function byTangent(
  { dynamics }: FilterContext,
  { mean, root }: FactoredCovariance,
  budget?: number,
): Propagation {
  const trajectory = new Trajectory(dynamics, mean, ESTIMATE, budget);
  const propagate = dynamics.scheduler.record("tangent", (pass) => {
    pass.copy(mean, trajectory.end);
    trajectory.recordTangent(pass, root, root);
  });
  return { errors: root, run: (cycle) => trajectory.linearize(cycle).then(propagate.run) };
}

/**
 * Propagates the errors with an ensemble. The members are centred on the forecast of the mean, and not on
 * their own mean (Solonen et al., 2016, equation 28).
 */
function byMembers(
  { dynamics, seed }: FilterContext,
  { mean, root }: FactoredCovariance,
  count: number,
): Propagation {
  const { scheduler } = dynamics;
  const advanceMean = forecaster(dynamics, mean, ESTIMATE);
  if (count === 0) return { run: advanceMean };
  const rank = root.columns;
  const members = dynamics.states("ensemble", count);
  const draw = upload(scheduler, "noise", rank, count, (pass, weights) => {
    pass.multiply(members, root, weights);
    pass.assign(members, [members, mean], (anomaly, middle) => anomaly.add(middle));
  });
  const advance = forecaster(dynamics, members, {
    ...MEMBERS,
    advice: "If the truth is stable, the filter has diverged: raise method.members or method.rank.",
  });
  const centre = scheduler.record("centring", (pass) =>
    pass.assign(members, [members, mean], (member, middle) => member.sub(middle).div(Math.sqrt(count))),
  );
  const stream = new RandomStream(seed, "perturbations");
  return {
    errors: members,
    async run(cycle) {
      // Orthogonal draws have the same covariance as independent ones but less sampling noise, and none at
      // all if there are at least as many members as the rank.
      const [long, short] = [Math.max(rank, count), Math.min(rank, count)];
      const frame = orthonormalColumns(
        tabulate(long, short, (row, column) => stream.gaussian(cycle, row, column)),
      ).mul(Math.sqrt(long));
      await draw(rank < count ? frame.transpose() : frame);
      await advanceMean(cycle);
      await advance(cycle);
      await centre.run();
    },
  };
}
