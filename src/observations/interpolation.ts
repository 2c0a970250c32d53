/**
 * Turns a place, given in the state's coordinates, into the elements and weights that a measurement there
 * reads.
 */
import type { SparseRow, Term } from "../linalg/sparse.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote, suggest } from "../support/words.ts";
import { indexOn, type PolarCap, polarCapAt } from "./axis-index.ts";
import {
  type Axis,
  isOnSphere,
  type Layout,
  type Levels,
  nodeFinder,
  nodePosition,
  onSphere,
  placeAlong,
  sizeOf,
  type Variable,
} from "./layout.ts";
import type { ObservationOperator, Operators, Site } from "./observations.ts";

/**
 * Something that can be observed: a variable of the state, or an operator that reads one or more variables.
 */
export interface Observable {
  readonly name: string;
  readonly variables: readonly Variable[];
  readonly operator?: ObservationOperator;
}

export function observablesOf({ variables }: Layout, operators: Operators = {}): Observable[] {
  const names = variables.map(({ name }) => name);
  const derived = Object.entries(operators).map(([name, operator]) => {
    const unknown = operator.reads.find((read) => !names.includes(read));
    if (unknown !== undefined) {
      throw new InputError(
        `The operator ${quote(name)} reads ${quote(unknown)}, which is not a variable. ${suggest(String(unknown), names)}`,
      );
    }
    if (names.includes(name))
      throw new InputError(`The operator ${quote(name)} has a variable's name. Give it another.`);
    return { name, operator, variables: operator.reads.map((read) => variables[names.indexOf(read)]) };
  });
  return [...variables.map((variable) => ({ name: variable.name, variables: [variable] })), ...derived];
}

/**
 * A place along an axis: a value of its own coordinate, or of another coordinate `along` the same nodes. Along the
 * list of a mesh's nodes, `nodes` may give the weights of those that surround the place.
 */
export type Placement =
  number | { readonly along: Axis; readonly coordinate: number; readonly nodes?: SparseRow };

export const coordinateIn = (placement: Placement): number =>
  typeof placement === "number" ? placement : placement.coordinate;

/**
 * Makes the site that measures an observable at a place, by linear interpolation along each axis. Beside
 * land, the place counts as on land if its nearest node is. Otherwise the surrounding nodes at sea share all
 * the weight.
 */
export function locate(
  layout: Layout,
  { name, variables, operator }: Observable,
  placeOn: (axis: Axis, variable: Variable) => Placement,
): Site | "outside" | "onLand" {
  const readings: SparseRow[] = [];
  let position: number[] | undefined;
  for (const variable of variables) {
    const placements = variable.axes.map((axis) => placeOn(axis, variable));
    const coordinateOn = (axis: Axis): number => coordinateIn(placements[variable.axes.indexOf(axis)]);
    const cap = polarCapAt(variable, coordinateOn);
    const { levels } = variable;
    const level = levels && placements[levels.dimension];
    // Each column has its own levels, so the place among them is found later.
    const isByColumn = typeof level === "object" && level.along === levels?.along;
    const indices = placements.map((placement, index) => {
      if (isByColumn && index === levels.dimension) return 0;
      if (variable.axes[index] === cap?.latitude) return cap.row;
      return typeof placement === "number"
        ? indexOn(variable.axes[index], placement)
        : indexOn(placement.along, placement.coordinate);
    });
    if (indices.some(Number.isNaN)) return "outside";
    const node = variable.points && indices[variable.axes.indexOf(variable.horizontal[0])];
    if (node !== undefined && node % 1 !== 0)
      throw new InputError(
        `An observation of ${quote(name)} is placed at node ${node}, and nothing lies between two scattered nodes. Give a whole index.`,
      );
    const corners = cap ? capTerms(variable, indices, cap) : cornersOf(variable, indices, placements);
    const columns = isByColumn ? withinColumns(variable, levels, corners, level.coordinate) : corners;
    if (typeof columns === "string") return columns;
    const { land } = layout;
    const terms = land ? without(columns, ([element]) => land[element] === 1) : columns;
    if (!terms) return "onLand";
    readings.push(terms);
    position ??= positionOf(variable, indices, corners, coordinateOn);
  }
  return { variable: name, readings, operator, position };
}

/** Shares the weight of the barred terms among the others. It returns undefined if the heaviest are all barred. */
function without(terms: Term[], isBarred: (term: Term) => boolean): Term[] | undefined {
  if (!terms.some(isBarred)) return terms;
  const heaviest = Math.max(...terms.map(([, weight]) => weight));
  const kept = terms.filter((term) => !isBarred(term));
  if (!kept.some(([, weight]) => weight === heaviest)) return undefined;
  const total = sum(kept.map(([, weight]) => weight));
  return kept.map(([element, weight]) => [element, weight / total]);
}

