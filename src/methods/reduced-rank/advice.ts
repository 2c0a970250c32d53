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
 * If more than this share of the singular vectors grow, the model has about as many growing directions as the rank, or
 * more. A few iterations always miss some of those that barely grow.
 */
const FULL = 0.9;

/** `growing` is how many of the `rank` leading singular vectors grew, and `when` says in which cycles. */
export function rankNotes(rank: number, growing: number | null | undefined, when: string): string[] {
  if (!growing || growing <= FULL * rank) return [];
  const isAll = Math.round(growing) === rank;
  return [
    `${isAll ? "All" : Math.round(growing)} of the ${rank} leading singular vectors grew ${when}. So the rank is ${isAll ? "below" : "near or below"} ` +
      "the number of growing directions, and the filter misses errors that grow. For a lower error, raise method.rank until about a fifth of them do not grow.",
  ];
}
