/** Where each element of a state lies: on a model's grid, or on the coordinates of someone else's file. */

import type { Space } from "../batched/local-problem.ts";
import type { Sphere } from "../dynamics/geography.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import type { AxisName } from "../stencil/grid.ts";
import { hasAxis } from "../stencil/spaces.ts";
import { product, remember } from "../support/arrays.ts";
import type { Points } from "../support/points.ts";

export interface Axis {
  readonly name: string;
  readonly size: number;
  /**
   * The coordinate of each node, in rising or falling order. If absent, the coordinates are the indices from
   * 0.
   */
  readonly coordinates?: ArrayLike<number>;
  /** Given in place of `coordinates` when the nodes have names or numbers in no order, as stations do. */
  readonly labels?: readonly string[];
  /** The name of the variable that holds the coordinates, if it differs from the dimension's name. */
  readonly coordinateName?: string;
  /** Says how the coordinates were worked out, if no one variable holds them. */
  readonly origin?: string;
  readonly role?: "latitude" | "longitude" | "time";
  /** Whether its latitudes or longitudes are measured from a displaced pole. */
  readonly isRotated?: boolean;
  /**
   * What a vertical axis measures. A depth's coordinates may be positive or negative, and "level" stands for
   * any other vertical coordinate.
   */
  readonly vertical?: "depth" | "height" | "air pressure" | "water pressure" | "level";
  /** The least and the greatest coordinate that its cells cover, if they reach beyond the outer nodes. */
  readonly extent?: readonly [least: number, most: number];
  /** Further coordinates of the same nodes, such as the dates of forecast steps or the depths of levels. */
  readonly auxiliary?: readonly Axis[];
  /** Whether the last node neighbours the first. */
  readonly periodic?: boolean;
  /**
   * The `units` attribute of the CF conventions. With `calendar`, it says how to read the coordinates as
   * dates.
   */
  readonly units?: string;
  readonly calendar?: string;
}

/** A vertical coordinate that differs from column to column, as on terrain-following or hybrid levels. */
export interface Levels {
  /** The index of the variable's axis along which the levels lie. */
  readonly dimension: number;
  /** Says what is measured, in m or in Pa, and holds a typical column. A depth counts down from the sea's surface. */
  readonly along: Axis;
  /** Gives the coordinate of an element, which is counted from the variable's first. */
  at(element: number): number;
  /** Gives the coordinate of the sea floor or the ground in an element's column, if the file tells it. */
  floorAt?(element: number): number;
}

export interface Variable {
  readonly name: string;
  /** The `standard_name` attribute of the CF conventions, if the file gives it. */
  readonly standardName?: string;
  /** The `units` attribute of the CF conventions, if the file gives it. */
  readonly units?: string;
  /** The words by which its file describes the quantity. Some conversions of units depend on them. */
  readonly quantity?: string;
  /** If the variable is a direction, the length of a full turn in its unit. */
  readonly turn?: number;
  /** Whether the variable is the eastward or northward part of a vector. */
  readonly isComponent?: boolean;
  /** The variable's axes, with the one whose index varies slowest first. */
  readonly axes: readonly Axis[];
  /** The index of its first element in the state. */
  readonly first: number;
  /**
   * The axes along which distance is measured, slowest first. All levels of a vertical column share one
   * position.
   */
  readonly horizontal: readonly Axis[];
  /** Coordinates that have one value and no dimension, such as the time of a snapshot. */
  readonly scalars?: readonly Axis[];
  /**
   * The numbers that mark a missing value in the variable's file. A table of observations that was extracted
   * from such a file might hold them too.
   */
  readonly fillValues?: readonly number[];
  /**
   * On a curvilinear or unstructured grid, the latitude and longitude of each horizontal node, in degrees.
   */
  readonly degrees?: {
    readonly latitudes: ArrayLike<number>;
    readonly longitudes: ArrayLike<number>;
    /** The names of the two variables that hold them. */
    readonly names?: readonly string[];
  };
  /** The positions of scattered nodes in a plane or in space. The one horizontal axis lists those nodes. */
  readonly points?: Points;
  /** On an unstructured mesh, the three nodes of one triangle after another. */
  readonly triangles?: Uint32Array;
  readonly levels?: Levels;
  /**
   * If present, distances are not counted in cells but by the horizontal axes' coordinates, each times its factor
   * here.
   */
  readonly scales?: readonly number[];
}

