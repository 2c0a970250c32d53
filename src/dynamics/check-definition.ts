import { z } from "zod";
import { checkKeys } from "../stencil/calls.ts";
import type { Field } from "../stencil/expression.ts";
import { type Grid, isGrid, nodeCount } from "../stencil/grid.ts";
import { checkRegion, type Region } from "../stencil/region.ts";
import { InputError } from "../support/errors.ts";
import {
  isMapping,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  wholeNumber,
} from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";

/**
 * Every step of a cycle is recorded as commands on the host, so the host's memory limits a cycle's length.
 */
export const MOST_STEPS_PER_CYCLE = 10_000;

/** The most numbers that a state may hold. It is limited because kernels index with 32 bits. */
const LARGEST_STATE = 2 ** 28;

const isFunction = (value: unknown): boolean => typeof value === "function";
const isNames = (value: unknown): boolean =>
  Array.isArray(value) &&
  value.length > 0 &&
  value.every((name) => typeof name === "string") &&
  new Set(value).size === value.length;
const isHostFunction = (value: unknown): boolean => isFunction(value) && !("definition" in (value as object));
const hasFunctions = (value: unknown, ...keys: string[]): boolean =>
  isMapping(value) && keys.every((key) => isFunction(value[key]));
const areAll = (value: unknown, test: (item: unknown) => boolean): boolean =>
  isMapping(value) && Object.values(value).every(test);

const DEFINITION = z.strictObject({
  name: z.string({ error: "text" }).optional(),
  grid: z.custom<Grid>(isGrid, "a grid, such as periodic(40)"),
  state: z.custom<string[]>(isNames, "a list of different field names"),
  stepped: z
    .custom<{ fields: string[] }>(
      (value) =>
        hasFunctions(value, "fromState", "toState") && isNames((value as { fields: unknown }).fields),
      "{ fields, fromState, toState }",
    )
    .optional(),
  region: z
    .custom((value) => isHostFunction(value) || areAll(value, isHostFunction), "a region, or one a field")
    .optional(),
  tendency: z.custom(isFunction, "a function").optional(),
  stepper: z
    .custom(
      (value) =>
        hasFunctions(value, "advance") && positiveNumber().safeParse((value as { dt: unknown }).dt).success,
      "a stepper, such as rk4(0.01)",
    )
    .optional(),
  map: z.custom(isFunction, "a function").optional(),
  afterStep: z.custom(isFunction, "a function").optional(),
  imbalance: z.custom(isFunction, "a function").optional(),
  randomState: z.custom(isFunction, "a function").optional(),
  spacing: positiveNumber().optional(),
  positions: z
    .custom(
      (value) => isHostFunction(value) || Array.isArray(value),
      "a list with [x, y] or [x, y, z] for each node, or a function of the node that gives it",
    )
    .optional(),
  correlations: z
    .custom((value) => areAll(value, isHostFunction), "functions of the distance, by name")
    .optional(),
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).optional(),
  initial: z
    .custom((value) => areAll(value, isHostFunction), "a function of (i, j) for each field")
    .optional(),
  spinUp: nonNegativeNumber().optional(),
  decorrelation: positiveNumber().optional(),
  coefficients: z
    .custom(
      (value) =>
        areAll(value, (own) => (own as Partial<Field>)?.definition?.kind === "coefficient") &&
        new Set(Object.values(value as object)).size === Object.keys(value as object).length,
      "different fields from coefficient(), by name",
    )
    .optional(),
  norms: z
    .custom(
      (value) => areAll(value, (norm) => hasFunctions(norm, "scale", "unscale")),
      "{ scale, unscale } by name",
    )
    .optional(),
});

/**
 * Checks a model's definition against the limits, and against its type for callers who write plain
 * JavaScript.
 */
export function checkDefinition(value: unknown): void {
  const { grid, state, stepped, region, tendency, stepper, map, initial, norms } = parseSettings(
    DEFINITION,
    value,
    "model",
  );
  if (map ? tendency || stepper : !(tendency && stepper)) {
    throw new InputError("A model needs either a tendency with a stepper, or a map alone.");
  }
  if (isMapping(region)) checkNames("the model's region", region, [...state, ...(stepped?.fields ?? [])]);
  for (const own of isMapping(region) ? Object.values(region) : region ? [region] : [])
    checkRegion("model.region", own as Region, grid);
  if (stepped) checkKeys("model.stepped", stepped, ["fields", "fromState", "toState"]);
  for (const [name, norm] of Object.entries(norms ?? {}))
    checkKeys(`model.norms.${name}`, norm as object, ["scale", "unscale"]);
  if (isMapping(initial)) checkNames("the model's initial values", initial, state);
  const size = nodeCount(grid) * state.length;
  if (size > LARGEST_STATE) {
    throw new InputError(
      `The model has ${size} unknowns, and the limit is ${LARGEST_STATE}. Use a smaller grid.`,
    );
  }
}

export function checkNames(place: string, table: object, names: readonly string[]): void {
  const unknown = Object.keys(table).find((key) => !names.includes(key));
  if (unknown === undefined) return;
  throw new InputError(
    `There is no field ${quote(unknown)}, which ${place} names. ${suggest(unknown, names)}`,
  );
}
