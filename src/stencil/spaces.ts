/**
 * Each field lies on a space of its own, which is a grid. A formula may mix fields whose axes agree wherever both have
 * one: a field is repeated along an axis that it lacks, as a flat field is on every level. `home` is the model's grid,
 * which gives an axis to a formula that needs one and reads no field that has it.
 */
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import {
  type Expression,
  type Field,
  fieldName,
  fieldsOf,
  type NodeFunction,
  type Spaces,
  termsOf,
} from "./expression.ts";
import {
  ABSENT,
  type AnyAxisName,
  AXES,
  type Axis,
  axisOf,
  flatOf,
  type Grid,
  indicesOf,
  nodeCount,
  nodesPerLevel,
  point,
  strideAlong,
} from "./grid.ts";
import { axesTestedBy } from "./region.ts";

export const OFFSET_ALONG = { x: "dx", y: "dy", z: "dz" } as const;

const areAlike = (left: Axis, right: Axis): boolean =>
  left.size === right.size && left.periodic === right.periodic;

export function hasAxis(grid: Grid, name: AnyAxisName): boolean {
  return !areAlike(axisOf(grid, name), ABSENT);
}

export function isSameSpace(left: Grid, right: Grid): boolean {
  return AXES.every((name) => areAlike(axisOf(left, name), axisOf(right, name)));
}

/** Whether a field on `part` can be repeated to fill `whole`. */
export function fitsIn(part: Grid, whole: Grid): boolean {
  return AXES.every((name) => !hasAxis(part, name) || areAlike(axisOf(part, name), axisOf(whole, name)));
}

/** Returns the space with one axis taken from `other`, or dropped if `other` lacks it. */
export function withAxisOf(grid: Grid, name: AnyAxisName, other: Grid): Grid {
  const [x, y, z] = AXES.map((own) => (own === name ? other : grid)[own]) as [Axis, Axis, Axis?];
  const dimensions = !areAlike(y, ABSENT) ? 2 : !areAlike(x, ABSENT) ? 1 : 0;
  return { dimensions, x, y, ...(z && { z }) };
}

/** Returns `grid` with those of the named axes that it lacks taken from `other`. */
export function completed(grid: Grid, other: Grid, names: readonly AnyAxisName[] = AXES): Grid {
  return names.reduce(
    (own, name) => (hasAxis(own, name) || !hasAxis(other, name) ? own : withAxisOf(own, name, other)),
    grid,
  );
}

/** Returns the least space that holds all of these, or throws. `subject` names the one at an index, for the message. */
export function joinSpaces(spaces: readonly Grid[], subject: (index: number) => string): Grid {
  const joined = spaces.reduce((all, own) => completed(all, own), point());
  const odd = spaces.findIndex((own) => !fitsIn(own, joined));
  if (odd < 0) return joined;
  const other = spaces.findIndex((own) => !fitsIn(spaces[odd], completed(own, spaces[odd])));
  throw new InputError(
    `Fields of different spaces are mixed: ${subject(other)} lies on ${describeSpace(spaces[other])}, and ` +
      `${subject(odd)} on ${describeSpace(spaces[odd])}. Map one to the other's levels with acrossLevels, or give both the same grid.`,
  );
}

export function describeSpace(grid: Grid): string {
  const sizes = (["x", "y"] as const).filter((name) => hasAxis(grid, name)).map((name) => grid[name].size);
  const level = sizes.length > 0 ? `${sizes.join(" x ")} nodes` : "a single point";
  return grid.z ? `${grid.z.size} levels of ${level}` : level;
}

const SPACES = new WeakMap<Grid, WeakMap<Field, Grid>>();

