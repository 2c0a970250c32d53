import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import { recordTransition } from "../../dynamics/linear.ts";
import { readStates, requireRank } from "../../dynamics/states.ts";
import { combination, download, upload } from "../../linalg/exchange.ts";
import {
  covarianceRoot,
  HostMatrix,
  leadingColumns,
  singularValuesFrom,
  symmetricEigensystem,
  tabulate,
} from "../../linalg/host.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { orthonormalizer } from "../../linalg/orthonormalize.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { gram, recordGram } from "../../linalg/reductions.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { flag, wholeNumber } from "../../support/settings.ts";
import type { FilterContext } from "../core/context.ts";
import { ESTIMATE } from "../core/context.ts";
import { type Filter, matricesOnly, unchanged, updated } from "../core/filter.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR, SAMPLES } from "../core/settings.ts";
import { FactoredCovariance } from "../reduced-rank/factored-covariance.ts";
import { noiseFactor } from "./process-noise.ts";
import { requireLinearProblem } from "./requirements.ts";
import { rrkfSmoother } from "./smoother.ts";

const SETTINGS = z.strictObject({
  /** The number of directions kept in the square root of the covariance, at most 1024. */
  rank: wholeNumber(1, 2 ** 28),
  /**
   * Whether to estimate every cycle again at the end of the run, from all the observations. With `samples`,
   * that many whole paths are drawn too.
   */
  smooth: flag().default(false),
  ...SAMPLES,
  ...MODEL_ERROR,
});

type Settings = z.output<typeof SETTINGS>;

/**
 * The rank-reduced Kalman filter (Schmidt et al., 2023): a square-root filter whose forecast keeps its
 * leading directions.
 */
export const rrkf = defineMethod({
  name: "rrkf",
  settings: SETTINGS,
  plan(model, settings, circumstances) {
    const { rank, smooth } = settings;
    requireLinearProblem("rrkf", model, circumstances);
    if (smooth && circumstances.isOpenEnded)
      throw new InputError("method.smooth keeps every cycle of the run. Give cycles, or leave it out.");
    requireRank(model, rank, "method.rank");
    requireDenseSize(
      2 * rank,
      `method.rank is ${rank}, which makes ${2 * rank} directions to choose from`,
      "Lower it.",
    );
    return {
      settings,
      width: rank,
      followsErrorLaws: true,
      create: (context) => rrkfFilter(context, settings, smooth ? circumstances.cycles : undefined),
    };
  },
});

function rrkfFilter(context: FilterContext, { rank, samples }: Settings, smoothed?: number): Filter {
  const { dynamics, modelError } = context;
  const { scheduler } = dynamics;
  const estimate = new FactoredCovariance(context, rank);
  const { mean, root } = estimate;
  const start = priorFactor(context, mean, root);
  const advance = forecaster(dynamics, mean, ESTIMATE);
  const propagate = scheduler.record("tangent", (pass) => recordTransition(pass, dynamics, root, root));
  const added = modelError > 0 ? dynamics.states("model error", rank) : undefined;
  const noise = added && noiseFactor(context, added, root);
  const truncate = added && truncation(context, root, added);
  const smoother =
    smoothed === undefined ? undefined : rrkfSmoother(context, { mean, root }, smoothed, samples);
  const overlaps = gram(scheduler, root);

  const sample = samples ? sampler(context, estimate, samples) : undefined;

  const [identity, zeros] = [HostMatrix.eye(rank), HostMatrix.zeros(rank, 1)];
  let step = { kept: identity, transform: identity, weights: zeros };
  return {
    ...estimate.asFilter(),
    smoother: smoother && {
      kind: "fixed-interval",
      keep: (cycle) => smoother.keep(cycle, step),
      smooth: smoother.smooth,
    },
    state: matricesOnly({ mean, root, ...(noise && { noiseBasis: noise.basis }), ...smoother?.matrices }),
    start,
    async forecast(cycle) {
      await advance(cycle);
      await propagate.run();
      await noise?.update(cycle === 1);
      step = { kept: (await truncate?.()) ?? identity, transform: identity, weights: zeros };
    },
    async analyse(observations) {
      if (observations.length === 0) return unchanged({ logLikelihood: 0 });
      const update = await estimate.update(observations);
      step = { ...step, ...update };
      return updated({ logLikelihood: update.logLikelihood });
    },
    report: async ({ cycle }) => ({
      remedy: "Raise method.rank, since what it leaves out makes it overconfident",
      samples: await sample?.(cycle),
      spectrum: { of: "covariance", values: singularValuesFrom(await overlaps()) },
    }),
  };
}

