import { z } from "zod";
import { upload } from "../../linalg/exchange.ts";
import { recordRowSquares } from "../../linalg/reductions.ts";
import type { Site } from "../../observations/observations.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { FilterContext } from "../core/context.ts";
import { singleEstimate } from "../core/estimate.ts";
import type { Filter } from "../core/filter.ts";
import { unchanged, updated } from "../core/filter.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { factorize, Observed } from "./observed.ts";
import { requireRandomWalk } from "./requirements.ts";
import { redundancyError, roundingWarnings } from "./rounding.ts";

/**
 * The filter of Li et al. (2014) for a random walk. It keeps only the diagonal of the covariance P, and the
 * product C = P H'.
 */
export const hikf = defineMethod({
  name: "hikf",
  settings: z.strictObject(MODEL_ERROR),
  plan(model, settings, circumstances) {
    requireRandomWalk("hikf", model, settings.modelError, circumstances);
    if (!circumstances.isNetworkFixed)
      throw new InputError(
        "hikf needs the same linear observations, with the same errors and in the same order, in every analysis: none may move, be lost or be screened out. Use fkf.",
      );
    return {
      settings,
      width: 1,
      integrations: circumstances.observations,
      followsErrorLaws: true,
      create: (context) => crossFilter(context, circumstances.observations),
    };
  },
});

interface Saved {
  /** Until the first analysis, the covariance is alpha times that of the model error. */
  readonly alpha: number;
  /** Each site's key and error, in the order of C's columns. It is empty until the first analysis. */
  readonly network: readonly (readonly [key: number, deviation: number])[];
  readonly sharpness: number;
}

function crossFilter(context: FilterContext, sites: number): Filter {
  const { dynamics, prior, errors, modelError } = context;
  const { scheduler, support } = dynamics;
  const [mean, variances] = range(2).map(() => dynamics.states("states"));
  const [crossed, gained] = range(2).map(() => dynamics.states("covariance root", sites));
  const observed = new Observed(context, mean);
  const [fill, readCrossed] = [observed.kernelColumns(gained), observed.reader(crossed)];
  const estimate = singleEstimate(context, mean, variances);
  const takePrior = scheduler.copying(mean, prior.mean);
  const share = scheduler.matrix("small matrices", 1, 1);
  const growCrossed = scheduler.record("forecast", (pass) =>
    pass.assign(crossed, [crossed, gained, share], (own, added, count) => own.add(added.mul(count))),
  );
  const growVariances = scheduler.record("forecast", (pass) =>
    pass.assign(variances, [variances, support, share], (own, free, count) =>
      own.add(free.mul(count).mul(modelError ** 2)),
    ),
  );
  // T T' is the inverse of HC + I. The variances lose the squares of the rows of C T, and the new C is
  // C (HC + I)^-1 = C T T', which needs no subtraction.
  const whitened = scheduler.matrix("small matrices", sites, 1);
  const update = upload(scheduler, "update", sites, sites, (pass, factor) =>
    pass.withScratch(crossed.rows, sites, (half) =>
      pass.withScratch(crossed.rows, 1, (explained) =>
        pass.withScratch(sites, sites, (turned) => {
          pass.multiplyTriangular(half, crossed, factor, "upper");
          pass.multiplyAdd(mean, half, whitened);
          pass.transpose(turned, factor);
          pass.multiplyTriangular(crossed, half, turned, "lower");
          recordRowSquares(pass, explained, half, true);
          pass.assign(variances, [variances, explained], (own, less) => own.sub(less).max(0));
        }),
      ),
    ),
  );

  let now: Saved = { alpha: 0, network: [], sharpness: 0 };
  const keyOf = ({ readings: [row] }: Site): number =>
    sum(row.map(([element, weight], term) => weight * Math.sin(element + 1 / (2 + term))));
  return {
    ...estimate,
    state: {
      matrices: { mean, variances, crossed, gained },
      save: () => now,
      restore(saved: Saved) {
        now = saved;
      },
    },
    async start() {
      now = { alpha: (prior.whiteDeviation() / modelError) ** 2, network: [], sharpness: 0 };
      await takePrior.run();
      await scheduler.write(share, [now.alpha]);
      await growVariances.run();
    },
    async forecast() {
      now = { ...now, alpha: now.alpha + 1 };
      await scheduler.write(share, [1]);
      await growVariances.run();
      await growCrossed.run();
    },
    async predict(given) {
      const { values, rows } = await observed.at(given);
      if (now.network.length === 0)
        return {
          values,
          variances: rows.map((row) => now.alpha * modelError ** 2 * errors.kernel.varianceOf(row)),
        };
      const [seen, { variances: atNodes }] = [await readCrossed(given.length), await estimate.predict(given)];
      const columns = new Map(now.network.map(([key], column) => [key, column]));
      return {
        values,
        variances: given.map((site, index) => {
          const column = columns.get(keyOf(site));
          return column === undefined
            ? atNodes[index]
            : Math.max(0, seen.get(index, column) * now.network[column][1]);
        }),
      };
    },
    async analyse(observations) {
      if (observations.length === 0) return unchanged({ logLikelihood: 0 });
      const innovations = await observed.innovations(observations);
      if (now.network.length === 0) {
        await fill();
        await scheduler.write(share, [now.alpha]);
        await growCrossed.run();
        now = { ...now, network: observations.map((site) => [keyOf(site), site.deviation]) };
      }
      const found = factorize(observations, innovations, await readCrossed(sites), sites);
      if (!found) throw redundancyError(scheduler.precision, "Use fkf, which leaves such directions out");
      now = { ...now, sharpness: Math.max(now.sharpness, found.sharpness) };
      await scheduler.write(whitened, found.whitened.getColumn(0));
      await update(found.factor);
      return updated({ logLikelihood: found.logLikelihood });
    },
    report: async () => ({
      remedy: "Raise modelError",
      warnings: roundingWarnings(scheduler.precision, now.sharpness),
    }),
  };
}
