// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { isMapping } from "../support/settings.ts";
import { meantArguments, wrongArgument } from "./calls.ts";

export type AxisName = "x" | "y";

/** The axes of a grid with levels, from the one whose index varies fastest. */
export const AXES = ["x", "y", "z"] as const;

export type AnyAxisName = (typeof AXES)[number];

/** One direction of a grid. */
export interface Axis {
  /** The number of nodes along the axis, including any on its walls. */
  readonly size: number;
  /**
   * True if the axis wraps round. Otherwise its first and last nodes are walls, and reads beyond them give 0.
   */
  readonly periodic: boolean;
}

/**
 * A rectangle of nodes, or a stack of such levels, numbered with x fastest. A horizontal axis that the grid lacks is
 * periodic with one node.
 */
export interface Grid {
  /** How many horizontal axes the grid has: 0 for a single node, 1 for x alone, and 2 for x and y. */
  readonly dimensions: 0 | 1 | 2;
  /** The axis along which consecutive nodes of a field lie: node (i, j) has the index j * x.size + i. */
  readonly x: Axis;
  /** The second axis. It has a single node unless the grid has two dimensions. */
  readonly y: Axis;
  /** The levels of a grid from `layered`. Level 0 is the top one, and is stored first. */
  readonly z?: Axis;
}

export const ABSENT: Axis = { size: 1, periodic: true };

const TWO_AXES = "For a third axis, write layered(grid, nz).";

/** One thread takes a whole column, which limits its length. */
const MOST_LEVELS = 2048;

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

/**
 * Stacks `nz` levels of a grid. `u(dx, dy, dz)` then reads another level, and gives 0 past the top and the bottom. A
 * single column is `layered(point(), nz)`.
 */
export function layered(grid: Grid, nz: number): Grid {
  const call = "layered(grid, nz)";
  meantArguments(call, arguments, 2);
  if (!isGrid(grid) || grid.z)
    throw wrongArgument(call, "a grid without levels first, such as periodic(nx, ny)", grid);
  if (!Number.isInteger(nz) || nz < 1 || nz > MOST_LEVELS)
    throw wrongArgument(call, `a whole number of levels from 1 to ${MOST_LEVELS}`, nz);
  return { ...grid, z: { size: nz, periodic: false } };
}

/** One level of a grid. */
export function flatOf({ dimensions, x, y }: Grid): Grid {
  return { dimensions, x, y };
}

export function axisOf(grid: Grid, name: AnyAxisName): Axis {
  return grid[name] ?? ABSENT;
}

export function levelCount({ z }: Grid): number {
  return z?.size ?? 1;
}

export function isGrid(value: unknown): value is Grid {
  const isAxis = (own: unknown): boolean => isMapping(own) && Number.isSafeInteger(own.size);
  return isMapping(value) && "dimensions" in value && isAxis(value.x) && isAxis(value.y);
}

export function nodeCount(grid: Grid): number {
  return nodesPerLevel(grid) * levelCount(grid);
}

export function nodesPerLevel({ x, y }: Grid): number {
  return x.size * y.size;
}

/** The grid's sizes as an array's shape: `[z, y, x]`, without the axes that it lacks. */
export function gridShape(grid: Grid): number[] {
  return [...(grid.z ? [grid.z.size] : []), ...[grid.y.size, grid.x.size].slice(2 - grid.dimensions)];
}

/** A node's indices along x, y and z. */
export function indicesOf(grid: Grid, node: number): [i: number, j: number, k: number] {
  const row = Math.floor(node / grid.x.size);
  return [node % grid.x.size, row % grid.y.size, Math.floor(row / grid.y.size)];
}

/** The distance between consecutive nodes along an axis, in the order of storage. */
export function strideAlong(grid: Grid, along: AnyAxisName): number {
  return { x: 1, y: grid.x.size, z: nodesPerLevel(grid) }[along];
}

/** The lines of nodes that run along one axis. A line's nodes are `startOfLine` + position * positionStep. */
export interface Lines {
  readonly count: number;
  readonly length: number;
  readonly lineStep: number;
  readonly positionStep: number;
  /** Lines along y are evenly spaced only within a level. With several levels, each has `lines` and then a `gap`. */
  readonly levels?: { readonly lines: number; readonly gap: number };
}

export function linesAlong(grid: Grid, along: AxisName): Lines {
  const [{ x, y }, levels] = [grid, levelCount(grid)];
  if (along === "x") return { count: y.size * levels, length: x.size, lineStep: x.size, positionStep: 1 };
  return {
    count: x.size * levels,
    length: y.size,
    lineStep: 1,
    positionStep: x.size,
    ...(levels > 1 && { levels: { lines: x.size, gap: nodesPerLevel(grid) - x.size } }),
  };
}

export function startOfLine({ lineStep, levels }: Lines, line: number): number {
  return line * lineStep + (levels ? Math.floor(line / levels.lines) * levels.gap : 0);
}
