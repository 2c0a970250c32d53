/**
 * The fast Kalman filter for a random walk (Saibaba et al., 2015). Its covariance is alpha Q - W diag(alpha - p) W', where
 * W'Q^-1 W = I: a forecast adds 1 to alpha and to every p, and only an analysis does any work of the state's size.
 */
import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import type { Model } from "../../dynamics/model.ts";
import { readStates, requireRank } from "../../dynamics/states.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { HostMatrix } from "../../linalg/host.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { RandomStream } from "../../linalg/random.ts";
import { gram, recordReduction } from "../../linalg/reductions.ts";
import type { SparseRow } from "../../linalg/sparse.ts";
import type { Observation } from "../../observations/observations.ts";
import { range, remember, sum } from "../../support/arrays.ts";
import { wholeNumber } from "../../support/settings.ts";
import type { Circumstances, Filter, FilterContext, Method } from "../core/filter.ts";
import { MODEL_ERROR, SAMPLES } from "../core/settings.ts";
import { changingNetworkUpdate } from "./fkf-changing.ts";
import { fixedNetworkUpdate } from "./fkf-fixed.ts";
import { Observed } from "./observed.ts";
import { requireRandomWalk } from "./requirements.ts";
import { roundingWarnings } from "./rounding.ts";

export const FKF_SETTINGS = z.strictObject({
  /** The most directions kept. A fixed network needs none: it has one for each site. */
  rank: wholeNumber(1, 2 ** 28).optional(),
  ...SAMPLES,
  ...MODEL_ERROR,
});

export interface FastCovariance {
  readonly alpha: number;
  /** p, for each column of W. It is alpha for a column that is not in use. */
  readonly left: readonly number[];
}

/** How W and p take in observations. */
export interface FastUpdate {
  readonly basis: Matrix;
  /** Q^-1 W, which samples need. */
  readonly dual?: Matrix;
  readonly matrices: Readonly<Record<string, Matrix>>;
  restore?(): Promise<void>;
  /** Moves the mean. Gives the new p, the log-determinant of the innovations' covariance over R, and the size of alpha HQH' over R. */
  analyse(
    observations: readonly Observation[],
    now: FastCovariance,
  ): Promise<{ left: number[]; logDeterminant: number; logLikelihood: number; sharpness: number }>;
}

export function fkf(
  model: Model,
  given: z.output<typeof FKF_SETTINGS>,
  circumstances: Circumstances,
): Method {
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
    // The host holds no reading of its basis but that of whole sites.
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
}

function fastFilter(
  context: FilterContext,
  samples: number | undefined,
  updateOf: (mean: Matrix, observed: Observed) => FastUpdate,
): Filter {
  const { dynamics, prior, errors, modelError, seed } = context;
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

  const draws = samples ? dynamics.states("samples", samples) : undefined;
  const sampling = draws && {
    clear: scheduler.record("noise", (pass) => pass.clear(draws)),
    disturb: errors.atOnce(draws, new RandomStream(seed, "posterior")),
    measure: gram(scheduler, update.dual as Matrix, draws),
    condition: upload(scheduler, "update", columns, draws.columns, (pass, weights) => {
      pass.multiplyAdd(draws, basis, weights);
      pass.assign(draws, [draws, mean], (anomaly, middle) => anomaly.add(middle));
    }),
  };

  let now: FastCovariance = { alpha: 0, left: [] };
  let [logLikelihood, entropy, sharpness] = [0, 0, 0];
  const entropyOf = ({ alpha, left }: FastCovariance): number =>
    (sum(left.map((own) => Math.log(own / alpha))) + model.degreesOfFreedom * Math.log(alpha)) / 2;
  const explained = (): number[] => now.left.map((own) => now.alpha - own);
  const refresh = (): Promise<void> =>
    findVariances(HostMatrix.columnVector([...explained(), now.alpha * modelError ** 2]));
  return {
    mean,
    remedy: "Raise modelError",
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
      [logLikelihood, entropy] = [0, entropyOf(now)];
      return undefined;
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
      const found = await update.analyse(observations, now);
      now = { alpha: now.alpha, left: found.left };
      sharpness = Math.max(sharpness, found.sharpness);
      [logLikelihood, entropy] = [found.logLikelihood, entropy - found.logDeterminant / 2];
      return 1;
    },
    warnings: () => roundingWarnings(scheduler.precision, sharpness),
    evidence: () => ({ logLikelihood, entropy: Number.isFinite(entropy) ? entropy : null }),
    sample:
      sampling &&
      (async (cycle) => {
        // A draw of alpha Q, shrunk along W (section 3.3).
        await sampling.clear.run();
        await sampling.disturb(cycle, Math.sqrt(now.alpha) * modelError);
        await sampling.condition(
          (await sampling.measure()).mulColumnVector(
            now.left.map((own) => Math.sqrt(own / now.alpha) - 1 || 0),
          ),
        );
        return readStates(scheduler, draws);
      }),
    totalVariance: () => refresh().then(async () => (await total()).get(0, 0)),
    varianceField: () => () => refresh().then(() => scheduler.read(variances)),
  };
}
