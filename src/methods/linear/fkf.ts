/**
 * The fast Kalman filter for a random walk (Saibaba et al., 2015). Its covariance is
 * alpha Q - W diag(alpha - p) W', where Q is the model error's covariance and W'Q^-1 W = I. The columns of W
 * are the directions that observations have informed, and p is the variance left along each, as a multiple of
 * Q's. A forecast adds 1 to alpha and to every p, so only an analysis does any work of the state's size.
 */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { readStates, requireRank } from "../../dynamics/states.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { HostMatrix } from "../../linalg/host.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { RandomStream } from "../../linalg/random.ts";
import { gram, recordReduction } from "../../linalg/reductions.ts";
import type { SparseRow } from "../../linalg/sparse.ts";
import { converted, question } from "../../scheduler/later.ts";
import { range, remember, sum } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";
import { wholeNumber } from "../../support/settings.ts";
import type { FilterContext } from "../core/context.ts";
import type { Evidence } from "../core/diagnostics.ts";
import type { Filter } from "../core/filter.ts";
import { unchanged, updated } from "../core/filter.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR, SAMPLES } from "../core/settings.ts";
import { changingNetworkUpdate } from "./fkf-changing.ts";
import { fixedNetworkUpdate } from "./fkf-fixed.ts";
import type { FastCovariance, FastUpdate } from "./fkf-update.ts";
import { Observed } from "./observed.ts";
import { requireRandomWalk } from "./requirements.ts";
import { roundingWarnings } from "./rounding.ts";

const SETTINGS = z.strictObject({
  /**
   * The most directions kept in the low-rank part of the covariance. By default a fixed network keeps one for
   * each site, which is exact. Any other network keeps as many as the most observations in a cycle, and at
   * least 128, but no more than the model has unknowns.
   */
  rank: wholeNumber(1, 2 ** 28).optional(),
  ...SAMPLES,
  ...MODEL_ERROR,
});

export const fkf = defineMethod({
  name: "fkf",
  settings: SETTINGS,
  plan(model, given, circumstances) {
    requireRandomWalk("fkf", model, given.modelError, circumstances);
    const { observations, isNetworkFixed } = circumstances;
    const rank =
      given.rank ??
      (isNetworkFixed ? undefined : Math.min(model.degreesOfFreedom, Math.max(128, observations)));
    if (rank) {
      requireRank(model, rank, "method.rank");
      requireDenseSize(
        rank + observations,
        `fkf's rank and observations are ${rank + observations} together`,
        "Lower method.rank, or use rrkf.",
      );
    }
    return {
      settings: { ...given, rank },
      // The width limits what the host holds for each reading, and this filter reads its basis only by whole
      // sites.
      width: 1,
      integrations: observations,
      followsErrorLaws: true,
      create: (context) =>
        fastFilter(context, given.samples, (mean, observed) =>
          rank
            ? changingNetworkUpdate(context, mean, observed, rank, observations)
            : fixedNetworkUpdate(context, mean, observed, observations, Boolean(given.samples)),
        ),
    };
  },
});

