/** Says how well a few seeds determine a mean. */
import { range, remember, sum } from "../support/arrays.ts";

const CONFIDENCE = 0.95;

export interface Estimate {
  readonly mean: number | null;
  readonly standardError: number | null;
  /** The number of values behind the mean. */
  readonly count: number;
}

export function meanOf(values: readonly number[]): Estimate {
  const count = values.length;
  const mean = sum(values) / count;
  return {
    mean: count > 0 ? mean : null,
    standardError:
      count > 1 ? Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / (count - 1) / count) : null,
    count,
  };
}

/**
 * Estimates a function of several sums over the seeds, with the jackknife's standard error. `terms` holds each
 * seed's term of every sum, so that the scores of one truth are left out together.
 */
export function jackknife(
  terms: readonly (readonly number[])[],
  statistic: (sums: number[]) => number | null,
): Estimate {
  const count = terms.length;
  if (count === 0) return meanOf([]);
  const sums = terms[0].map((_, index) => sum(terms.map((own) => own[index])));
  const partial = terms.flatMap((own) => statistic(sums.map((total, index) => total - own[index])) ?? []);
  const scatter = partial.length === count ? meanOf(partial).standardError : null;
  return { mean: statistic(sums), standardError: scatter && (count - 1) * scatter, count };
}

/** Student's 95% confidence interval, which needs two values or more. */
export function intervalOf({
  mean,
  standardError,
  count,
}: Estimate): [low: number, high: number] | undefined {
  if (mean === null || standardError === null) return undefined;
  const reach = studentFactor(count - 1) * standardError;
  return [mean - reach, mean + reach];
}

const FACTORS = new Map<number, number>();

/** The number of standard errors on each side of the mean: 12.7 for one degree of freedom, and 1.96 for many. */
export function studentFactor(degrees: number): number {
  return remember(FACTORS, degrees, () => {
    let [low, high] = [0, Math.PI / 2];
    for (const _ of range(50)) {
      const middle = (low + high) / 2;
      [low, high] = shareWithin(middle, degrees) < CONFIDENCE ? [middle, high] : [low, middle];
    }
    return Math.sqrt(degrees) * Math.tan(low);
  });
}

/**
 * The probability that Student's t lies within sqrt(degrees) tan(angle) of 0. For whole degrees of freedom it is a
 * finite series in the angle's cosine.
 */
function shareWithin(angle: number, degrees: number): number {
  const [cosine, isOdd] = [Math.cos(angle), degrees % 2 === 1];
  let [term, series] = [isOdd ? cosine : 1, 0];
  for (let power = Number(isOdd); power <= degrees - 2; power += 2) {
    series += term;
    term *= (cosine ** 2 * (power + 1)) / (power + 2);
  }
  return isOdd ? (2 / Math.PI) * (angle + Math.sin(angle) * series) : Math.sin(angle) * series;
}
