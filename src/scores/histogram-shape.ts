/** Says in words why a run's rank histogram is not flat. The terminal and the report show the same sentences. */
import { sum } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import type { RunDiagnostics, TwinErrors } from "./scores.ts";

type Evidence = Pick<
  RunDiagnostics,
  "rankHistogram" | "spread" | "innovations" | "growingDirections" | "outsideSubspace"
> &
  Partial<Pick<TwinErrors, "rmse">>;

/** With fewer values than this, a histogram is uneven by chance. */
const FEWEST_VALUES = 200;

/** An end of the histogram is high, or low, if it differs from a flat one by this factor. */
const UNEVEN = 1.5;

/** Error and spread agree if they are within this factor. */
const AGREES = 1.3;

/** If at least this share of the error lies outside the subspace, that alone makes a U. */
const MUCH_OUTSIDE = 0.15;

/** Returns undefined if the histogram is flat, or too short to tell. */
export function explainHistogram(run: Evidence): string | undefined {
  const { rankHistogram: counts } = run;
  const total = sum(counts);
  if (total < FEWEST_VALUES || counts.length < 3) return undefined;
  const width = Math.max(1, Math.round(counts.length / 10));
  const [below, above] = [counts.slice(0, width), counts.slice(-width)].map(
    (end) => (sum(end) * counts.length) / (width * total),
  );
  const [lower, higher] = [Math.min(below, above), Math.max(below, above)];
  if (lower > 1 && below + above > 2 * UNEVEN) return `The rank histogram is a U. ${causeOfU(run)}`;
  if (higher < 1 && below + above < 2 / UNEVEN)
    return "The rank histogram is a dome: at most places the spread is larger than the error. Lower the inflation or the model error, if there is any.";
  if (higher > UNEVEN && lower <= 1)
    return `The rank histogram slopes: the forecast is mostly too ${below > above ? "high" : "low"}. That is a bias, which more spread does not cure.`;
  return undefined;
}

function causeOfU({ rmse, spread, innovations, growingDirections, outsideSubspace }: Evidence): string {
  if (outsideSubspace !== undefined && outsideSubspace >= MUCH_OUTSIDE)
    return (
      `At the last cycle ${Math.round(100 * outsideSubspace)}% of the error's variance lay outside the filter's subspace, where the filter has no spread. ` +
      "A higher method.rank lowers that share, and inflation does not."
    );
  if (!rmse) {
    const kinds = Object.values(innovations);
    const ratio = Math.sqrt(
      sum(kinds.map(({ count, varianceRatio }) => count * varianceRatio)) /
        sum(kinds.map(({ count }) => count)),
    );
    return (
      `The innovations are ${formatNumber(ratio, 2)} times the size that the forecast's spread and the observations' errors explain. ` +
      `One of those two is too small${growingDirections === null ? "" : ", or much of the error lies outside the filter's subspace"}.`
    );
  }
  const ratio = rmse.forecast / spread.forecast;
  if (ratio > AGREES)
    return `The spread is too small: the forecast's error is ${ratio < 1e6 ? formatNumber(ratio, 2) : "over a million"} times as large. Raise the spread, for example by inflation.`;
  return "The total spread is not too small, but it lies in the wrong places, so that most places have too little. Inflation does not move it.";
}
