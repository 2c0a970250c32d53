/**
 * Compares observations with what a method predicted for them: the background check, and the statistics of
 * the innovations (observation minus forecast).
 */
import { z } from "zod";
import { sum } from "../support/arrays.ts";
import type { Observation } from "./observations.ts";
import type { Prediction } from "./observer.ts";

/**
 * The schema of `backgroundCheck`: the largest innovation allowed, in multiples of its expected standard
 * deviation.
 */
export const BACKGROUND_CHECK: z.ZodNumber = z
  .number({ error: "a number of standard deviations, from 1 to 1000" })
  .min(1)
  .max(1000);

/**
 * Returns the indices of the observations that pass the background check. With no threshold, all of them
 * pass.
 */
export function passingBackgroundCheck(
  observations: readonly Observation[],
  background: Prediction,
  threshold = Number.POSITIVE_INFINITY,
): number[] {
  return observations.flatMap(({ value, deviation }, index) =>
    Math.abs(value - background.values[index]) <=
    threshold * Math.sqrt(background.variances[index] + deviation ** 2)
      ? [index]
      : [],
  );
}

/**
 * Statistics of observation minus forecast (the innovation) and of observation minus analysis, over the
 * observations that were used. Means and deviations are in the units of the observations.
 */
export interface InnovationStatistics {
  /** The number of observations that the statistics cover. */
  readonly count: number;
  /** The statistics of observation minus forecast. */
  readonly forecast: {
    /** The mean difference, which shows any bias. */
    readonly mean: number;
    /** The root mean square of the differences. */
    readonly rms: number;
  };
  /** The statistics of observation minus analysis. */
  readonly analysis: {
    /** The mean difference, which shows any bias. */
    readonly mean: number;
    /** The root mean square of the differences. */
    readonly rms: number;
  };
  /**
   * The root mean square that the innovations would have if the forecast's spread and the observations'
   * errors were right.
   */
  readonly expectedRms: number;
  /**
   * The mean of each squared innovation divided by its expected variance. It is near 1 for a healthy filter.
   */
  readonly varianceRatio: number;
  /** The root mean square of the observations' stated standard deviations. */
  readonly statedStd: number;
  /** The observations' standard deviation as the innovations imply it (Desroziers et al., 2005). */
  readonly diagnosedStd: number;
}

const SUMS = [
  "count",
  "before",
  "beforeSquared",
  "after",
  "afterSquared",
  "expected",
  "ratio",
  "stated",
  "crossed",
] as const;

/**
 * The sums from which the statistics are computed. They are plain numbers, so that cycles can be added up and
 * a checkpoint can hold them.
 */
export type InnovationSums = Record<(typeof SUMS)[number], number>;

export function addSums(all: Iterable<InnovationSums>): InnovationSums {
  const total = Object.fromEntries(SUMS.map((key) => [key, 0])) as InnovationSums;
  for (const sums of all) for (const key of SUMS) total[key] += sums[key];
  return total;
}

/** Sums the innovations separately for each variable, since variables differ in their units. */
export function sumInnovations(
  observations: readonly Observation[],
  forecast: Prediction,
  analysis: Pick<Prediction, "values">,
): Map<string, InnovationSums> {
  const byVariable = new Map<string, InnovationSums>();
  for (const [index, { variable, value, deviation }] of observations.entries()) {
    const sums = byVariable.get(variable) ?? addSums([]);
    const [before, after] = [value - forecast.values[index], value - analysis.values[index]];
    const expected = forecast.variances[index] + deviation ** 2;
    sums.count++;
    sums.before += before;
    sums.beforeSquared += before ** 2;
    sums.after += after;
    sums.afterSquared += after ** 2;
    sums.expected += expected;
    sums.ratio += before ** 2 / expected;
    sums.stated += deviation ** 2;
    sums.crossed += before * after;
    byVariable.set(variable, sums);
  }
  return byVariable;
}

export function statisticsOf(sums: InnovationSums): InnovationStatistics | null {
  const { count } = sums;
  if (count === 0) return null;
  const root = (total: number): number => Math.sqrt(Math.max(total, 0) / count);
  return {
    count,
    forecast: { mean: sums.before / count, rms: root(sums.beforeSquared) },
    analysis: { mean: sums.after / count, rms: root(sums.afterSquared) },
    expectedRms: root(sums.expected),
    varianceRatio: sums.ratio / count,
    statedStd: root(sums.stated),
    diagnosedStd: root(sums.crossed),
  };
}

export function statisticsByVariable(
  sums: Iterable<readonly [string, InnovationSums]>,
): Record<string, InnovationStatistics> {
  return Object.fromEntries(
    Array.from(sums, ([variable, own]) => [variable, statisticsOf(own) as InnovationStatistics]),
  );
}

/**
 * Whether the innovations are over twice their expected size, with a margin for chance that is wider in a
 * small sample.
 */
export function areTooLarge({
  count,
  varianceRatio,
}: Pick<InnovationStatistics, "count" | "varianceRatio">): boolean {
  return varianceRatio > 4 + 20 / count;
}

/** Returns the part of a prediction that belongs to the sites at `indices`. */
export function selectPredicted<Kind extends Prediction>(prediction: Kind, indices: readonly number[]): Kind {
  const { values, variances, anomalies } = prediction;
  if (indices.length === values.length && indices.every((index, place) => index === place)) return prediction;
  return {
    ...prediction,
    values: indices.map((index) => values[index]),
    variances: indices.map((index) => variances[index]),
    anomalies: indices.length > 0 ? anomalies?.subMatrixRow(indices) : undefined,
  };
}

/**
 * Returns the predicted values and variances as the analysis will see them, after any inflation that it
 * applies first.
 */
export function inflatePredicted({ values, variances, priorInflation: factor = 1 }: Prediction): Prediction {
  return {
    values,
    variances: factor === 1 ? variances : variances.map((variance) => factor ** 2 * variance),
  };
}

/**
 * Returns the Gaussian log-likelihood of the observations. With d the innovations and S their covariance,
 * both scaled by the observations' errors, `logDeterminant` is log det S and `square` is d' S^-1 d.
 */
export function logLikelihoodOf(
  observations: readonly Observation[],
  logDeterminant: number,
  square: number,
): number {
  return (
    -(
      sum(observations.map(({ deviation }) => Math.log(2 * Math.PI * deviation ** 2))) +
      logDeterminant +
      square
    ) / 2
  );
}