export function spaceOf(field: Field, home: Grid): Grid {
  const known = remember(SPACES, home, () => new WeakMap<Field, Grid>());
  return remember(known, field, () => {
    const { definition } = field;
    if ("grid" in definition && definition.grid) return definition.grid;
    if (definition.kind === "input") return home;
    if (definition.kind === "signal") return point();
    if (definition.kind === "stencil") return spaceOfFormula(definition.expression, home);
    if (definition.kind === "coefficient")
      return variesWithLevel(definition.value, home) ? home : flatOf(home);
    return spacesOfStage(field, home).result;
  });
}

export function spaceOfFormula(formula: Expression, home: Grid): Grid {
  const fields = fieldsOf([formula]);
  const read = joinSpaces(
    fields.map((field) => spaceOf(field, home)),
    (index) => {
      const name = fieldName(fields[index]);
      return name ? quote(name) : "a computed field";
    },
  );
  // A read of a neighbour gives 0 past a wall, so its value varies along that axis even if the field does not.
  const terms = termsOf([formula]);
  const needed = terms.flatMap((term) =>
    "dx" in term
      ? [
          ...AXES.filter((name) => term[OFFSET_ALONG[name]] !== 0),
          ...(term.kind === "where" ? axesTestedBy(term.region, home) : []),
        ]
      : [],
  );
  const space = completed(read, home, [...new Set(needed)]);
  // A box that does not fit this space throws.
  for (const term of terms) if (term.kind === "where") term.region(space);
  return space;
}

/** Returns the spaces of a field that an operator or a primitive computes. */
export function spacesOfStage({ definition }: Field, home: Grid): Spaces {
  if (definition.kind === "primitive")
    return definition.primitive.spaces(
      definition.sources.map((source) => spaceOf(source, home)),
      home,
    );
  if (definition.kind !== "operator") throw new TypeError(`A ${definition.kind} has no kernel of its own.`);
  const { operator } = definition;
  const source = joinSpaces([spaceOf(definition.source, home), operator.on ?? flatOf(home)], (index) =>
    index === 0 ? "the source" : "the operator or matrix that is applied to it",
  );
  const onto = operator.kind === "line" && operator.onto;
  return { sources: [source], result: onto ? withAxisOf(source, operator.along, onto) : source };
}

/** The steps in storage along x, y and z. A step is 0 along an axis on which the field is repeated. */
export type Strides = readonly [x: number, y: number, z: number];

export function stridesOf(grid: Grid): Strides {
  const [x, y, z] = AXES.map((name) => (axisOf(grid, name).size > 1 ? strideAlong(grid, name) : 0));
  return [x, y, z];
}

/** A function is given the level only if the model has levels, since it may have a third argument of its own. */
function callAt(value: NodeFunction, [i, j, k]: readonly number[], home: Grid): number {
  return home.z ? value(i, j, k) : (value as (i: number, j: number) => number)(i, j);
}

/** Evaluates a function at every node. If a value is not finite in float32, the error calls it `what`. */
export function evaluateOnGrid(grid: Grid, value: NodeFunction, what: string, home = grid): Float64Array {
  return Float64Array.from({ length: nodeCount(grid) }, (_, node) => {
    const indices = indicesOf(grid, node);
    const result = callAt(value, indices, grid.z ? grid : home);
    if (Number.isFinite(Math.fround(result))) return result;
    throw new InputError(
      `${what} is ${result} at node (${indices.slice(0, grid.z ? 3 : 2).join(", ")}). It must be finite on every node, walls too.`,
    );
  });
}

export function coefficientValues(field: Field, home: Grid): Float64Array {
  const { value } = field.definition as { value: NodeFunction };
  return evaluateOnGrid(spaceOf(field, home), value, "A coefficient", home);
}

/** The values decide, because the number of a function's arguments does not tell whether it reads the level. */
function variesWithLevel(value: NodeFunction, home: Grid): boolean {
  for (let node = 0; home.z && node < nodesPerLevel(home); node++) {
    const [i, j] = indicesOf(home, node);
    const top = value(i, j, 0);
    for (let k = 1; k < home.z.size; k++) if (!Object.is(value(i, j, k), top)) return true;
  }
  return false;
}
