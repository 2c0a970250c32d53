/** Applies a method's changes to the members, and works out what they then predict, all in the variables' real units. */
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { Predictor } from "../methods/core/member-predictions.ts";
import { type Alteration, altered, type MemberStore } from "../methods/core/member-store.ts";
import type { Analyser, OfflineAnalysis } from "../methods/core/offline.ts";
import { compareMembers, type VariableChanges } from "../methods/core/state-changes.ts";
import type { Observation } from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";
import { type Bounds, Clamp, type Clamped } from "./bounds.ts";
import { applying, type Transform, transformOf } from "./transforms.ts";

export interface OutcomeProblem {
  readonly ensemble: FileEnsemble;
  readonly observations: readonly Observation[];
  /** Each variable's stated bounds and transform, if it has any. */
  readonly bounds: readonly (Bounds | undefined)[];
  readonly transforms: readonly (Transform | undefined)[];
}

export interface Outcome {
  /** The analysed members. */
  readonly stores: readonly MemberStore[];
  readonly variables: VariableChanges;
  readonly clamped: Readonly<Record<string, Clamped>>;
  /** What the members predict for every observation, before the analysis and after it. */
  readonly prior: Prediction;
  readonly posterior: Pick<Prediction, "values">;
  posteriorVariances(): readonly number[];
}

export function outcomeOf(
  { ensemble, observations, bounds, transforms }: OutcomeProblem,
  { background, priorInflation = 1 }: Analyser,
  { changes, memberValues, errors }: OfflineAnalysis,
  warn: (message: string) => void,
): Outcome {
  const { layout } = ensemble;
  const clamps = bounds.map((own, index) => new Clamp(ensemble, index, transforms[index]?.bounds ?? own));
  const alterations = (count: boolean): Alteration[] =>
    clamps.map((clamp, index) => {
      const steps = [applying(changes[index], transforms[index]), clamp.alteration(count)];
      return (...block) => {
        for (const step of steps) step?.(...block);
      };
    });
  const transformAt = (index: number): Transform | undefined =>
    transformOf(layout, transforms, observations[index]);
  const transformed = transforms.some(Boolean) ? [...observations.keys()].filter(transformAt) : [];
  const predictors = {
    before: new Predictor(
      ensemble,
      transformed.map((index) => observations[index]),
    ),
    after: new Predictor(ensemble, observations),
  };
  const compared = compareMembers(ensemble, alterations(true), predictors);
  for (const warning of clamps.map((clamp) => clamp.warning())) if (warning) warn(warning);

  const real = predictors.before.finish((place) => observations[transformed[place]].memberValues);
  const { values, variances } = predictors.after.finish((index) => {
    const analysed = memberValues?.get(index);
    const inverse = analysed && transformAt(index)?.inverse;
    return (inverse ? analysed?.map(inverse) : analysed) ?? observations[index].memberValues;
  });
  /** A method with errors of its own knows them only in the transformed variable. */
  const withRealVariances = (own: readonly number[], means: readonly number[]): number[] => {
    const result = [...own];
    for (const index of transformed) {
      const { forward, inverse } = transformAt(index) as Transform;
      const [centre, spread] = [forward(means[index]), Math.sqrt(own[index])];
      result[index] = ((inverse(centre + spread) - inverse(centre - spread)) / 2) ** 2;
    }
    return result;
  };
  const prior = { values: [...background.values], variances: [...background.variances] };
  for (const [place, index] of transformed.entries()) {
    prior.values[index] = real.values[place];
    if (!errors) prior.variances[index] = priorInflation ** 2 * real.variances[place];
  }
  if (errors) prior.variances = withRealVariances(prior.variances, prior.values);
  const final = alterations(false);
  return {
    stores: ensemble.stores.map((store, index) => altered(store, final[index])),
    variables: Object.fromEntries(
      Object.entries(compared).map(([name, own]) => [
        name,
        { ...own, spread: errors?.variables[name].spread ?? own.spread },
      ]),
    ),
    clamped: Object.fromEntries(
      clamps.flatMap((clamp, index) =>
        clamp.isReported ? [[layout.variables[index].name, clamp.counts]] : [],
      ),
    ),
    prior,
    posterior: { values },
    posteriorVariances: errors ? () => withRealVariances(errors.variances(), values) : constant(variances),
  };
}

function constant<Value>(value: Value): () => Value {
  return () => value;
}