function fastFilter(
  context: FilterContext,
  samples: number | undefined,
  updateOf: (mean: Matrix, observed: Observed) => FastUpdate,
): Filter {
  const { dynamics, prior, errors, modelError } = context;
  const { scheduler, model, support } = dynamics;
  const mean = dynamics.states("states");
  const observed = new Observed(context, mean);
  const update = updateOf(mean, observed);
  const { basis } = update;
  const { rows, columns } = basis;
  const takePrior = scheduler.copying(mean, prior.mean);
  const readBasis = observed.reader(basis);
  const known = new WeakMap<SparseRow, number>();

  const variances = dynamics.states("states");
  const findVariances = upload(scheduler, "variances", columns + 1, 1, (pass, given) =>
    pass.withScratch(rows, columns, (squares) => {
      pass.assign(squares, [basis], (own) => own.pow(2));
      pass.multiply(variances, squares, given.slice(0, columns));
      pass.assign(variances, [variances, support, given.slice(columns, 1)], (explained, free, whole) =>
        whole.mul(free).sub(explained).max(0),
      );
    }),
  );
  const total = download(scheduler, "variances", 1, 1, (pass, result) =>
    recordReduction(pass, "sum", result, variances),
  );

  const sample = samples ? sampler(context, mean, update, samples) : undefined;

  let now: FastCovariance = { alpha: 0, left: [] };
  let [entropy, sharpness] = [0, 0];
  const entropyOf = ({ alpha, left }: FastCovariance): number =>
    (sum(left.map((own) => Math.log(own / alpha))) + model.degreesOfFreedom * Math.log(alpha)) / 2;
  const evidence = (logLikelihood: number): Evidence => ({
    logLikelihood,
    entropy: Number.isFinite(entropy) ? entropy : null,
  });
  const explained = (): number[] => now.left.map((own) => now.alpha - own);
  const refresh = (): Promise<void> =>
    findVariances(HostMatrix.columnVector([...explained(), now.alpha * modelError ** 2]));
  return {
    mean,
    state: {
      matrices: { mean, ...update.matrices },
      save: () => ({ now, sharpness }),
      async restore(saved: { now: FastCovariance; sharpness: number }) {
        ({ now, sharpness } = saved);
        await update.restore?.();
      },
    },
    async start() {
      await takePrior.run();
      const alpha = (prior.whiteDeviation() / modelError) ** 2;
      now = { alpha, left: range(columns).map(() => alpha) };
      entropy = entropyOf(now);
    },
    async forecast() {
      now = { alpha: now.alpha + 1, left: now.left.map((own) => own + 1) };
      entropy = entropyOf(now);
    },
    async predict(sites) {
      const { values, rows: slopes } = await observed.at(sites);
      const [seen, shares] = [await readBasis(sites.length), explained()];
      return {
        values,
        variances: slopes.map((row, site) => {
          const whole =
            now.alpha * modelError ** 2 * remember(known, row, () => errors.kernel.varianceOf(row));
          return Math.max(0, whole - sum(shares.map((share, column) => share * seen.get(site, column) ** 2)));
        }),
      };
    },
    async analyse(observations) {
      if (observations.length === 0) return unchanged(evidence(0));
      const found = await update.analyse(observations, now);
      now = { alpha: now.alpha, left: found.left };
      sharpness = Math.max(sharpness, found.sharpness);
      entropy -= found.logDeterminant / 2;
      return updated(evidence(found.logLikelihood));
    },
    report: async ({ cycle }) => ({
      remedy: "Raise modelError",
      warnings: roundingWarnings(scheduler.precision, sharpness),
      samples: await sample?.(cycle, now),
    }),
    totalVariance: question(() => refresh().then(() => converted(total, (own) => own.get(0, 0)).later())),
    varianceField: () => () => refresh().then(() => scheduler.read(variances)),
  };
}

/**
 * Returns a function that draws states from the analysis. Each is drawn with the covariance alpha Q, and then
 * shrunk along W (Saibaba et al., 2015, section 3.3).
 */
function sampler(
  { dynamics, errors, modelError, seed }: FilterContext,
  mean: Matrix,
  { basis, dual }: FastUpdate,
  count: number,
): (cycle: number, now: FastCovariance) => Promise<Values> {
  const { scheduler } = dynamics;
  const draws = dynamics.states("samples", count);
  const clear = scheduler.record("noise", (pass) => pass.clear(draws));
  const disturb = errors.atOnce(draws, new RandomStream(seed, "posterior"));
  const measure = gram(scheduler, dual as Matrix, draws);
  const condition = upload(scheduler, "update", basis.columns, count, (pass, weights) => {
    pass.multiplyAdd(draws, basis, weights);
    pass.assign(draws, [draws, mean], (anomaly, middle) => anomaly.add(middle));
  });
  return async (cycle, { alpha, left }) => {
    await clear.run();
    await disturb(cycle, Math.sqrt(alpha) * modelError);
    await condition((await measure()).mulColumnVector(left.map((own) => Math.sqrt(own / alpha) - 1 || 0)));
    return readStates(scheduler, draws);
  };
}