/** Returns a function that draws `count` states from the analysis. */
function sampler(
  { dynamics, seed }: FilterContext,
  { mean, root }: FactoredCovariance,
  count: number,
): (cycle: number) => Promise<Values> {
  const { scheduler } = dynamics;
  const draws = dynamics.states("samples", count);
  const stream = new RandomStream(seed, "posterior");
  const draw = withNoise(scheduler, stream, { rows: root.columns, columns: count }, (pass, weights) => {
    pass.multiply(draws, root, weights);
    pass.assign(draws, [draws, mean], (anomaly, middle) => anomaly.add(middle));
  });
  return (cycle) => draw(cycle).then(() => readStates(scheduler, draws));
}

/**
 * Returns a function that replaces `root` by the leading directions of [root, added] (Schmidt et al., 2023,
 * equations 17 to 19). That function returns the weights of the old root's columns in the new root.
 */
function truncation(
  { dynamics: { scheduler } }: FilterContext,
  root: Matrix,
  added: Matrix,
): () => Promise<HostMatrix> {
  const rank = root.columns;
  const measure = download(scheduler, "Gram product", 3 * rank, rank, (pass, result) => {
    for (const [index, [left, right]] of [
      [root, root],
      [added, root],
      [added, added],
    ].entries())
      recordGram(pass, result.slice(index * rank, rank), left, right);
  });
  const mix = upload(scheduler, "combination of columns", 2 * rank, rank, (pass, weights) => {
    pass.multiply(root, root, weights.slice(0, rank));
    pass.multiplyAdd(root, added, weights.slice(rank, rank));
  });
  return async () => {
    const products = await measure();
    const whole = tabulate(2 * rank, 2 * rank, (row, column) => {
      const [low, high] = [Math.min(row, column), Math.max(row, column)];
      return low < rank ? products.get(high, low) : products.get(high + rank, low - rank);
    });
    const leading = symmetricEigensystem(whole, rank).vectors;
    await mix(leading);
    return leading.subMatrixRow(range(rank));
  };
}

/**
 * The number of subspace iterations that find the leading directions of a prior known only as an operator.
 */
const PRIOR_ITERATIONS = 12;

/** Returns a function that sets `mean` to the prior's mean, and `root` to the prior's leading directions. */
function priorFactor(
  { dynamics, prior, errors, seed }: FilterContext,
  mean: Matrix,
  root: Matrix,
): () => Promise<void> {
  const { scheduler, model } = dynamics;
  const { rows, columns: rank } = root;
  const takeMean = scheduler.copying(mean, prior.mean);
  const takeRoot = prior.root && combination(scheduler, root, prior.root);
  const variance = scheduler.matrix("small matrices", 1, 1);
  const withImage = (pass: Recorder, use: (image: Matrix) => void): void =>
    pass.withScratch(rows, rank, (image) => {
      errors.kernel.apply(pass, image, root);
      pass.assign(image, [image, variance], (own, factor) => own.mul(factor));
      const sample = prior.root;
      if (sample) {
        pass.withScratch(sample.columns, rank, (shares) => {
          recordGram(pass, shares, sample, root);
          pass.multiplyAdd(image, sample, shares);
        });
      }
      use(image);
    });
  const iterate = scheduler.record("prior", (pass) => withImage(pass, (image) => pass.copy(root, image)));
  const project = download(scheduler, "prior", rank, rank, (pass, result) =>
    withImage(pass, (image) => recordGram(pass, result, root, image)),
  );
  const orthonormalize = orthonormalizer(
    scheduler,
    root,
    dynamics.support,
    new RandomStream(seed, "rootRefill"),
  );
  const scale = combination(scheduler, root, root);
  return async () => {
    await takeMean.run();
    await takeRoot?.(leadingColumns(prior.root?.columns ?? 0, rank));
    if (prior.whiteDeviation() === 0) return;
    await scheduler.write(variance, [prior.whiteDeviation() ** 2]);
    await orthonormalize();
    for (const _ of range(errors.laws.correlation && rank < model.degreesOfFreedom ? PRIOR_ITERATIONS : 0)) {
      await iterate.run();
      await orthonormalize();
    }
    await scale(covarianceRoot(await project()));
  };
}
