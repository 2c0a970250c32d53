/**
 * Filters that keep no square root subtract variances, and so lose those that are far below the forecast's.
 */
import { BreakdownError } from "../../support/errors.ts";
import type { PrecisionFacts } from "../../support/precision.ts";

const inDouble = ({ bytes }: PrecisionFacts): string => (bytes === 8 ? "" : ', or `precision: "f64"`');

export function redundancyError(precision: PrecisionFacts, remedy: string): BreakdownError {
  return new BreakdownError(
    `Some observations repeat what others say, or are far more precise than the forecast, and rounding leaves HPH' + R not positive definite. ${remedy}${inDouble(precision)}.`,
  );
}

/**
 * The largest rounding error that passes without a warning, as a share of an observation's error variance.
 */
const TOLERATED = 0.01;

/**
 * Warns if rounding may have swamped the analysis's variances. `sharpness` is the largest ratio so far of a
 * variance that the filter subtracted from to an observation's error variance.
 */
export function roundingWarnings(precision: PrecisionFacts, sharpness: number): string[] {
  return sharpness * precision.epsilon > TOLERATED
    ? [
        `Some observations are ${Number(Math.sqrt(sharpness).toPrecision(2))} times as precise as the prior, so rounding swamps the variance that is left at them, and the spread and the gains there may be wrong. Use rrkf, which keeps a square root${inDouble(precision)}.`,
      ]
    : [];
}