export interface Layout {
  readonly variables: readonly Variable[];
  readonly size: number;
  /** Holds 1 for each element that has no value, such as land in an ocean model, and 0 for the others. */
  readonly land?: Uint8Array;
}

/** The Earth's mean radius, in km. */
export const EARTH_RADIUS = 6371;

const LAYOUTS = new WeakMap<Model, Layout>();

export function modelLayout(model: Model): Layout {
  return remember(LAYOUTS, model, () => {
    const { grid: home, points, sphere, quantities, state } = partsOf(model);
    const plane = (["y", "x"] as const).slice(2 - home.dimensions).map((name) => {
      const axis: Axis = { name: points ? "node" : name, ...home[name] };
      const [own, between] = sphere ? geographicAxes(sphere, name, axis) : [axis];
      const side = name === "x" ? "east" : "north";
      return { name, axisOf: (field: string): Axis => (sphere?.staggered?.[field] === side ? between : own) };
    });
    const levels = new Map<number, Axis>();
    const variables = state.map(({ name, grid, first }): Variable => {
      const horizontal = plane.flatMap((own) =>
        hasAxis(grid, own.name) || !hasAxis(home, own.name) ? [own.axisOf(name)] : [],
      );
      const size = grid.z?.size;
      // A field with another number of levels than the model's has an axis of its own.
      const z =
        size && remember(levels, size, () => ({ name: size === home.z?.size ? "z" : `z${size}`, size }));
      return {
        name,
        axes: z ? [z, ...horizontal] : horizontal,
        horizontal,
        first,
        ...quantities?.get(name),
        ...(/^(east|north)ward_/.test(quantities?.get(name)?.standardName ?? "") && { isComponent: true }),
        ...(points && horizontal.length > 0 && { points }),
      };
    });
    if (!state.some(({ mask }) => mask)) return { variables, size: model.size };
    const land = new Uint8Array(model.size);
    for (const { mask, first } of state) land.set(mask?.map((isSea) => 1 - isSea) ?? [], first);
    return { variables, size: model.size, land };
  });
}

/** Returns an axis of a model on the sphere, and the axis of the points half a cell further on. */
function geographicAxes({ latitudes, longitudes }: Sphere, along: AxisName, axis: Axis): Axis[] {
  const nodes = Array.from(along === "x" ? longitudes : latitudes);
  const between = nodes.map((own, node) => (own + (nodes[node + 1] ?? 2 * own - nodes[node - 1])) / 2);
  return along === "x"
    ? [nodes, between].map((coordinates, index) => ({
        ...axis,
        name: ["lon", "lon_u"][index],
        role: "longitude",
        units: "degrees_east",
        coordinates,
      }))
    : [nodes, between.map((own) => Math.min(own, 90))].map((coordinates, index) => ({
        ...axis,
        name: ["lat", "lat_v"][index],
        role: "latitude",
        units: "degrees_north",
        coordinates,
      }));
}

/** The length of a cell from south to north, in the unit of a method's distances: km on the sphere, and otherwise 1. */
export function cellLength(model: Model): number {
  const { latitudes } = partsOf(model).sphere ?? {};
  if (!latitudes) return 1;
  const step = (latitudes[latitudes.length - 1] - latitudes[0]) / (latitudes.length - 1);
  return (EARTH_RADIUS * step * Math.PI) / 180;
}

export function sizeOf(axes: readonly Axis[]): number {
  return product(axes.map(({ size }) => size));
}

/** Says what an axis measures if it is vertical, by the most telling of its coordinates. */
export function verticalAlong({ vertical, auxiliary = [] }: Axis): Axis["vertical"] {
  const kinds = [vertical, ...auxiliary.map((other) => other.vertical)];
  return kinds.find((kind) => kind && kind !== "level") ?? kinds.find(Boolean);
}

export function isOnSphere({ horizontal, degrees }: Variable): boolean {
  return (
    degrees !== undefined ||
    ["latitude", "longitude"].every((role) => horizontal.some((axis) => axis.role === role))
  );
}

/** Returns the variable with the most horizontal axes, or the first such variable if several tie. */
export function widestOf(variables: readonly Variable[]): Variable {
  return variables.reduce((best, next) => (next.horizontal.length > best.horizontal.length ? next : best));
}

