/** The particles' weights, which the host keeps as logarithms so that none underflows. */

import { largest, range, sum } from "../../support/arrays.ts";

/** Returns the logarithm of the sum of the exponentials. */
export function logOfTotal(logarithms: readonly number[]): number {
  const top = logarithms.reduce((most, own) => Math.max(most, own));
  return top + Math.log(sum(logarithms.map((own) => Math.exp(own - top))));
}

/** Returns weights that add up to 1, in the ratios of the exponentials raised to `power`. */
export function weightsFrom(logarithms: readonly number[], power = 1): number[] {
  const scaled = logarithms.map((own) => power * own);
  const total = logOfTotal(scaled);
  return scaled.map((own) => Math.exp(own - total));
}

/** The number of equally weighted particles that would be worth as much as these. */
export function effectiveSize(weights: readonly number[]): number {
  return 1 / sum(weights.map((weight) => weight ** 2));
}

/** Returns the weights, flattened by the least that brings their effective size up to `least`. */
export function tempered(logarithms: readonly number[], least: number): number[] {
  const weights = weightsFrom(logarithms);
  if (effectiveSize(weights) >= least) return weights;
  // The power is sought by its logarithm, since it can be as small as one over the weights' whole range.
  const span = largest(logarithms.map((own) => -own));
  let [low, high] = [Math.log(1e-3 / span), 0];
  for (const _ of range(20)) {
    const middle = (low + high) / 2;
    if (effectiveSize(weightsFrom(logarithms, Math.exp(middle))) >= least) low = middle;
    else high = middle;
  }
  return weightsFrom(logarithms, Math.exp(low));
}

/**
 * Picks `count` particles, in order, at evenly spaced places along the cumulative weights (Kitagawa, 1996). `start`
 * is a uniform random number, which places the first.
 */
export function systematicPicks(weights: readonly number[], count: number, start: number): number[] {
  let [particle, reached] = [0, weights[0]];
  return range(count).map((index) => {
    while (reached <= (index + start) / count && particle < weights.length - 1)
      reached += weights[++particle];
    return particle;
  });
}