/**
 * Interpolates to a depth, height or pressure in each of the columns that `corners` give by their first level. A
 * column whose floor lies before that counts as land.
 */
function withinColumns(
  { axes, first }: Variable,
  { dimension, along, at, floorAt }: Levels,
  corners: Term[],
  coordinate: number,
): Term[] | "outside" | "onLand" {
  const stride = sizeOf(axes.slice(dimension + 1));
  const indices = new Map<number, number>();
  let isAbove = false;
  for (const [element] of corners) {
    const coordinates = range(along.size).map((level) => at(element - first + level * stride));
    const ends = [coordinates[0], coordinates[along.size - 1]];
    const edges = [
      ...ends,
      ...(floorAt ? [floorAt(element - first)] : []),
      ...(along.vertical === "depth" ? [0] : []),
    ];
    const extent = [Math.min(...edges), Math.max(...edges)] as const;
    indices.set(
      element,
      Number.isNaN(sum(edges)) ? Number.NaN : indexOn({ ...along, coordinates, extent }, coordinate),
    );
    isAbove ||= along.vertical === "height" ? coordinate > extent[1] : coordinate < extent[0];
  }
  const reached = without(corners, ([element]) => Number.isNaN(indices.get(element)));
  if (!reached) return isAbove ? "outside" : "onLand";
  return reached.flatMap(([element, weight]) =>
    sharesAt(indices.get(element) as number, along.size).map(
      ([level, share]): Term => [element + level * stride, weight * share],
    ),
  );
}

function sharesAt(index: number, size: number): Term[] {
  const [below, share] = [Math.floor(index), index % 1];
  return share > 0
    ? [
        [below, 1 - share],
        [(below + 1) % size, share],
      ]
    : [[below, 1]];
}

/** The site that measures one element. */
export function elementSite({ variables }: Layout, element: number): Site {
  const variable = variables.findLast(({ first }) => first <= element) as Variable;
  const position =
    variable.horizontal.length > 0
      ? nodePosition(variable, nodeFinder(variable)(element - variable.first))
      : undefined;
  return { variable: variable.name, readings: [[[element, 1]]], position };
}

function cornersOf(
  { axes, first }: Variable,
  indices: readonly number[],
  placements: readonly Placement[] = [],
): Term[] {
  let terms: Term[] = [[0, 1]];
  for (let axis = 0; axis < axes.length; axis++) {
    const [{ size }, placement] = [axes[axis], placements[axis]];
    const shares = (typeof placement === "object" && placement.nodes) || sharesAt(indices[axis], size);
    const next: Term[] = [];
    for (const [element, weight] of terms)
      for (const [node, share] of shares) next.push([element * size + node, weight * share]);
    terms = next;
  }
  return first === 0 ? terms : terms.map(([element, weight]) => [first + element, weight]);
}

/** Interpolates between the last row of nodes and the pole, whose value is taken as that row's mean. */
function capTerms(
  variable: Variable,
  indices: readonly number[],
  { longitude, columns, share }: PolarCap,
): Term[] {
  const weights = new Map<number, number>();
  const add = (at: readonly number[], factor: number): void => {
    for (const [element, weight] of factor > 0 ? cornersOf(variable, at) : [])
      weights.set(element, (weights.get(element) ?? 0) + factor * weight);
  };
  add(indices, 1 - share);
  for (const column of range(columns))
    add(indices.with(variable.axes.indexOf(longitude), column), share / columns);
  return [...weights];
}

function positionOf(
  variable: Variable,
  indices: readonly number[],
  terms: SparseRow,
  coordinateOn: (axis: Axis) => number,
): number[] | undefined {
  const { axes, horizontal, degrees, first } = variable;
  if (horizontal.length === 0) return undefined;
  if (degrees || variable.points) {
    const nodeOf = nodeFinder(variable);
    const corners = terms.map(([element, weight]) =>
      nodePosition(variable, nodeOf(element - first)).map((value) => value * weight),
    );
    const [x, y, z] = [0, 1, 2].map((axis) => sum(corners.map((corner) => corner[axis])));
    if (!degrees) return [x, y, z];
    return onSphere((Math.atan2(z, Math.hypot(x, y)) * 180) / Math.PI, (Math.atan2(y, x) * 180) / Math.PI);
  }
  if (!isOnSphere(variable))
    return [
      ...horizontal.map((axis, index) => placeAlong(variable, index, indices[axes.indexOf(axis)])).reverse(),
      0,
      0,
    ].slice(0, 3);
  const [slow, fast] = horizontal.map((axis) =>
    axis.size === 1 ? (axis.coordinates?.[0] ?? 0) : coordinateOn(axis),
  );
  return horizontal[0].role === "latitude" ? onSphere(slow, fast) : onSphere(fast, slow);
}
