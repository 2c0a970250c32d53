import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import type { Axis, AxisName, Grid } from "./grid.ts";

/** The first and last index, both included. */
export type Span = readonly [first: number, last: number];

export interface Bounds {
  readonly x: Span;
  readonly y: Span;
}

/** A rectangle of nodes, stated so that it suits a grid of any size. */
export type Region = (grid: Grid) => Bounds;

/** A rectangle by first and last index. Negative indices count from the end; a missing axis is taken whole. */
export function box(spans: Partial<Bounds>): Region {
  return (grid) => ({ x: resolve(spans.x, grid, "x"), y: resolve(spans.y, grid, "y") });
}

export const everywhere: Region = box({});

/** Every node that is not on a wall. */
export const interior: Region = (grid) => ({ x: betweenWalls(grid.x), y: betweenWalls(grid.y) });

export function spanLength([first, last]: Span): number {
  return Math.max(0, last - first + 1);
}

export function spanContains([first, last]: Span, index: number): boolean {
  return index >= first && index <= last;
}

function betweenWalls({ size, periodic }: Axis): Span {
  return periodic ? [0, size - 1] : [1, size - 2];
}

function resolve(span: Span | undefined, grid: Grid, name: AxisName): Span {
  const { size } = grid[name];
  if (span === undefined) return [0, size - 1];
  const [first, last] = span.map((index) => (index < 0 ? index + size : index));
  if (![first, last].every(Number.isInteger) || first < 0 || last >= size || first > last) {
    throw new InputError(
      `The box ${name}: ${quote(span)} does not fit an axis of ${size} nodes. ` +
        "Give its first and last index in order; negative indices count from the end.",
    );
  }
  return [first, last];
}
