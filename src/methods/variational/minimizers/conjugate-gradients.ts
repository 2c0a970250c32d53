/** The quadratic inner loop, whose Lanczos form also gives the Hessian's leading eigenpairs. */

import type { Matrix } from "../../../backend/matrix.ts";
import { lowRankUpdate } from "../../../covariances/covariance.ts";
import { Arnoldi } from "../../../linalg/arnoldi.ts";
import type { Recorder } from "../../../scheduler/recorder.ts";
import { range } from "../../../support/arrays.ts";
import type { WindowCost } from "../cost/cost.ts";
import type { WindowSlope } from "../cost/slope.ts";
import { type InnerSettings, iterateLanczos } from "./lanczos-loop.ts";
import type { InnerResult, Note } from "./outer-loops.ts";

/**
 * Approximate eigenpairs of the Hessian, from the first outer loop. Any columns of `vectors` beyond the
 * number of `values` are 0.
 */
export interface RitzPairs {
  readonly vectors: Matrix;
  values: number[];
}

export interface QuadraticSolver {
  readonly pairs?: RitzPairs;
  solve(loop: number, cost: number, note: Note): Promise<InnerResult>;
}

const MOST_PAIRS = 100;

/** A Ritz pair counts as converged if its residual is less than this share of its value. */
const RITZ_RESIDUAL = 0.1;

/**
 * The cap on the eigenvalues that the preconditioner uses. The pairs come from an earlier linearization, and
 * a bolder preconditioner would trust them too far.
 */
const LARGEST_PRECONDITIONED = 10;

/**
 * Builds the solver, which leaves its result in `step`. With `preconditions`, the first outer loop's Ritz
 * pairs precondition the later loops.
 */
export function conjugateGradients(
  cost: WindowCost,
  slope: WindowSlope,
  step: Matrix,
  settings: InnerSettings & { readonly preconditions: boolean; readonly keepsPairs: boolean },
): QuadraticSolver {
  const { scheduler } = cost.parts;
  const { input, output, residual } = slope;
  const { preconditions } = settings;
  const arnoldi = new Arnoldi(scheduler, step.rows, Math.min(settings.iterations, step.rows));
  const { vector, image, capacity } = arnoldi;
  const width = Math.min(capacity, MOST_PAIRS);
  const pairs: RitzPairs | undefined =
    preconditions || settings.keepsPairs
      ? { vectors: scheduler.matrix("Krylov vectors", step.rows, width), values: [] }
      : undefined;
  const [findStep, findPairs] = [arnoldi.combination(step), pairs && arnoldi.combination(pairs.vectors)];
  const factors = scheduler.matrix("small matrices", width, 1);

  const excite = scheduler.copying(residual, cost.departures);
  const variants = (preconditions ? [false, true] : [false]).map((isPreconditioned) => {
    // This applies P^(-1/2), where P = I + sum of (mu - 1) w w' over the Ritz values mu and vectors w.
    const soften = (pass: Recorder, target: Matrix, source: Matrix): void =>
      isPreconditioned && pairs
        ? lowRankUpdate(pairs.vectors, pairs.vectors, factors).apply(pass, target, source)
        : pass.copy(target, source);
    const gather = (other: Matrix, sign: number): (() => Promise<void>) =>
      scheduler.record("inner iteration", (pass) => {
        pass.assign(image, [output, other], (pull, own) => pull.add(own.mul(sign)));
        soften(pass, image, image);
      }).run;
    return {
      begin: gather(cost.control, -1),
      enter: scheduler.record("inner iteration", (pass) => soften(pass, input, vector)).run,
      leave: gather(input, 1),
      end: scheduler.record("inner iteration", (pass) => soften(pass, step, step)).run,
    };
  });

  return {
    pairs,
    async solve(loop, value, note) {
      const { begin, enter, leave, end } = variants[Math.min(loop, variants.length - 1)];
      await excite.run();
      await slope.backward();
      await begin();
      const applyHessian = async (): Promise<void> => {
        await enter();
        await slope.forward();
        await slope.backward();
        await leave();
      };
      const { epsilon } = scheduler.precision;
      const { lanczos, ending } = await iterateLanczos(
        arnoldi,
        settings,
        { cost: value, epsilon, applyHessian },
        note,
      );
      await findStep(lanczos.solution());
      await end();
      if (pairs && loop === 0) {
        const { values, vectors } = lanczos.pairs(RITZ_RESIDUAL);
        pairs.values = values.slice(0, width).map((own) => Math.max(own, 1));
        await findPairs?.(vectors);
        await scheduler.write(
          factors,
          range(width).map((index) => Math.min(pairs.values[index] ?? 1, LARGEST_PRECONDITIONED) ** -0.5 - 1),
        );
      }
      return { decrease: lanczos.decrease, ending };
    },
  };
}
