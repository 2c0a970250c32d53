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

/** The standard deviation by which the factor on the variance is assumed to drift in one cycle. */
const DRIFT = 0.1;

const LARGEST_FACTOR = 3;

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
