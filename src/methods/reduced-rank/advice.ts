/** What a reduced-rank filter tells its user about its rank. */
import { formatNumber } from "../../support/words.ts";

/** Counts the analyses that took unresolved errors for noise, and keeps the largest factor on the variances. */
export interface Widened {
  readonly count: number;
  readonly factor: number;
}

export function widenedWarning({ count, factor }: Widened): string {
  return (
    `In ${count === 1 ? "one analysis" : `${count} analyses`} the filter was about to fit error from outside its subspace, by a move far larger than its spread. ` +
    `It took that error for noise instead, and raised the observations' errors up to ${formatNumber(Math.sqrt(factor), 2)}-fold. ` +
    "Observe more sites, start nearer the truth or raise method.rank, or use letkf, which has no such subspace."
  );
}

/**
 * The share of growing directions in a basis above which the model has about as many as the rank, or more. On
 * Lorenz-96, at a rank equal to their number, 9 in 10 singular vectors grow after two warm iterations, and 58% of the
 * Floquet subspace does.
 */
const FULL = { singular: 0.9, other: 0.58 };

/** `growing` is the mean number of directions in the basis that grew. */
export function rankNotes(rank: number, growing: number | null | undefined, findsGrowth = false): string[] {
  if (!growing || growing <= rank * (findsGrowth ? FULL.singular : FULL.other)) return [];
  const count = Math.round(growing);
  const seen = `${count === rank ? "All" : count} of the filter's ${rank} directions grew in a typical cycle`;
  return [
    findsGrowth
      ? `${seen}, so the rank is ${count === rank ? "below" : "near or below"} the number of growing directions, and the filter misses errors that grow. For a lower error, raise method.rank until a fifth of the directions do not grow.`
      : `${seen}, and this method catches only a part of those that grow. So the rank is probably below their number, which svkf at a higher rank counts. For a lower error, raise method.rank.`,
  ];
}
