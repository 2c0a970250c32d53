/**
 * Guards an analysis against very precise observations that contradict each other. No member can explain their
 * difference, and rounding turns a little of it into a false increment.
 */
import type { Layout } from "../../observations/layout.ts";
import type { Observation } from "../../observations/observations.ts";
import { averageOf } from "../../observations/superobservations.ts";
import { groupBy, largest } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Choice } from "../core/offline.ts";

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
 * That leaves the exact analysis as it is. `variances` are the forecast's, at all the observations.
 */
export function mergeRepeats(
  observations: readonly Observation[],
  chosen: readonly Choice[],
  variances: readonly number[],
  epsilon: number,
  layout: Layout,
): readonly Choice[] {
  const isPrecise = (choice: Choice): choice is number =>
    typeof choice === "number" &&
    !observations[choice].memberValues &&
    (epsilon * variances[choice]) / observations[choice].deviation ** 2 > MERGING / 100;
  const precise = chosen.filter(isPrecise);
  // Repeats have the very same variance, which rules out most observations before any key is made for them.
  const sorted = new Float64Array(precise.length).map((_, place) => variances[precise[place]]).sort();
  const shared = new Set(sorted.filter((variance, place) => variance === sorted[place - 1]));
  const suspects = precise.filter((index) => shared.has(variances[index]));
  const groups = groupBy(suspects, (index) => {
    const { variable, kind, readings, position } = observations[index];
    return JSON.stringify([variable, kind, readings, position]);
  });
  const replacements = new Map<Choice, Choice[]>();
  for (const indices of groups.values()) {
    if (indices.length < 2) continue;
    const mean = averageOf(observations, indices, layout);
    const exposures = indices.map((index) => exposureOf(observations[index], variances[index], mean.value));
    if (epsilon * largest(exposures) <= MERGING) continue;
    for (const index of indices) replacements.set(index, index === indices[0] ? [mean] : []);
  }
  return replacements.size > 0 ? chosen.flatMap((choice) => replacements.get(choice) ?? choice) : chosen;
}

/** An analysis that moves a prediction by more than this many of its spreads has been warned of already. */
const LARGEST_MOVE = 100;

/** Whether an observation is precise enough for `checkMisfits` to find fault with it. */
export function couldMislead(
  observation: Observation,
  variance: number,
  forecast: number,
  epsilon: number,
): boolean {
  const further = (LARGEST_MOVE * variance) / observation.deviation ** 2;
  return epsilon * (exposureOf(observation, variance, forecast) + further) > WARNING;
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
