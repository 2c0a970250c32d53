import type { Matrix } from "../backend/matrix.ts";
import { download } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { measure } from "../observations/observations.ts";
import { firstColumnOf, gradientAt, Observer } from "../observations/observer.ts";
import { sum } from "../support/arrays.ts";
import type { Filter, FilterContext } from "./filter.ts";

/** What the driver asks of a method that holds one state, and a variance for each of its elements. A sum over elements takes their errors as alike. */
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
    async predict(sites) {
      const [means, spreads] = [
        (await readMean(sites)).map(firstColumnOf),
        (await readVariances(sites)).map(firstColumnOf),
      ];
      return {
        values: sites.map((site, index) => measure(site, means[index])),
        variances: sites.map((site, index) =>
          sum(
            gradientAt(
              site,
              means[index],
              spreads[index].map((own) => Math.sqrt(Math.abs(own))),
            ).map(
              (slope, reading) =>
                slope ** 2 *
                Math.abs(spreads[index][reading] * sum(site.readings[reading].map(([, weight]) => weight))),
            ),
          ),
        ),
      };
    },
    totalVariance: async () => (await total()).get(0, 0),
    varianceField: () => () => scheduler.read(variances),
  };
}
