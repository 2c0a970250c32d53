// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { isMapping } from "../support/settings.ts";
import { meantArguments, wrongArgument } from "./calls.ts";

export type AxisName = "x" | "y";

/** One direction of a grid. */
export interface Axis {
  /** The number of nodes along the axis, including any on its walls. */
  readonly size: number;
  /**
   * True if the axis wraps round. Otherwise its first and last nodes are walls, and reads beyond them give 0.
   */
  readonly periodic: boolean;
}

/** A rectangle of nodes, numbered with x fastest. An axis that the grid lacks is periodic with one node. */
export interface Grid {
  /** How many axes the grid has: 0 for a single node, 1 for x alone, and 2 for x and y. */
  readonly dimensions: 0 | 1 | 2;
  /** The axis along which consecutive nodes of a field lie: node (i, j) has the index j * x.size + i. */
  readonly x: Axis;
  /** The second axis. It has a single node unless the grid has two dimensions. */
  readonly y: Axis;
}

const ABSENT: Axis = { size: 1, periodic: true };

const TWO_AXES = "A grid has at most two axes: give each level a field of its own.";

function axis(call: string, size: number, periodic: boolean): Axis {
  if (!Number.isSafeInteger(size) || size < 1) {
    throw wrongArgument(call, "a whole number of nodes, at least 1, for each size", size);
  }
  return { size, periodic };
}

function rectangle(periodic: boolean, given: ArrayLike<unknown>): Grid {
  const call = `${periodic ? "periodic" : "walled"}(nx, ny)`;
  const [nx, ny] = meantArguments<[number, number?]>(call, given, 2, TWO_AXES);
  const x = axis(call, nx, periodic);
  return ny === undefined
    ? { dimensions: 1, x, y: ABSENT }
    : { dimensions: 2, x, y: axis(call, ny, periodic) };
}

/** Makes a grid of a single node, for ordinary differential equations and small maps. */
export function point(): Grid {
  meantArguments(
    "point()",
    arguments,
    0,
    "List several unknowns in `state`, or use periodic(n) or walled(n).",
  );
  return { dimensions: 0, x: ABSENT, y: ABSENT };
}

/** Makes a grid that wraps round: a ring of `nx` nodes or, with `ny`, a torus of `nx` by `ny` nodes. */
export function periodic(nx: number, ny?: number): Grid;
export function periodic(...sizes: unknown[]): Grid {
  return rectangle(true, sizes);
}

/**
 * Makes a grid with walls: a line of `nx` nodes or, with `ny`, a basin of `nx` by `ny` nodes. The sizes
 * include the wall nodes, and anything read beyond them is 0.
 */
export function walled(nx: number, ny?: number): Grid;
export function walled(...sizes: unknown[]): Grid {
  return rectangle(false, sizes);
}

/**
 * Makes a grid of `nx` by `ny` nodes that is periodic in x and has walls in y. `ny` includes the wall nodes.
 */
export function channel(nx: number, ny: number): Grid {
  const call = "channel(nx, ny)";
  meantArguments(call, arguments, 2, TWO_AXES);
  return { dimensions: 2, x: axis(call, nx, true), y: axis(call, ny, false) };
}

export function isGrid(value: unknown): value is Grid {
  const isAxis = (own: unknown): boolean => isMapping(own) && Number.isSafeInteger(own.size);
  return isMapping(value) && "dimensions" in value && isAxis(value.x) && isAxis(value.y);
}

export function nodeCount(grid: Grid): number {
  return grid.x.size * grid.y.size;
}

/** The grid's sizes as an array's shape: `[y, x]`, `[x]` or `[]`. */
export function gridShape(grid: Grid): number[] {
  return [grid.y.size, grid.x.size].slice(2 - grid.dimensions);
}

/** The lines of nodes that run along one axis: node = line * lineStep + position * positionStep. */
export interface Lines {
  readonly count: number;
  readonly length: number;
  readonly lineStep: number;
  readonly positionStep: number;
}

export function linesAlong({ x, y }: Grid, along: AxisName): Lines {
  return along === "x"
    ? { count: y.size, length: x.size, lineStep: x.size, positionStep: 1 }
    : { count: x.size, length: y.size, lineStep: 1, positionStep: x.size };
}
