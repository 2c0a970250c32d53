/** Whether a filter's distribution fits what it is compared with: the CRPS and the rank histogram. */
import { freeIndices, isFree, type Model } from "../dynamics/model.ts";
import { RandomStream } from "../linalg/random.ts";
import { elementSite } from "../observations/interpolation.ts";
import { modelLayout } from "../observations/layout.ts";
import type { Site } from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";

/** The points of the state, or the observations, that are scored in a cycle. Over a run they add up to plenty. */
export const PROBES = 64;

/** For a filter with no members, a histogram of the Gaussian's probabilities stands in for that of ranks. */
export const GAUSSIAN_BINS = 10;

/** Every free element of a small state, and a fresh sample of a larger one's. */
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

/** What one site of a prediction is compared with. If that has an error, the prediction is blurred by as much. */
export interface Verifier {
  readonly site: number;
  readonly value: number;
  readonly deviation: number;
}

export interface Calibration {
  /** The mean continuous ranked probability score, or null with nothing to compare. */
  readonly crps: number | null;
  /** The histogram's bin for each verifier. */
  readonly bins: readonly number[];
}

export function calibrate(
  { values, variances, anomalies }: Prediction,
  verifiers: readonly Verifier[],
  noise: (verifier: number, member: number) => number,
): Calibration {
  let total = 0;
  const members = new Float64Array(anomalies?.columns ?? 0);
  const bins = verifiers.map(({ site, value, deviation }, index) => {
    const error = value - values[site];
    if (!anomalies) {
      const spread = Math.sqrt(Math.max(variances[site], 0) + deviation ** 2);
      total += gaussianCrps(error, spread);
      return Math.min(GAUSSIAN_BINS - 1, Math.floor(GAUSSIAN_BINS * normalProbability(error / spread || 0)));
    }
    let rank = 0;
    for (let member = 0; member < members.length; member++) {
      members[member] = anomalies.get(site, member) + (deviation && deviation * noise(index, member));
      if (members[member] < error) rank++;
    }
    total += ensembleCrps(error, members.sort());
    return rank;
  });
  return { crps: verifiers.length > 0 ? total / verifiers.length : null, bins };
}

/** E|X - y| - E|X - X'| / 2, for sorted members. */
function ensembleCrps(value: number, members: Float64Array): number {
  const count = members.length;
  let total = 0;
  for (let rank = 0; rank < count; rank++)
    total += Math.abs(members[rank] - value) - ((2 * rank + 1 - count) * members[rank]) / count;
  return total / count;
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

/** By its Taylor series, all of whose terms have one sign. */
function normalProbability(z: number): number {
  if (Math.abs(z) > 8) return Number(z > 0);
  let [total, term] = [z, z];
  for (let order = 3; Math.abs(term) > 1e-16 * Math.abs(total); order += 2) {
    term *= z ** 2 / order;
    total += term;
  }
  return Math.max(0, 0.5 + (total * Math.exp(-(z ** 2) / 2)) / Math.sqrt(2 * Math.PI));
}
