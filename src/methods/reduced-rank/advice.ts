/** What a reduced-rank filter tells its user about its rank. */
import { formatNumber } from "../../support/words.ts";

/** Counts the analyses that would explain error from outside the subspace by a large move within it. */
export interface Overfitting {
  /** The number that were made as they stood. */
  readonly fitted: number;
  /** The number that took the error for noise, and the largest factor that they put on the observations' variances. */
  readonly widened: number;
  readonly factor: number;
}

export function addOverfit(before: Overfitting | undefined, applied: number): Overfitting {
  const { fitted, widened, factor } = before ?? { fitted: 0, widened: 0, factor: 1 };
  return applied > 1
    ? { fitted, widened: widened + 1, factor: Math.max(factor, applied) }
    : { fitted: fitted + 1, widened, factor };
}

const analyses = (count: number): string => (count === 1 ? "one analysis" : `${count} analyses`);

/** A filter that is closing in on the truth may fit such error for a while, which matters only if it ends poorly. */
export function overfitWarnings(overfitting: Overfitting | undefined, hasEndedPoorly = false): string[] {
  if (!overfitting) return [];
  const { fitted, widened, factor } = overfitting;
  const remedy = "start nearer the truth or raise method.rank, or use letkf, which has no such subspace.";
  if (widened > 0)
    return [
      `In ${analyses(widened)} the filter was about to fit error from outside its subspace, by a move far larger than its spread. ` +
        `It took that error for noise instead, and raised the observations' errors up to ${formatNumber(Math.sqrt(factor), 2)}-fold. ` +
        `Observe more sites, ${remedy}`,
    ];
  return hasEndedPoorly
    ? [
        `In ${analyses(fitted)} the filter fitted error from outside its subspace, by a move far larger than its spread. To avoid that, ${remedy}`,
      ]
    : [];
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
