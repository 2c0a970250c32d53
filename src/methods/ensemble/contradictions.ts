/**
 * Guards an analysis against very precise observations that contradict each other. No member can explain their
 * difference, and rounding turns a little of it into a false increment.
 */
import type { Observation } from "../../observations/observations.ts";
import { groupBy, largest, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";

/**
 * The false increment is up to about a fortieth of the exposure times the precision's epsilon, in units of the
 * spread. Above these products, repeated observations are merged, the user is warned, and the analysis is refused.
 */
const [MERGING, WARNING, REFUSAL] = [1e-4, 0.04, 1000];

function exposureOf({ value, deviation }: Observation, variance: number, explained: number): number {
  return (Math.sqrt(variance) * Math.abs(value - explained)) / deviation ** 2;
}

/**
 * Replaces observations of one and the same thing by their weighted mean, where their disagreement would do harm.
 * That leaves the exact analysis as it is. Each result holds the index of the first observation that it stands for.
 */
export function mergeRepeats(
  observations: readonly Observation[],
  variances: readonly number[],
  epsilon: number,
): { observation: Observation; index: number }[] {
  const merged: (Observation | undefined)[] = [...observations];
  const isPrecise = (index: number): boolean =>
    (epsilon * variances[index]) / observations[index].deviation ** 2 > MERGING / 100;
  const groups = groupBy([...observations.keys()].filter(isPrecise), (index) => {
    const { variable, kind, readings, position } = observations[index];
    return JSON.stringify([variable, kind, readings, position]);
  });
  for (const indices of groups.values()) {
    const group = indices.map((index) => observations[index]);
    const precision = sum(group.map(({ deviation }) => deviation ** -2));
    const value = sum(group.map((own) => own.value / own.deviation ** 2)) / precision;
    if (
      epsilon * largest(group.map((own) => exposureOf(own, variances[indices[0]], value))) <= MERGING ||
      group.length < 2
    )
      continue;
    for (const index of indices) merged[index] = undefined;
    merged[indices[0]] = { ...group[0], value, deviation: precision ** -0.5 };
  }
  return merged.flatMap((observation, index) => (observation ? [{ observation, index }] : []));
}

/** Throws, or returns a warning, if observations miss the analysis by so much that rounding has spoilt it. */
export function checkMisfits(
  observations: readonly Observation[],
  variances: readonly number[],
  analysis: readonly number[],
  epsilon: number,
): string | undefined {
  const rounding =
    epsilon * largest(observations.map((own, index) => exposureOf(own, variances[index], analysis[index])));
  const facts =
    "Some observations are far more precise than the ensemble, and still miss the analysis by far more than their errors.";
  const remedy = `Raise their errors${epsilon > Number.EPSILON ? ', or use `precision: "f64"`' : ""}.`;
  if (rounding > REFUSAL)
    throw new InputError(
      `${facts} They contradict each other, and rounding would decide the result. ${remedy}`,
    );
  return rounding > WARNING
    ? `${facts} Rounding may then reach 0.1% of the increments, or much more. ${remedy}`
    : undefined;
}
