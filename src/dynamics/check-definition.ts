import { z } from "zod";
import { checkKeys } from "../stencil/calls.ts";
import type { Field } from "../stencil/expression.ts";
import { flatOf, type Grid, isGrid, nodeCount } from "../stencil/grid.ts";
import { checkRegion, type Region } from "../stencil/region.ts";
import { describeSpace, fitsIn } from "../stencil/spaces.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import {
  isMapping,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  wholeNumber,
} from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import type { Stepper } from "./steppers.ts";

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
  grids: z
    .custom<Record<string, Grid>>((value) => areAll(value, isGrid), "grids by the names of fields")
    .optional(),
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
  bounds: z
    .custom<object>(
      (value) =>
        areAll(
          value,
          (own) =>
            Array.isArray(own) &&
            own.length === 2 &&
            own.every((end) => typeof end === "number") &&
            own[0] < own[1],
        ),
      "[least, most] for some of the fields, as in { h: [0, Infinity] }",
    )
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
  sphere: z
    .strictObject({
      latitudes: z.unknown(),
      longitudes: z.unknown(),
      staggered: z.record(z.string(), z.enum(["east", "north"])).optional(),
    })
    .optional(),
  quantities: z
    .record(z.string(), z.strictObject({ units: z.string(), standardName: z.string().optional() }))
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
      "different fields from coefficient() or parameter(), by name",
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
  const {
    grid,
    grids = {},
    state,
    stepped,
    region,
    tendency,
    stepper,
    map,
    initial,
    norms,
    sphere,
    quantities = {},
    bounds = {},
    spacing,
    positions,
  } = parseSettings(DEFINITION, value, "model");
  if (map ? tendency || stepper : !(tendency && stepper)) {
    throw new InputError("A model needs either a tendency with a stepper, or a map alone.");
  }
  const names = [...state, ...(stepped?.fields ?? [])];
  checkNames("model.grids", grids, names);
  for (const [name, own] of Object.entries(grids)) if (state.includes(name)) checkOwnGrid(name, own, grid);
  if (sphere && (spacing !== undefined || positions))
    throw new InputError(
      "A model on the sphere takes its distances from that. Leave out spacing and positions.",
    );
  checkNames("model.sphere.staggered", sphere?.staggered ?? {}, state);
  checkNames("model.bounds", bounds, state);
  checkNames("model.quantities", quantities, state);
  if (isMapping(region)) checkNames("the model's region", region, names);
  for (const own of isMapping(region) ? Object.values(region) : region ? [region] : [])
    checkRegion("model.region", own as Region, grid);
  for (const name of (stepper as Stepper | undefined)?.exactFields ?? []) {
    checkNames("the linear part of the stepper", { [name]: true }, stepped?.fields ?? state);
    if (isMapping(region) ? region[name] : region)
      throw new InputError(
        `The stepper takes ${quote(name)} through its spectrum, so that field cannot be held at 0 outside a region. Leave it out of model.region.`,
      );
  }
  if (stepped) checkKeys("model.stepped", stepped, ["fields", "fromState", "toState"]);
  for (const [name, norm] of Object.entries(norms ?? {}))
    checkKeys(`model.norms.${name}`, norm as object, ["scale", "unscale"]);
  if (isMapping(initial)) checkNames("the model's initial values", initial, state);
  const size = sum(state.map((name) => nodeCount(Object.hasOwn(grids, name) ? grids[name] : grid)));
  if (size > LARGEST_STATE) {
    throw new InputError(
      `The model has ${size} unknowns, and the limit is ${LARGEST_STATE}. Use a smaller grid.`,
    );
  }
}

function checkOwnGrid(name: string, own: Grid, grid: Grid): void {
  if (fitsIn(flatOf(own), grid) && (grid.z || !own.z)) return;
  throw new InputError(
    `model.grids.${name} is ${describeSpace(own)}, and model.grid is ${describeSpace(grid)}. A field's grid may lack axes of the model's, ` +
      "and may have another number of levels, but it cannot have other axes or edges. Make model.grid the grid that has every axis.",
  );
}

export function checkNames(place: string, table: object, names: readonly string[]): void {
  const unknown = Object.keys(table).find((key) => !names.includes(key));
  if (unknown === undefined) return;
  throw new InputError(
    `There is no field ${quote(unknown)}, which ${place} names. ${suggest(unknown, names)}`,
  );
}
