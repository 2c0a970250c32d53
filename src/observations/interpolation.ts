/**
 * Turns a place, given in the state's coordinates, into the elements and weights that a measurement there
 * reads.
 */
import type { SparseRow, Term } from "../linalg/sparse.ts";
import { modulo, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote, suggest } from "../support/words.ts";
import {
  type Axis,
  isOnSphere,
  type Layout,
  nodeFinder,
  nodePosition,
  onSphere,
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
 * A coordinate within this many cells of a node counts as on the node. So does one that float32 would round
 * to the node's coordinate.
 */
const ON_NODE = 1e-6;

/**
 * Makes the site that measures an observable at a place, by linear interpolation along each axis. Beside
 * land, the place counts as on land if its nearest node is. Otherwise the surrounding nodes at sea share all
 * the weight.
 */
export function locate(
  layout: Layout,
  { name, variables, operator }: Observable,
  coordinateOn: (axis: Axis, variable: Variable) => number,
): Site | "outside" | "onLand" {
  const readings: SparseRow[] = [];
  let position: number[] | undefined;
  for (const variable of variables) {
    const indices = variable.axes.map((axis) => indexOn(axis, coordinateOn(axis, variable)));
    if (indices.some(Number.isNaN)) return "outside";
    let terms = cornersOf(variable, indices);
    const { land } = layout;
    if (land && terms.some(([element]) => land[element])) {
      const heaviest = Math.max(...terms.map(([, weight]) => weight));
      terms = terms.filter(([element]) => !land[element]);
      if (!terms.some(([, weight]) => weight === heaviest)) return "onLand";
      const total = sum(terms.map(([, weight]) => weight));
      terms = terms.map(([element, weight]) => [element, weight / total]);
    }
    readings.push(terms);
    position ??= positionOf(variable, indices, terms, (axis) => coordinateOn(axis, variable));
  }
  return { variable: name, readings, operator, position };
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

/**
 * Converts a coordinate to a fractional index, or to NaN if it is outside the axis. On a periodic axis, an
 * index between size - 1 and size lies between the last node and the first.
 */
function indexOn({ size, coordinates, role, periodic }: Axis, coordinate: number): number {
  if (!coordinates) {
    const index =
      Math.abs(coordinate - Math.round(coordinate)) <= ON_NODE ? Math.round(coordinate) : coordinate;
    return index >= 0 && (periodic ? index < size : index <= size - 1) ? index : Number.NaN;
  }
  if (size === 1) return 0;
  const sign = Math.sign(coordinates[1] - coordinates[0]);
  const period =
    role === "longitude" ? 360 : (Math.abs(coordinates[size - 1] - coordinates[0]) * size) / (size - 1);
  const at = (index: number): number =>
    index < size ? sign * coordinates[index] : sign * coordinates[0] + period;
  const last = periodic ? size : size - 1;
  const rounding = role === "time" ? 0 : 2 ** -23 * Math.max(Math.abs(at(0)), Math.abs(at(last)));
  let sought = sign * coordinate;
  if (role === "longitude") {
    // Shift the longitude into the 360 degrees that are centred on the axis, since one of the two may run
    // from -180 and the other from 0.
    const lowest = periodic ? at(0) : (at(0) + at(last)) / 2 - 180;
    if (sought < at(0) || sought > at(last)) sought = lowest + modulo(sought - lowest, 360);
  }
  let [low, high] = [0, last];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (at(middle) <= sought) low = middle;
    else high = middle;
  }
  const width = at(high) - at(low);
  const share = (sought - at(low)) / width;
  const slack = Math.min(0.01, Math.max(ON_NODE, rounding / width));
  if (Math.abs(share) <= slack) return low;
  if (Math.abs(share - 1) <= slack) return high % size;
  return share > 0 && share < 1 ? low + share : Number.NaN;
}

function cornersOf({ axes, first }: Variable, indices: readonly number[]): Term[] {
  let terms: Term[] = [[0, 1]];
  for (const [axis, { size }] of axes.entries()) {
    const [below, share] = [Math.floor(indices[axis]), indices[axis] % 1];
    const next: Term[] = [];
    for (const [element, weight] of terms) {
      next.push([element * size + below, weight * (1 - share)]);
      if (share > 0) next.push([element * size + ((below + 1) % size), weight * share]);
    }
    terms = next;
  }
  return terms.map(([element, weight]) => [first + element, weight]);
}

function positionOf(
  variable: Variable,
  indices: readonly number[],
  terms: SparseRow,
  coordinateOn: (axis: Axis) => number,
): number[] | undefined {
  const { axes, horizontal, degrees, first } = variable;
  if (horizontal.length === 0) return undefined;
  if (degrees) {
    const nodeOf = nodeFinder(variable);
    const corners = terms.map(([element, weight]) =>
      nodePosition(variable, nodeOf(element - first)).map((value) => value * weight),
    );
    const [x, y, z] = [0, 1, 2].map((axis) => sum(corners.map((corner) => corner[axis])));
    return onSphere((Math.atan2(z, Math.hypot(x, y)) * 180) / Math.PI, (Math.atan2(y, x) * 180) / Math.PI);
  }
  if (!isOnSphere(variable))
    return [...horizontal.map((axis) => indices[axes.indexOf(axis)]).reverse(), 0, 0].slice(0, 3);
  const [slow, fast] = horizontal.map((axis) =>
    axis.size === 1 ? (axis.coordinates?.[0] ?? 0) : coordinateOn(axis),
  );
  return horizontal[0].role === "latitude" ? onSphere(slow, fast) : onSphere(fast, slow);
}
