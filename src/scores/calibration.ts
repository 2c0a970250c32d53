/**
 * Scores how well a filter's predicted distribution fits the truth or the observations, by the continuous
 * ranked probability score (CRPS) and the rank histogram.
 */
import { freeIndices, isFree, type Model } from "../dynamics/model.ts";
import { RandomStream } from "../linalg/random.ts";
import { elementSite } from "../observations/interpolation.ts";
import { modelLayout } from "../observations/layout.ts";
import type { Site } from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";
import { range, sum } from "../support/arrays.ts";

/**
 * The most elements of the state, or observations, that are scored in one cycle. Over a run they add up to a
 * large sample.
 */
export const PROBES = 64;

/**
 * The number of bins for a filter that has no members, or weighs them. Its histogram counts cumulative probabilities
 * in place of ranks.
 */
export const GAUSSIAN_BINS = 10;

/**
 * Returns a function that gives the sites to score in each cycle: every free element of a small state, or a
 * fresh random sample from a larger one.
 */
export function probeSites(model: Model, seed: number): (cycle: number) => readonly Site[] {
  const layout = modelLayout(model);
  if (model.degreesOfFreedom <= PROBES) {
    const all = freeIndices(model).map((element) => elementSite(layout, element));
    return () => all;
  }
  const stream = new RandomStream(seed, "probes");
  return (cycle) =>
    stream
      .sample(PROBES, model.size, cycle)
      .filter((element) => isFree(model, element))
      .map((element) => elementSite(layout, element));
}

/**
 * A value with which the prediction at index `site` is compared. If the value has an error, of standard
 * deviation `deviation`, the prediction is widened by the same error.
 */
export interface Verifier {
  readonly site: number;
  readonly value: number;
  readonly deviation: number;
}

export interface Calibration {
  /** The mean continuous ranked probability score, or null with nothing to compare. */
  readonly crps: number | null;
  /** The score of each verifier. */
  readonly each: readonly number[];
  /** The histogram's bin for each verifier that has a rank. */
  readonly bins: readonly number[];
}

/** A few times the spacing of float32 numbers, as a share of their size. */
const ROUNDING = 5e-7;

export function calibrate(
  { values, variances, anomalies, weights }: Prediction,
  verifiers: readonly Verifier[],
  noise: (verifier: number, member: number) => number,
): Calibration {
  const each: number[] = [];
  const members = new Float64Array(anomalies?.columns ?? 0);
  const bins = verifiers.map(({ site, value, deviation }, index) => {
    const error = value - values[site];
    if (!anomalies) {
      const spread = Math.sqrt(Math.max(variances[site], 0) + deviation ** 2);
      each.push(gaussianCrps(error, spread));
      return Math.min(GAUSSIAN_BINS - 1, Math.floor(GAUSSIAN_BINS * normalProbability(error / spread || 0)));
    }
    let rank = 0;
    for (let member = 0; member < members.length; member++) {
      members[member] = anomalies.get(site, member) + (deviation && deviation * noise(index, member));
      if (members[member] < error) rank++;
    }
    if (weights) {
      const below = sum(weights.filter((_, member) => members[member] < error));
      each.push(weightedCrps(error, members, weights));
      return Math.min(GAUSSIAN_BINS - 1, Math.floor(GAUSSIAN_BINS * below));
    }
    each.push(ensembleCrps(error, members.sort()));
    return rank;
  });
  // At a given edge the truth and all the members agree but for rounding, and so have no order.
  const isTie = ({ site, value, deviation }: Verifier, index: number): boolean =>
    deviation === 0 &&
    each[index] <= ROUNDING * Math.abs(value) &&
    variances[site] <= (ROUNDING * value) ** 2;
  return {
    crps: verifiers.length > 0 ? sum(each) / each.length : null,
    each,
    bins: bins.filter((_, index) => !isTie(verifiers[index], index)),
  };
}

/**
 * Returns an ensemble's CRPS, E|X - y| - E|X - X'| / 2, where X and X' are members and y is `value`. The
 * members must be sorted.
 */
function ensembleCrps(value: number, members: Float64Array): number {
  const count = members.length;
  let total = 0;
  for (let rank = 0; rank < count; rank++)
    total += Math.abs(members[rank] - value) - ((2 * rank + 1 - count) * members[rank]) / count;
  return total / count;
}

/** Returns the same score for members whose probabilities are `weights`. They need not be sorted. */
function weightedCrps(value: number, members: Float64Array, weights: readonly number[]): number {
  let [total, below] = [0, 0];
  for (const member of range(members.length).sort((left, right) => members[left] - members[right])) {
    const [own, weight] = [members[member], weights[member]];
    total += weight * (Math.abs(own - value) - (2 * below + weight - 1) * own);
    below += weight;
  }
  return total;
}

function gaussianCrps(error: number, spread: number): number {
  if (spread === 0) return Math.abs(error);
  const z = error / spread;
  return (
    spread *
    (z * (2 * normalProbability(z) - 1) +
      Math.sqrt(2 / Math.PI) * Math.exp(-(z ** 2) / 2) -
      1 / Math.sqrt(Math.PI))
  );
}

/**
 * Returns the standard normal cumulative probability, by a Taylor series whose terms all have one sign and so
 * cannot cancel.
 */
function normalProbability(z: number): number {
  if (Math.abs(z) > 8) return Number(z > 0);
  let [total, term] = [z, z];
  for (let order = 3; Math.abs(term) > 1e-16 * Math.abs(total); order += 2) {
    term *= z ** 2 / order;
    total += term;
  }
  return Math.max(0, 0.5 + (total * Math.exp(-(z ** 2) / 2)) / Math.sqrt(2 * Math.PI));
}