/**
 * Returns the space in which a variable's distances are measured. They are in km on the sphere, in the
 * units of the positions between scattered nodes, and otherwise in cells or by the variable's `scales`.
 */
export function spaceOf(variable: Variable): Space {
  if (isOnSphere(variable)) return { periods: [0, 0, 0], sphereRadius: EARTH_RADIUS };
  const periods = variable.horizontal
    .map(({ size, periodic }, axis) =>
      periodic ? Math.abs(placeAlong(variable, axis, size) - placeAlong(variable, axis, 0)) : 0,
    )
    .reverse();
  return { periods: [...periods, 0, 0, 0].slice(0, 3) };
}

/**
 * Converts a fractional index along one of a flat grid's horizontal axes to a distance. The step from the last node
 * of a periodic axis to the first is the mean of the others.
 */
export function placeAlong({ horizontal, scales }: Variable, axis: number, index: number): number {
  const { coordinates, size } = horizontal[axis];
  if (!scales || !coordinates) return index;
  const below = Math.min(Math.floor(index), size - 1);
  const step =
    below < size - 1
      ? coordinates[below + 1] - coordinates[below]
      : (coordinates[below] - coordinates[0]) / Math.max(below, 1);
  return scales[axis] * (coordinates[below] + (index - below) * step);
}

export function onSphere(latitude: number, longitude: number): number[] {
  const [north, east] = [(latitude * Math.PI) / 180, (longitude * Math.PI) / 180];
  const across = EARTH_RADIUS * Math.cos(north);
  return [across * Math.cos(east), across * Math.sin(east), EARTH_RADIUS * Math.sin(north)];
}

/**
 * Returns a node's position as three coordinates. Nodes are numbered through the horizontal axes, with the
 * last axis varying fastest.
 */
export function nodePosition(variable: Variable, node: number): number[] {
  const { horizontal, degrees, points } = variable;
  if (points) return [0, 1, 2].map((axis) => points.coordinates[3 * node + axis]);
  if (degrees) return onSphere(degrees.latitudes[node], degrees.longitudes[node]);
  if (horizontal.length === 0) return [0, 0, 0];
  const fastest = horizontal[horizontal.length - 1].size;
  const [x, y] = [node % fastest, Math.floor(node / fastest)];
  if (!isOnSphere(variable))
    return horizontal.length === 1
      ? [placeAlong(variable, 0, x), 0, 0]
      : [placeAlong(variable, 1, x), placeAlong(variable, 0, y), 0];
  const [slow, fast] = [y, x].map((index, axis) => horizontal[axis].coordinates?.[index] ?? index);
  return horizontal[0].role === "latitude" ? onSphere(slow, fast) : onSphere(fast, slow);
}

/** Whether two variables have the same horizontal nodes, numbered alike. */
export function shareNodes(left: Variable, right: Variable): boolean {
  return (
    left.degrees === right.degrees &&
    left.horizontal.length === right.horizontal.length &&
    left.horizontal.every((axis, index) => axis === right.horizontal[index])
  );
}

export function variableIndexOf({ variables }: Pick<Layout, "variables">, element: number): number {
  return variables.findLastIndex(({ first }) => first <= element);
}

/** A function from an element of the variable, counted from its first, to its horizontal node. */
export function nodeFinder({ axes, horizontal }: Variable): (element: number) => number {
  const strides = horizontal.map((axis) => sizeOf(axes.slice(axes.indexOf(axis) + 1)));
  return (element) => {
    let node = 0;
    for (let index = 0; index < strides.length; index++) {
      const { size } = horizontal[index];
      node = node * size + (Math.floor(element / strides[index]) % size);
    }
    return node;
  };
}

/**
 * Returns a function that gives the sheet of an element of the state. A sheet is one level of one variable,
 * and all its elements get the same number.
 */
export function sheetFinder({ variables }: Layout): (element: number) => number {
  const levelOf = variables.map((variable) =>
    nodeFinder({
      ...variable,
      horizontal: variable.axes.filter((axis) => !variable.horizontal.includes(axis)),
    }),
  );
  return (element) => {
    const index = variableIndexOf({ variables }, element);
    return variables[index].first + levelOf[index](element - variables[index].first);
  };
}
