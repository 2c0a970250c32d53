import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";

export type AxisName = "x" | "y";

export interface Axis {
  readonly size: number;
  readonly periodic: boolean;
}

/** A rectangle of nodes, numbered with x fastest. An axis that the grid lacks is periodic with one node. */
export interface Grid {
  readonly dimensions: 0 | 1 | 2;
  readonly x: Axis;
  readonly y: Axis;
}

const ABSENT: Axis = { size: 1, periodic: true };

function axis(size: number, periodic: boolean): Axis {
  if (!Number.isSafeInteger(size) || size < 1) {
    throw new InputError(`A grid's size must be a whole number of nodes, at least 1, not ${quote(size)}.`);
  }
  return { size, periodic };
}

function rectangle(periodic: boolean, nx: number, ny: number | undefined): Grid {
  const x = axis(nx, periodic);
  return ny === undefined ? { dimensions: 1, x, y: ABSENT } : { dimensions: 2, x, y: axis(ny, periodic) };
}

/** A single node, for ordinary differential equations and small maps. */
export function point(): Grid {
  return { dimensions: 0, x: ABSENT, y: ABSENT };
}

/** A ring, or with `ny` a torus. */
export function periodic(nx: number, ny?: number): Grid {
  return rectangle(true, nx, ny);
}

/** A line or a basin. The sizes count the wall nodes, and anything read beyond them is 0. */
export function walled(nx: number, ny?: number): Grid {
  return rectangle(false, nx, ny);
}

/** Periodic in x, with walls in y. */
export function channel(nx: number, ny: number): Grid {
  return { dimensions: 2, x: axis(nx, true), y: axis(ny, false) };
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
