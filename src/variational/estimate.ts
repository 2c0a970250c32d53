import type { Matrix } from "../backend/matrix.ts";
import type { Subject } from "../dynamics/forecaster.ts";
import type { Filter, FilterContext } from "../filters/filter.ts";
import { download } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { measure } from "../observations/observations.ts";
import { firstColumnOf, gradientAt, Observer } from "../observations/observer.ts";
import { sum } from "../support/arrays.ts";

export const SINGLE_ESTIMATE: Subject = {
  name: () => "the estimate",
  advice:
    "If the truth is stable, the analysis may have pushed the estimate off the attractor: lower method.backgroundScale, or choose a smoother background.",
};

export const BACKGROUND_REMEDY = "Raise method.backgroundScale, or choose another method.background";

/** What the driver asks of a method that holds one state, and a variance for each of its elements. */
export function singleEstimate(
  { dynamics, capacity }: FilterContext,
  mean: Matrix,
  variances: Matrix,
): Pick<Filter, "mean" | "predict" | "totalVariance" | "varianceField" | "remedy"> {
  const { scheduler } = dynamics;
  const observer = new Observer(scheduler, capacity, mean.rows);
  const [readMean, readVariances] = [observer.reader(mean), observer.reader(variances)];
  const total = download(scheduler, "variances", 1, 1, (pass, result) =>
    recordReduction(pass, "sum", result, variances),
  );
  return {
    mean,
    remedy: BACKGROUND_REMEDY,
    async predict(sites) {
      const [means, spreads] = [
        (await readMean(sites)).map(firstColumnOf),
        (await readVariances(sites)).map(firstColumnOf),
      ];
      return {
        values: sites.map((site, index) => measure(site, means[index])),
        variances: sites.map((site, index) =>
          sum(
            gradientAt(site, means[index], spreads[index].map(Math.sqrt)).map(
              (slope, reading) => slope ** 2 * spreads[index][reading],
            ),
          ),
        ),
      };
    },
    totalVariance: async () => (await total()).get(0, 0),
    varianceField: () => () => scheduler.read(variances),
  };
}
