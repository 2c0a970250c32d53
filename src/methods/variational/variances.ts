/**
 * Estimates of the error variances that a minimization leaves, without ever forming the Hessian's inverse.
 */

import type { Matrix } from "../../backend/matrix.ts";
import { type Covariance, lowRankUpdate } from "../../covariances/covariance.ts";
import { upload } from "../../linalg/exchange.ts";
import { HostMatrix, tabulate } from "../../linalg/host.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { recordRowSquares } from "../../linalg/reductions.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import type { WindowCost } from "./cost/cost.ts";
import { GAUSSIAN } from "./cost/quality-control.ts";
import { type WindowSlope, windowSlope } from "./cost/slope.ts";
import { blockSolver } from "./minimizers/block-solver.ts";
import type { RitzPairs } from "./minimizers/conjugate-gradients.ts";

/**
 * The number of samples that estimate the diagonal of a covariance with no formula for it. The estimate is
 * good to about a fifth.
 */
const DIAGONAL_SAMPLES = 64;

/** The tolerance for the samples' analyses. Sampling errors dwarf what a closer solution would gain. */
const SAMPLE_TOLERANCE = 0.02;

export function recordSampleVariances(pass: Recorder, target: Matrix, samples: Matrix): void {
  recordRowSquares(pass, target, samples);
  pass.assign(target, [target], (squares) => squares.div(samples.columns));
}

/** Returns a function that writes the diagonal of the covariance to `target`. */
export function backgroundVariances(
  scheduler: Scheduler,
  covariance: Covariance,
  target: Matrix,
): () => Promise<void> {
  const { controls: rows, root, recordVariances } = covariance;
  if (recordVariances) return scheduler.record("variances", (pass) => recordVariances(pass, target)).run;
  const draw = withNoise(
    scheduler,
    new RandomStream(0, "errorSamples"),
    { rows, columns: DIAGONAL_SAMPLES },
    (pass, noise) =>
      pass.withScratch(target.rows, DIAGONAL_SAMPLES, (samples) => {
        root.apply(pass, samples, noise);
        recordSampleVariances(pass, target, samples);
      }),
  );
  return () => draw(0);
}

/**
 * Returns a function that turns B's diagonal, in `variances`, into that of
 * B - sum of (1 - 1 / lambda)(U v)(U v)' (Fisher and Courtier, 1995). U is the root of B, and the sum is over
 * the Ritz pairs (lambda, v). The result is too high if any pairs are missing.
 */
export function lanczosVariances(
  { parts }: WindowCost,
  pairs: RitzPairs,
  variances: Matrix,
): () => Promise<void> {
  const { scheduler, covariance } = parts;
  const { columns } = pairs.vectors;
  const reduce = upload(scheduler, "variances", 1, columns, (pass, factors) =>
    pass.withScratch(variances.rows, columns, (directions) =>
      pass.withScratch(variances.rows, 1, (gained) => {
        covariance.root.apply(pass, directions, pairs.vectors);
        pass.assign(directions, [directions, factors], (own, factor) => own.mul(factor));
        recordRowSquares(pass, gained, directions);
        pass.assign(variances, [variances, gained], (own, less) => own.sub(less).max(0));
      }),
    ),
  );
  return () => reduce(tabulate(1, columns, (_, pair) => Math.sqrt(1 - 1 / (pairs.values[pair] ?? 1))));
}

/**
 * Returns a function that fills `samples` with draws of the analysis error at the window's end. With Ritz
 * pairs, draws of the background's error are shrunk along them. Otherwise each draw is the analysis of a
 * perturbed background and perturbed observations, which has no bias.
 */
export function errorSampler(
  cost: WindowCost,
  samples: Matrix,
  { pairs, iterations, seed }: { pairs?: RitzPairs; iterations: number; seed: number },
): (cycle: number) => Promise<void> {
  const { scheduler } = cost.parts;
  const slope = windowSlope(cost, samples.columns);
  const { input, output, residual, change } = slope;
  const stream = new RandomStream(seed, "errorSamples");
  const take = scheduler.copying(samples, change);
  let shape: (cycle: number) => Promise<void>;
  if (pairs) {
    const factors = scheduler.matrix("small matrices", pairs.vectors.columns, 1);
    const draw = withNoise(scheduler, stream, input, (pass, noise) =>
      lowRankUpdate(pairs.vectors, pairs.vectors, factors).apply(pass, input, noise),
    );
    shape = async (cycle) => {
      await scheduler.write(
        factors,
        Array.from({ length: factors.rows }, (_, pair) => (pairs.values[pair] ?? 1) ** -0.5 - 1),
      );
      await draw(2 * cycle);
    };
  } else {
    const pulls = scheduler.matrix("control vectors", input.rows, input.columns);
    const perturbObservations = withNoise(scheduler, stream, residual, (pass, noise) =>
      pass.copy(residual, noise),
    );
    const perturbBackground = withNoise(scheduler, stream, input, (pass, noise) =>
      pass.assign(pulls, [output, noise], (pull, own) => pull.add(own)),
    );
    const weighed = weighedSlope(cost, slope);
    const solve = blockSolver(scheduler, weighed, pulls);
    const enter = scheduler.copying(input, pulls);
    shape = async (cycle) => {
      await perturbObservations(2 * cycle + 1);
      await weighed.backward();
      await perturbBackground(2 * cycle);
      await solve(iterations, SAMPLE_TOLERANCE);
      await enter.run();
    };
  }
  return async (cycle) => {
    await shape(cycle);
    await slope.forward();
    await take.run();
  };
}

/**
 * Scales the slope so that each observation counts with the weight that quality control left it. A rejected
 * observation then hardly reduces the variances.
 */
function weighedSlope({ parts: { scheduler, law }, misfits }: WindowCost, slope: WindowSlope): WindowSlope {
  if (law === GAUSSIAN) return slope;
  const observed = slope.residual.slice(0, misfits.length);
  const scale = upload(scheduler, "variances", misfits.length, 1, (pass, roots) =>
    pass.assign(observed, [observed, roots], (own, root) => own.mul(root)),
  );
  const weigh = (): Promise<void> =>
    scale(HostMatrix.columnVector(misfits.map((misfit) => Math.sqrt(law.weight(misfit)))));
  return {
    ...slope,
    forward: () => slope.forward().then(weigh),
    backward: () => weigh().then(slope.backward),
  };
}
