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

/** A place along an axis: a value of its own coordinate, or of another coordinate `along` the same nodes. */
export type Placement = number | { readonly along: Axis; readonly coordinate: number };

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
    const indices = placements.map((placement, index) => {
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
    let terms = cap ? capTerms(variable, indices, cap) : cornersOf(variable, indices);
    const { land } = layout;
    if (land && terms.some(([element]) => land[element])) {
      const heaviest = Math.max(...terms.map(([, weight]) => weight));
      terms = terms.filter(([element]) => !land[element]);
      if (!terms.some(([, weight]) => weight === heaviest)) return "onLand";
      const total = sum(terms.map(([, weight]) => weight));
      terms = terms.map(([element, weight]) => [element, weight / total]);
    }
    readings.push(terms);
    position ??= positionOf(variable, indices, terms, coordinateOn);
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
  if (variable.points) return nodePosition(variable, indices[axes.indexOf(horizontal[0])]);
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
