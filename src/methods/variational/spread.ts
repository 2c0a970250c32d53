import type { Matrix } from "../../backend/matrix.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import { differencePropagator } from "../../dynamics/propagator.ts";
import { upload } from "../../linalg/exchange.ts";
import { HostMatrix } from "../../linalg/host.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { recordReduction } from "../../linalg/reductions.ts";
import { ifPositive } from "../../stencil/expression.ts";
import { SINGLE_ESTIMATE } from "../background/advice.ts";
import type { FilterContext } from "../core/context.ts";
import type { VariationalPlan } from "./plan.ts";
import type { Problem } from "./problem.ts";
import { errorSampler, lanczosVariances, recordSampleVariances } from "./variances.ts";

/** The forecast of a variational estimate, and the variances that go with it. */
export interface Spread {
  readonly variances: Matrix;
  readonly matrices: Readonly<Record<string, Matrix>>;
  start(): Promise<void>;
  advance(cycle: number): Promise<void>;
  /**
   * Sets the forecast's variances. Call it after `advance`, once B is the one for the next analysis. `cycles`
   * is the number of cycles since the last window ended.
   */
  afterForecast(cycles: number): Promise<void>;
  afterAnalysis(cycle: number): Promise<void>;
}

/**
 * Tracks the estimate's error variances. In 3D-Var a forecast has the variances of B. Over a window they come
 * from error samples that the model carries forward, unless `variances` is "none".
 */
export function trackSpread(
  context: FilterContext,
  { spread, minimizer, window }: VariationalPlan,
  problem: Problem,
  mean: Matrix,
): Spread {
  const { dynamics, seed } = context;
  const { scheduler } = dynamics;
  const { cost, form } = problem;
  const { covariance, modelError } = cost.parts;
  const variances = dynamics.states("states");
  const reset = scheduler.copying(variances, problem.variances).run;
  const plain = (): Omit<Spread, "afterAnalysis"> => ({
    variances,
    matrices: {},
    start: reset,
    advance: forecaster(dynamics, mean, SINGLE_ESTIMATE),
    afterForecast: reset,
  });
  if (spread.kind !== "samples") {
    const reduce =
      spread.kind === "lanczos" && form.pairs ? lanczosVariances(cost, form.pairs, variances) : undefined;
    // With no samples to carry it, the model's error is simply added.
    const widen =
      modelError &&
      upload(scheduler, "variances", 1, 1, (pass, added) =>
        pass.assign(variances, [problem.variances, dynamics.support, added], (own, free, more) =>
          own.add(more.mul(free)),
        ),
      );
    return {
      ...plain(),
      afterForecast: widen
        ? (cycles) => widen(HostMatrix.columnVector([cycles * context.modelError ** 2]))
        : reset,
      afterAnalysis: async () => reduce?.(),
    };
  }

  const samples = dynamics.states("error samples", spread.count);
  const { columns } = samples;
  const measure = scheduler.record("variances", (pass) =>
    recordSampleVariances(pass, variances, samples),
  ).run;
  const pairs = spread.from === "lanczos" ? form.pairs : undefined;
  const sample = errorSampler(cost, samples, { pairs, iterations: minimizer.iterations, seed });
  const afterAnalysis = (cycle: number): Promise<void> => sample(cycle).then(measure);
  if (window === 0) return { ...plain(), afterAnalysis };

  const stream = new RandomStream(seed, "sampleForecast");
  const draw = withNoise(scheduler, stream, { rows: covariance.controls, columns }, (pass, noise) =>
    covariance.root.apply(pass, samples, noise),
  );
  const propagator = differencePropagator(dynamics, mean, SINGLE_ESTIMATE);
  const carry = scheduler.record("tangent", (pass) => {
    pass.copy(mean, propagator.end);
    propagator.recordTangent(pass, samples, samples);
    // The samples are capped, because without observations a linear error would grow without end, while a
    // real one stops at about the state's size.
    pass.withScratch(1, columns, (squares) =>
      pass.withScratch(2, 1, (sizes) => {
        const [ofState, ofBackground] = [sizes.slice(0, 1), sizes.slice(1, 1)];
        recordReduction(pass, "sumOfSquares", squares, samples);
        recordReduction(pass, "sumOfSquares", ofState, mean);
        recordReduction(pass, "sum", ofBackground, problem.variances);
        pass.assign(samples, [samples, squares, ofState, ofBackground], (error, own, state, background) => {
          const most = state.add(background.mul(100));
          return error.mul(ifPositive(own.sub(most), most.div(own).sqrt(), 1));
        });
      }),
    );
  });
  const addModelError =
    modelError &&
    withNoise(scheduler, stream, samples, (pass, noise) =>
      pass.withScratch(samples.rows, columns, (errors) => {
        modelError.root.apply(pass, errors, noise);
        pass.assign(samples, [samples, errors], (own, added) => own.add(added));
      }),
    );
  return {
    variances,
    matrices: { errorSamples: samples },
    start: () => draw(0).then(reset),
    async advance(cycle) {
      await propagator.linearize(cycle);
      await carry.run();
      await addModelError?.(cycle);
    },
    afterForecast: measure,
    afterAnalysis,
  };
}
