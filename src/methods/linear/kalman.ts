import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import { recordTransition } from "../../dynamics/linear.ts";
import { unitVectors } from "../../dynamics/model.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { recordReduction } from "../../linalg/reductions.ts";
import { converted } from "../../scheduler/later.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { sum } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import { ESTIMATE } from "../core/context.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { factorize, Observed } from "./observed.ts";
import { projectedNoise } from "./process-noise.ts";
import { requireLinearProblem } from "./requirements.ts";
import { redundancyError, roundingWarnings } from "./rounding.ts";

/** The Kalman filter with a full covariance matrix, which is the reference for small linear problems. */
export const kalman = defineMethod({
  name: "kalman",
  settings: z.strictObject(MODEL_ERROR),
  plan(model, settings, circumstances) {
    requireLinearProblem("kalman", model, circumstances);
    requireDenseSize(
      model.size,
      `method.name is kalman on a state of ${model.size} values`,
      "Use rrkf, or on a random walk fkf.",
    );
    requireDenseSize(
      circumstances.observations,
      `kalman has ${circumstances.observations} observations in a cycle`,
      "Use rrkf.",
    );
    return { settings, width: model.degreesOfFreedom, followsErrorLaws: true, create: denseFilter };
  },
});

function denseFilter(context: FilterContext): Filter {
  const { dynamics, prior, errors, modelError, capacity } = context;
  const { scheduler, model } = dynamics;
  const { size, degreesOfFreedom: rank } = model;
  const [mean, covariance] = [dynamics.states("states"), dynamics.states("covariance", size)];
  const identity = scheduler.matrix("covariance", size, size, () =>
    Float32Array.from({ length: size * size }, (_, place) => Number(place % (size + 1) === 0)),
  );
  /** Records target += sign * left * right', where `sign` is 1 or -1. */
  const recordOuter = (pass: Recorder, target: Matrix, left: Matrix, right: Matrix, sign = 1): void =>
    pass.withScratch(right.columns, size, (rows) => {
      pass.transpose(rows, right);
      if (sign < 0) pass.assign(rows, [rows], (own) => own.neg());
      pass.multiplyAdd(target, left, rows);
    });

  const white = scheduler.matrix("small matrices", 1, 1);
  const begin = scheduler.record("copy", (pass) => {
    pass.copy(mean, prior.mean);
    errors.kernel.apply(pass, covariance, identity);
    pass.assign(covariance, [covariance, white], (own, variance) => own.mul(variance));
    if (prior.root) recordOuter(pass, covariance, prior.root, prior.root);
  });

  const noise = modelError > 0 ? dynamics.states("covariance", size) : undefined;
  const basis = noise && scheduler.matrix("covariance", size, rank, () => unitVectors(model));
  const project = basis && projectedNoise(context, basis);
  const setNoise =
    basis &&
    upload(scheduler, "model error", rank, rank, (pass, within) =>
      pass.withScratch(size, rank, (half) => {
        pass.multiply(half, basis, within);
        pass.clear(noise);
        recordOuter(pass, noise, half, basis);
      }),
    );
  const advance = forecaster(dynamics, mean, ESTIMATE);
  const propagate = scheduler.record("tangent", (pass) =>
    pass.withScratch(size, size, (turned) => {
      recordTransition(pass, dynamics, covariance, covariance);
      pass.transpose(turned, covariance);
      recordTransition(pass, dynamics, turned, turned);
      // Rounding would otherwise leave a part that is not symmetric, which no analysis damps.
      pass.transpose(covariance, turned);
      pass.assign(covariance, [covariance, turned], (own, mirrored) => own.add(mirrored).div(2));
      if (noise) pass.assign(covariance, [covariance, noise], (own, added) => own.add(added));
    }),
  );

  const observed = new Observed(context, mean);
  const crossed = dynamics.states("covariance", capacity.sites);
  const cross = scheduler.record("observation", (pass) =>
    pass.withScratch(capacity.sites, size, (rows) => {
      observed.operator.recordApply(pass, rows, covariance);
      pass.transpose(crossed, rows);
    }),
  );
  const readCrossed = observed.reader(crossed);
  const update = upload(scheduler, "update", capacity.sites, capacity.sites, (pass, factor) => {
    pass.multiply(crossed, crossed, factor);
    recordOuter(pass, covariance, crossed, crossed, -1);
  });
  const shift = upload(scheduler, "update", capacity.sites, 1, (pass, whitened) =>
    pass.multiplyAdd(mean, crossed, whitened),
  );
  const diagonal = download(scheduler, "variances", 1, size, (pass, result) =>
    pass.withScratch(size, size, (masked) => {
      pass.assign(masked, [covariance, identity], (own, isOn) => own.mul(isOn));
      recordReduction(pass, "sum", result, masked);
    }),
  );

  let hasNoise = false;
  let sharpness = 0;
  return {
    mean,
    state: {
      matrices: { mean, covariance },
      save: () => sharpness,
      restore(saved: number) {
        sharpness = saved;
      },
    },
    async start() {
      await scheduler.write(white, [prior.whiteDeviation() ** 2]);
      await begin.run();
    },
    async forecast(cycle) {
      await advance(cycle);
      if (project && !hasNoise) await setNoise?.(await project());
      hasNoise = true;
      await propagate.run();
    },
    async predict(sites) {
      const { values } = await observed.at(sites);
      await cross.run();
      const own = await readCrossed(sites.length);
      return { values, variances: sites.map((_, index) => Math.max(0, own.get(index, index))) };
    },
    async analyse(observations) {
      if (observations.length === 0) return unchanged({ logLikelihood: 0 });
      const innovations = await observed.innovations(observations);
      await cross.run();
      const found = factorize(
        observations,
        innovations,
        await readCrossed(observations.length),
        capacity.sites,
      );
      if (!found) throw redundancyError(scheduler.precision, "Use rrkf, which keeps a square root");
      sharpness = Math.max(sharpness, found.sharpness);
      await update(found.factor);
      await shift(found.whitened);
      return updated({ logLikelihood: found.logLikelihood });
    },
    report: async () => ({
      remedy: "Raise modelError or initialError",
      warnings: roundingWarnings(scheduler.precision, sharpness),
    }),
    totalVariance: converted(diagonal, (own) => sum(own.getRow(0))),
    varianceField: () => async () => {
      const values = scheduler.values(size);
      values.set((await diagonal()).getRow(0));
      return values;
    },
  };
}
