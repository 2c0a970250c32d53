/** The `estimate` section of an experiment, which names the settings and coefficients to estimate with the state. */
import { z } from "zod";
import { smoothModes } from "../covariances/parameter-modes.ts";
import { coefficientOf, gridOfCoefficient, withOwnCoefficients } from "../dynamics/free-coefficients.ts";
import { type Model, partsOf, requirePlane } from "../dynamics/model.ts";
import type { Method } from "../methods/core/method.ts";
import type { EstimationPlan, ParameterPlan } from "../methods/core/parameters.ts";
import { carryingParameters, WHO_ESTIMATES } from "../methods/ensemble/carried-parameters.ts";
import { buildModel } from "../models/catalogue.ts";
import { fieldsInOrder } from "../stencil/graph.ts";
import { nodeCount } from "../stencil/grid.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import {
  type Mapping,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  requireMapping,
  wholeNumber,
} from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";

/** Every mode is a column of the state's size in `svkf` and `4dvar`, and the host factorizes a matrix with a row for each. */
const MOST_MODES = 512;

const DEFAULT_MODES = 32;

export const PARAMETER = z.strictObject({
  /** The standard deviation of the first guess's error. The first guess is the value that the model has. */
  std: positiveNumber(),
  /** The standard deviation of a random change in each cycle, which lets the estimate follow a value that moves. The default is 0. */
  drift: nonNegativeNumber().optional(),
  /**
   * For a field: the length of its errors' Gaussian correlation, in the units of the model's `spacing`. The default is a
   * quarter of the grid's longest side.
   */
  length: positiveNumber().optional(),
  /** For a field: the most smooth patterns from which its error is made. The default is 32. */
  modes: wholeNumber(1, MOST_MODES).optional(),
});

export type EstimateSettings = Readonly<Record<string, z.input<typeof PARAMETER>>>;

export interface Estimation extends EstimationPlan {
  /** The section with its defaults filled in. */
  readonly settings: Mapping;
}

/** Returns undefined if the section names nothing. `modelSection` is the config's own `model`. */
export function planEstimation(modelSection: unknown, section: unknown): Estimation | undefined {
  const given = Object.entries(requireMapping(section ?? {}, "estimate"));
  if (given.length === 0) return undefined;
  const names = given.map(([name]) => name);
  const { model, estimable } = buildModel(modelSection, names);
  for (const name of names) requireEstimable(model, name, estimable);
  const plans = given.map(([name, own]) =>
    planParameter(model, name, parseSettings(PARAMETER, own, `estimate.${name}`)),
  );
  const modes = sum(plans.map((own) => own.modes.length));
  if (modes > MOST_MODES)
    throw new InputError(
      `estimate asks for ${modes} modes in all, and the limit is ${MOST_MODES}. Lower the fields' modes.`,
      "estimate",
    );
  return {
    model: withOwnCoefficients(model, names),
    parameters: plans,
    settings: Object.fromEntries(plans.map(({ name, settings }) => [name, settings])),
  };
}

function requireEstimable(model: Model, name: string, estimable: readonly string[]): void {
  const { coefficients, sphere, begin, step, end } = partsOf(model);
  const known = [...new Set([...estimable, ...Object.keys(coefficients)])];
  const refuse = (message: string): InputError => new InputError(message, `estimate.${name}`);
  // A field on the sphere would be refused in its turn, so it is no remedy.
  const offered = known.filter(
    (own) => !sphere || estimable.includes(own) || nodeCount(gridOfCoefficient(model, own)) === 1,
  );
  if (!known.includes(name))
    throw refuse(
      `estimate names ${quote(name)}, which is not among what ${model.name} can estimate. ` +
        (offered.length > 0
          ? suggest(name, offered)
          : "In a model of your own, make it with parameter() or coefficient(), and list it under coefficients."),
    );
  if (model.fields.includes(name))
    throw refuse(
      `estimate names ${quote(name)}, which is also a field of the state. Give the coefficient another name.`,
    );
  if (![begin, step, end].some((graph) => fieldsInOrder(graph).includes(coefficientOf(model, name))))
    throw refuse(
      `estimate names ${quote(name)}, which the model's formulas never read, so nothing could be learnt of it. Leave it out.`,
    );
}

function planParameter(
  model: Model,
  name: string,
  given: z.output<typeof PARAMETER>,
): ParameterPlan & { readonly settings: Mapping } {
  const { std, drift = 0 } = given;
  const [grid, { spacing }] = [gridOfCoefficient(model, name), partsOf(model)];
  const place = `estimate.${name}`;
  if (nodeCount(grid) === 1) {
    const stray = (["length", "modes"] as const).find((key) => given[key] !== undefined);
    if (stray)
      throw new InputError(
        `${place}.${stray} applies only to a field, and ${name} is one number. Leave it out.`,
        place,
      );
    return { name, modes: [Float64Array.of(std)], drift: drift / std, settings: { std, drift } };
  }
  requirePlane(model, place, "Estimate single numbers from parameter() instead.");
  const {
    length = (spacing * Math.max(grid.x.size, grid.y.size, grid.z?.size ?? 1)) / 4,
    modes: count = DEFAULT_MODES,
  } = given;
  const { modes, share } = smoothModes(grid, length / spacing, count);
  if (share < LEAST_SHARE)
    throw new InputError(
      `${count} modes hold only ${Math.round(100 * share)}% of the variance of errors with the length ${length}. Raise ${place}.modes or ${place}.length.`,
      place,
    );
  return {
    name,
    modes: modes.map((mode) => mode.map((value) => std * value)),
    drift: drift / std,
    settings: { std, drift, length, modes: count },
  };
}

/** With less of the variance than this, the modes would stand for much smoother errors than those that were stated. */
const LEAST_SHARE = 0.8;

/** Returns the method that also estimates the parameters, or throws if this one cannot. */
export function estimating(method: Method, { parameters }: Estimation): Method {
  if (method.estimatesParameters) return method;
  const { name, members } = method.settings;
  if (members === undefined || method.needsClimatology || method.estimatesParameters === false)
    throw new InputError(
      `${name}, with these settings, cannot estimate parameters. ${WHO_ESTIMATES}`,
      "estimate",
    );
  const drifting = parameters.find(({ drift }) => drift > 0);
  if (drifting && method.ignoresNewEstimate)
    throw new InputError(
      `estimate.${drifting.name}.drift changes the members between analyses, and this ${name} starts from earlier ones. Leave it out, or use letkf.`,
      "estimate",
    );
  return carryingParameters(method);
}
