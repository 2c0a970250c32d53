import { z } from "zod";
import { sum } from "../../support/arrays.ts";

/**
 * A number is a fixed factor that multiplies the anomalies after each analysis. With "adaptive", the factor
 * is estimated from the innovations and applied before the analysis.
 */
export type Inflation = number | "adaptive";

export const INFLATION_FACTOR: z.ZodNumber = z.number({ error: "a number from 0.1 to 10" }).min(0.1).max(10);

const EITHER = { error: 'a number from 0.1 to 10, or "adaptive"' };

export const INFLATION: z.ZodType<Inflation, Inflation> = z.union(
  [z.number(EITHER).min(0.1).max(10), z.literal("adaptive")],
  EITHER,
);

/** An ensemble filter that localizes can also estimate a factor for each element, with "adaptive-field". */
export type EnsembleInflation = Inflation | "adaptive-field";

const ANY = { error: 'a number from 0.1 to 10, "adaptive" or "adaptive-field"' };

export const ENSEMBLE_INFLATION: z.ZodType<EnsembleInflation, EnsembleInflation> = z.union(
  [z.number(ANY).min(0.1).max(10), z.enum(["adaptive", "adaptive-field"])],
  ANY,
);

export function isEstimated(inflation: unknown): inflation is "adaptive" | "adaptive-field" {
  return inflation === "adaptive" || inflation === "adaptive-field";
}

/** What an estimated inflation hands from one analysis to the next: its factor, or a factor for each element. */
export type InflationState = number | ArrayLike<number>;

/** The standard deviation by which the factor on the variance is assumed to drift in one cycle. */
export const DRIFT = 0.1;

export const LARGEST_FACTOR = 3;

/** Sums up a field of inflation factors. */
export interface FactorRange {
  /** The least factor. */
  readonly least: number;
  /** The mean of the factors. */
  readonly mean: number;
  /** The largest factor. */
  readonly largest: number;
}

export function rangeOfFactors(
  factors: ArrayLike<number>,
  isCounted: (element: number) => boolean,
): FactorRange {
  let [least, largest, total, count] = [LARGEST_FACTOR, 1, 0, 0];
  for (let element = 0; element < factors.length; element++) {
    if (!isCounted(element)) continue;
    least = Math.min(least, factors[element]);
    largest = Math.max(largest, factors[element]);
    total += factors[element];
    count++;
  }
  return count > 0 ? { least, mean: total / count, largest } : { least: 1, mean: 1, largest: 1 };
}

/**
 * Estimates one inflation factor for the whole state, by filtering the size of the innovations (Miyoshi,
 * 2011). The factor never falls below 1.
 */
export class AdaptiveInflation {
  /** `doubt` is the standard deviation that the factor's square is assumed to have before each update. */
  constructor(
    public factor: number,
    private readonly doubt = DRIFT,
  ) {}

  /**
   * Updates the factor and returns it. The arguments are the innovations and the forecast's variances at the
   * observed sites, both in units of the observations' errors.
   */
  update(innovations: readonly number[], variances: readonly number[]): number {
    const [count, trace, before] = [innovations.length, sum(variances), this.factor ** 2];
    if (!(trace > 0)) return this.factor;
    const observed = (sum(innovations.map((value) => value ** 2)) - count) / trace;
    const noise = (2 / count) * (before + count / trace) ** 2;
    const after = before + ((observed - before) * this.doubt ** 2) / (this.doubt ** 2 + noise);
    this.factor = Math.min(LARGEST_FACTOR, Math.sqrt(Math.max(1, after)));
    return this.factor;
  }
}
