/**
 * Analyses a bounded variable through its logarithm or its logit. A method sees only the transformed members and
 * observations, and its changes are mapped back.
 */
import { z } from "zod";
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import {
  type Alteration,
  adding,
  altered,
  lender,
  type MemberStore,
  type States,
} from "../methods/core/member-store.ts";
import { type Layout, variableIndexOf } from "../observations/layout.ts";
import { type Observation, plainCopy } from "../observations/observations.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { type Bounds, byVariable, describeRange } from "./bounds.ts";
import { withMeasurement } from "./ledger.ts";

const SPELLING = /^(log|logit)(?::((?=[\d.]*[1-9])\d*\.?\d+(?:e[-+]?\d+)?))?$/i;

type StatedTransforms = Readonly<Record<string, string>>;

export const TRANSFORMS: z.ZodType<StatedTransforms, StatedTransforms> = z
  .custom<StatedTransforms>(
    (value) =>
      isMapping(value) && Object.values(value).every((own) => typeof own === "string" && SPELLING.test(own)),
    '"log" or "logit" for each variable, with any margin after a colon, as in {chl: "log:0.01", ice: "logit"}',
  )
  .meta({ type: "object", additionalProperties: { type: "string" } });

export interface Transform {
  readonly bounds: Bounds;
  /** A value that is closer to a bound than the margin is taken to lie that far from it. */
  forward(value: number): number;
  inverse(transformed: number): number;
  /** Returns the step either side of a transformed value whose two ends are, in real units, two `deviation`s apart. */
  errorAt(transformed: number, deviation: number): number;
}

/** The default margins: for the logarithm as a share of the largest value, and for the logit of the whole range. */
const MARGINS = { log: 1e-6, logit: 1e-3 };

export function transformsOf(
  setting: StatedTransforms | undefined,
  stated: readonly (Bounds | undefined)[],
  ensemble: FileEnsemble,
): (Transform | undefined)[] {
  const { layout, ranges } = ensemble;
  return byVariable(setting, ensemble, "transform").map((text, index) => {
    if (text === undefined) return undefined;
    const [, kind, margin] = SPELLING.exec(text.toLowerCase()) as string[];
    const [{ name, units }, [lowest, highest]] = [layout.variables[index], ranges[index]];
    const [below = Number.NEGATIVE_INFINITY, above = Number.POSITIVE_INFINITY] = stated[index] ?? [];
    const least = Number.isFinite(below) ? below : 0;
    const most =
      kind === "log" || Number.isFinite(above) ? above : /^(%|percent)$/.test(units ?? "") ? 100 : 1;
    const width = kind === "log" ? highest - least : most - least;
    const gap = margin ? Number(margin) : MARGINS[kind as "log"] * width;
    // A model's numerics leave values a little out of bounds, but a field that is far out has other bounds.
    if (!(width > 0) || least - lowest > width / 10 || highest - most > width / 10)
      throw new InputError(
        `The ${kind} of ${name} needs values ${kind === "log" ? `above ${least}` : `from ${least} to ${most}`}, and they run from ${describeRange([lowest, highest])}. Give it other \`bounds\`, or leave it out of \`transform\`.`,
        "transform",
      );
    if (kind === "log")
      return {
        bounds: [least, most],
        forward: (value) => Math.log(Math.max(value - least, gap)),
        inverse: (transformed) => least + Math.exp(transformed),
        errorAt: (transformed, deviation) => Math.asinh(deviation * Math.exp(-transformed)),
      };
    if (gap >= width / 2)
      throw new InputError(
        `The margin ${margin} leaves nothing of the range of ${name}. Give a smaller one.`,
        "transform",
      );
    return {
      bounds: [least, most],
      forward(value) {
        const above = Math.min(Math.max(value - least, gap), width - gap);
        return Math.log(above / (width - above));
      },
      inverse: (transformed) => least + width / (1 + Math.exp(-transformed)),
      errorAt(transformed, deviation) {
        // An error of half the range or more says nothing, and would need an endless step.
        const share = Math.min((2 * deviation) / width, 1 - 1e-9);
        return Math.asinh((share * Math.cosh(transformed)) / Math.sqrt(1 - share ** 2)) + Math.atanh(share);
      },
    };
  });
}

type Transforms = readonly (Transform | undefined)[];

export function transformedStates(states: States, transforms: Transforms): States {
  const stores = states.stores.map((store, index) => {
    const forward = transforms[index]?.forward;
    if (!forward) return store;
    return altered(store, (values) => {
      for (let place = 0; place < values.length; place++) values[place] = forward(values[place]);
    });
  });
  return { layout: states.layout, members: states.members, stores };
}

/** Returns the transform in which an observation's own value is analysed, if it measures such a variable itself. */
export function transformOf(
  { variables }: Layout,
  transforms: Transforms,
  { variable }: Observation,
): Transform | undefined {
  return transforms[variables.findIndex(({ name }) => name === variable)];
}

/**
 * An observation of a transformed variable is transformed with it, and so is its error. An operator or a footprint
 * reads the variable as it really is.
 */
export function transformedObservations(
  observations: readonly Observation[],
  layout: Layout,
  transforms: Transforms,
): readonly Observation[] {
  if (!transforms.some(Boolean)) return observations;
  const inverseAt = (element: number): Transform["inverse"] | undefined =>
    transforms[variableIndexOf(layout, element)]?.inverse;
  return observations.map((observation) => {
    const { value, deviation, operator, memberValues, variable } = observation;
    const transform = transformOf(layout, transforms, observation);
    if (transform) {
      const { forward, errorAt } = transform;
      const own = withMeasurement(observation, forward(value), errorAt(forward(value), deviation));
      return memberValues ? { ...own, memberValues: Array.from(memberValues, forward) } : own;
    }
    if (!operator && variable !== "footprint") return observation;
    const readings = operator
      ? observation.readings
      : observation.readings[0].map(([element]) => [[element, 1]] as const);
    const inverses = readings.map(([[element]]) => inverseAt(element));
    if (!inverses.some(Boolean)) return observation;
    const [terms] = observation.readings;
    const measure =
      operator?.value ??
      ((...all: number[]) => all.reduce((total, own, term) => total + terms[term][1] * own, 0));
    const reads = operator?.reads ?? [
      ...new Set(terms.map(([element]) => layout.variables[variableIndexOf(layout, element)].name)),
    ];
    const real = (...all: number[]): number =>
      measure(...all.map((own, reading) => inverses[reading]?.(own) ?? own));
    return { ...plainCopy(observation), readings, operator: { reads, value: real } };
  });
}

/** Returns the alteration that applies a method's changes to a variable's real values. */
export function applying(changes: MemberStore, transform: Transform | undefined): Alteration {
  if (!transform) return adding(changes);
  const [{ forward, inverse }, lend] = [transform, lender()];
  return (values, elements, members) => {
    const own = lend(values.length);
    changes.read(elements, members, own);
    for (let place = 0; place < values.length; place++) {
      if (own[place] === 0) continue;
      // The difference leaves a value that lies within the margin where it is, if it is hardly changed.
      const before = forward(values[place]);
      values[place] += inverse(before + own[place]) - inverse(before);
    }
  };
}
