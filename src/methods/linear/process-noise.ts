/** Projects a cycle's model error onto a subspace, and finds the subspace that holds most of that error. */
import type { Matrix } from "../../backend/matrix.ts";
import { driftVaries, recordDrift } from "../../dynamics/linear.ts";
import { cycleLength } from "../../dynamics/model.ts";
import { combination, download } from "../../linalg/exchange.ts";
import { covarianceRoot, type HostMatrix } from "../../linalg/host.ts";
import { integrateLyapunov } from "../../linalg/lyapunov.ts";
import { orthonormalizer } from "../../linalg/orthonormalize.ts";
import { RandomStream } from "../../linalg/random.ts";
import { recordGram } from "../../linalg/reductions.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { InputError } from "../../support/errors.ts";
import type { FilterContext } from "../core/context.ts";

/**
 * Returns a function that computes U'QU, the covariance of a cycle's model error as far as it stays within
 * the orthonormal basis U (Schmidt et al., 2023, equation C.4).
 */
export function projectedNoise(
  { dynamics, errors, modelError }: FilterContext,
  basis: Matrix,
): () => Promise<HostMatrix> {
  const { rows, columns } = basis;
  if (errors.laws.isContinuous && driftVaries(dynamics.model))
    throw new InputError(
      `With modelErrorTiming: continuous, kalman and rrkf need coefficients that do not change with time, and those of ${dynamics.model.name} do. Set modelErrorTiming to cycle, or use an ensemble filter.`,
    );
  const [noise, drift] = [
    errors.kernel.apply,
    errors.laws.isContinuous &&
      ((pass: Recorder, target: Matrix, source: Matrix) => recordDrift(pass, dynamics, target, source)),
  ].map(
    (map) =>
      map &&
      download(dynamics.scheduler, "model error", columns, columns, (pass, result) =>
        pass.withScratch(rows, columns, (image) => {
          map(pass, image, basis);
          recordGram(pass, result, basis, image);
        }),
      ),
  );
  const length = cycleLength(dynamics.model);
  return async () => {
    const own = (await (noise as () => Promise<HostMatrix>)()).mul(modelError ** 2);
    return drift ? integrateLyapunov(await drift(), own.div(length), length) : own;
  };
}

export interface NoiseFactor {
  /** The basis of the model error's leading directions. It is kept between cycles, so that it converges. */
  readonly basis: Matrix;
  /**
   * Sets `factor` to a square root of the model error's covariance, for the cycle that the model's clock is
   * set to.
   */
  update(isFirst: boolean): Promise<void>;
}

/** The first cycle has no earlier basis to start from, so it repeats the update this many times. */
const COLD_STEPS = 6;

/**
 * Tracks the model error's leading directions, with one step in each cycle of the basis-update-and-Galerkin
 * integrator for dQ/dt = AQ + QA' + G (Schmidt et al., 2023, appendix C). For errors that are added at a
 * cycle's end, that is one step of subspace iteration. If those errors are white they favour no direction, so
 * the basis is taken from `others`, the errors that the estimate already has.
 */
export function noiseFactor(context: FilterContext, factor: Matrix, others: Matrix): NoiseFactor {
  const { dynamics, errors, seed } = context;
  const { scheduler, model } = dynamics;
  const { rows, columns } = factor;
  const { correlation, isContinuous } = errors.laws;
  const basis = dynamics.states("model error", columns);
  const orthonormalize = orthonormalizer(scheduler, basis, dynamics.support, new RandomStream(seed, "basis"));
  const project = projectedNoise(context, basis);
  const scale = combination(scheduler, factor, basis);

  // These passes integrate dK/dt = AK + K a' + GU from K = 0, where U is the basis and a = U'AU. Each step is
  // the fourth-order Taylor polynomial in Horner's form, which for a linear equation equals a step of RK4.
  const [source, turn] = [
    dynamics.states("model error", isContinuous ? columns : 1),
    scheduler.matrix("small matrices", columns, columns),
  ];
  const begin = scheduler.record("model error", (pass) => {
    if (!isContinuous)
      return correlation ? errors.kernel.apply(pass, basis, basis) : pass.copy(basis, others);
    errors.kernel.apply(pass, source, basis);
    recordDrift(pass, dynamics, factor, basis);
    recordGram(pass, turn, factor, basis);
    pass.clear(basis);
  });
  const step = scheduler.record("model error", (pass) => {
    if (!isContinuous) return;
    pass.withScratch(rows, columns, (slope) => {
      for (const order of [4, 3, 2, 1]) {
        const stage = order === 4 ? basis : factor;
        recordDrift(pass, dynamics, slope, stage);
        pass.multiplyAdd(slope, stage, turn);
        pass.assign(order === 1 ? basis : factor, [basis, slope, source], (start, own, added) =>
          start.add(own.add(added.div(model.dt)).mul(model.dt / 2 / order)),
        );
      }
    });
  });
  return {
    basis,
    async update(isFirst) {
      const isWhole = columns === model.degreesOfFreedom;
      if (isFirst) await orthonormalize();
      const rounds = isWhole ? 0 : isFirst && (correlation || isContinuous) ? COLD_STEPS : 1;
      for (let round = 0; round < rounds; round++) {
        await begin.run();
        // The term K a' makes the equation faster than the model's own, so the time step is halved.
        for (let count = 0; count < model.stepsPerCycle * 2; count++) await step.run();
        await orthonormalize();
      }
      await scale(covarianceRoot(await project()));
    },
  };
}
