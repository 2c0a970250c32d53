import type { Matrix } from "../../backend/matrix.ts";
import { download } from "../../linalg/exchange.ts";
import { recordReduction } from "../../linalg/reductions.ts";
import { varianceBound } from "../../observations/linearized.ts";
import { measure, type Site } from "../../observations/observations.ts";
import { firstColumnOf, Observer } from "../../observations/observer.ts";
import { converted, question } from "../../scheduler/later.ts";
import { sum } from "../../support/arrays.ts";
import type { FilterContext } from "./context.ts";
import type { Filter } from "./filter.ts";

/**
 * Implements the parts of `Filter` that are common to the methods that hold only one state and an error
 * variance for each of its elements.
 */
export function singleEstimate(
  { dynamics, capacity }: FilterContext,
  mean: Matrix,
  variances: Matrix,
): Pick<Filter, "mean" | "predict" | "totalVariance" | "varianceField"> {
  const { scheduler } = dynamics;
  const observer = new Observer(scheduler, capacity, mean.rows);
  const [readMean, readVariances] = [observer.reader(mean), observer.reader(variances)];
  const total = download(scheduler, "variances", 1, 1, (pass, result) =>
    recordReduction(pass, "sum", result, variances),
  );
  return {
    mean,
    predict: question(async (sites) => {
      const unsigned = sites.map(withoutSigns);
      const fetches = [await readMean.later(sites), await readVariances.later(unsigned)];
      return async () => {
        const [means, spreads] = [
          (await fetches[0]()).map(firstColumnOf),
          (await fetches[1]()).map(firstColumnOf),
        ];
        return {
          values: sites.map((site, index) => measure(site, means[index])),
          // The correlations are unknown, so a weighted sum is given the largest variance that it could have.
          variances: unsigned.map((site, index) => {
            const deviations = site.readings.map((terms, reading) =>
              Math.sqrt(Math.abs(spreads[index][reading]) * sum(terms.map(([, weight]) => weight))),
            );
            return varianceBound(site, means[index], deviations);
          }),
        };
      };
    }),
    totalVariance: converted(total, (own) => own.get(0, 0)),
    varianceField: () => () => scheduler.read(variances),
  };
}

function withoutSigns(site: Site): Site {
  if (site.readings.every((terms) => terms.every(([, weight]) => weight >= 0))) return site;
  return {
    ...site,
    readings: site.readings.map((terms) => terms.map(([element, weight]) => [element, Math.abs(weight)])),
  };
}
