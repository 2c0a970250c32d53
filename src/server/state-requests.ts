/** Requests that run a model from a given state and assimilate nothing: forecasts, vectors and sensitivities. */
import { z } from "zod";
import { resolveModel } from "../config/config.ts";
import { jsonSchemaOf } from "../config/schema.ts";
import { coefficientOf } from "../dynamics/free-coefficients.ts";
import type { Model } from "../dynamics/model.ts";
import { requireOneState } from "../dynamics/states.ts";
import { LINEAR_SETTINGS } from "../jobs/linearize.ts";
import {
  checkVectorsRequest,
  VECTORS_DEFAULTS,
  VECTORS_SETTINGS,
  type VectorsSettings,
} from "../jobs/vectors.ts";
import { isMapping, type Mapping, parseSettings, realNumber, wholeNumber } from "../support/settings.ts";
import { blameExperiment, within } from "./blame.ts";
import { type States, statesOf } from "./request-states.ts";
import { inlineConfigOf, requireWithin } from "./requests.ts";
import { ARRAY, type Limits, NPY, RUN_REQUEST } from "./schemas.ts";

const STATES = z
  .custom<object>(
    (value) => typeof value === "object" && value !== null,
    'a flat list of numbers, {shape, values} or {"npy": K}',
  )
  .meta(jsonSchemaOf(z.union([z.array(z.number()), ARRAY, NPY])));

const START = {
  ...RUN_REQUEST.shape,
  /** The state from which the model starts. A forecast also takes several, one after another. */
  initial: STATES,
};

export const MODEL_REQUEST = RUN_REQUEST.pick({ experiment: true });

export const FORECAST_REQUEST = z.strictObject({
  ...START,
  /** The number of cycles to advance. */
  cycles: wholeNumber(1, 1e7),
  /** The model's time at the start. The default is 0. */
  startTime: realNumber().optional(),
});

export const VECTORS_REQUEST = VECTORS_SETTINGS.extend({
  ...START,
  /** Vectors to start from, such as those of an earlier job. */
  start: STATES.optional(),
  /** The norm's name, or a weight for each element of the state. The default is "euclidean". */
  norm: z.union([z.string(), STATES], { error: "a norm's name, or an array of weights" }).optional(),
});

export const SENSITIVITY_REQUEST = LINEAR_SETTINGS.extend({
  ...START,
  /** The weight of each value of the forecast, or several sets of them one after another. */
  weights: STATES,
});

export function modelOf(experiment: string | Mapping, limits?: Limits): { model: Model; seed: number } {
  const config = inlineConfigOf(experiment);
  try {
    const resolved = resolveModel(config);
    if (limits)
      requireWithin(resolved.model.size, limits.unknowns, "model", "unknowns", "Use a smaller model.");
    return resolved;
  } catch (error) {
    throw blameExperiment(error);
  }
}

/** Refuses a job of `integrations` cycles of one state, or with `states` states to hold, that is past the limits. */
export function requireAffordable(
  model: Model,
  { integrations, states }: Record<"integrations" | "states", number>,
  field: string,
  limits?: Limits,
): void {
  if (!limits) return;
  const remedy = "Ask for less, or start the service with a higher --max-work.";
  requireWithin(
    model.size * model.stepsPerCycle * integrations,
    limits.work,
    field,
    "steps of single unknowns to make",
    remedy,
  );
  requireWithin(
    8 * model.size * states,
    limits.outputBytes,
    field,
    "bytes of results",
    "Ask for fewer states at once.",
  );
}

interface FromState {
  readonly title?: string;
  readonly model: Model;
  readonly state: ArrayLike<number>;
}

export function resolveForecast(
  request: Mapping,
  limits?: Limits,
): { title?: string; model: Model; start: States; cycles: number; startTime?: number } {
  const { experiment, initial, ...settings } = parseSettings(FORECAST_REQUEST, request, "");
  const { model } = modelOf(experiment, limits);
  const start = statesOf(model, initial, "initial");
  const states = start.values.length / model.size;
  if (limits) requireWithin(settings.cycles, limits.cycles, "cycles", "cycles", "Lower cycles.");
  requireAffordable(model, { integrations: states * settings.cycles, states }, "cycles", limits);
  return { ...settings, model, start };
}

export function resolveVectors(request: Mapping, limits?: Limits): FromState & { settings: VectorsSettings } {
  const { title, experiment, initial, start, norm, ...rest } = parseSettings(VECTORS_REQUEST, request, "");
  const { model, seed } = modelOf(experiment, limits);
  const state = oneStateOf(model, initial, "initial");
  const settings = {
    ...rest,
    seed: request.seed === undefined ? seed : rest.seed,
    start: start && statesOf(model, start, "start").values,
    norm:
      isMapping(norm) || Array.isArray(norm) ? oneStateOf(model, norm, "norm") : (norm as string | undefined),
  };
  const {
    rank,
    kind,
    iterations = VECTORS_DEFAULTS[kind].iterations,
  } = checkVectorsRequest(model, state, settings);
  requireAffordable(model, { integrations: 2 * rank * iterations, states: rank }, "rank", limits);
  return { title, model, state, settings };
}

export function resolveSensitivity(
  request: Mapping,
  limits?: Limits,
): FromState & { weights: States; settings: z.output<typeof LINEAR_SETTINGS> } {
  const {
    title,
    experiment,
    initial,
    weights: given,
    ...settings
  } = parseSettings(SENSITIVITY_REQUEST, request, "");
  const { model } = modelOf(experiment, limits);
  const [state, weights] = [oneStateOf(model, initial, "initial"), statesOf(model, given, "weights")];
  for (const name of settings.coefficients) within("coefficients", () => coefficientOf(model, name));
  const states = weights.values.length / model.size;
  requireAffordable(model, { integrations: (states + 2) * settings.cycles, states }, "cycles", limits);
  return { title, model, state, weights, settings };
}

function oneStateOf(model: Model, given: object, field: string): ArrayLike<number> {
  const { values } = statesOf(model, given, field);
  within(field, () => requireOneState(model, values, field));
  return values;
}
