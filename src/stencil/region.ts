// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { checkCallback, checkKeys, isList, wrongArgument } from "./calls.ts";
import { type Axis, type AxisName, type Grid, isGrid } from "./grid.ts";

/**
 * A range of nodes along one axis, as its first and last index. Both are included, and indices start at 0.
 */
export type Span = readonly [first: number, last: number];

/** A rectangle of nodes on a particular grid. */
export interface Bounds {
  /** The first and last index along x. */
  readonly x: Span;
  /** The first and last index along y. */
  readonly y: Span;
}

/** A rectangle of nodes, given as a function of the grid so that one region suits grids of any size. */
export type Region = (grid: Grid) => Bounds;

/**
 * Makes a region from its first and last index along each axis, as in `box({ x: [1, -2] })`. Negative indices
 * count from the end, where -1 is the last node. An axis that is left out is taken whole.
 */
export function box(spans: Partial<Bounds>): Region {
  const [call, advice] = ["box({ x, y })", "Write it as box({ x: [first, last], y: [first, last] })."];
  checkCallback(call, arguments, 1, advice);
  if (!isMapping(spans) || isGrid(spans)) throw wrongArgument(call, "the span of each axis", spans, advice);
  checkKeys(call, spans, ["x", "y"]);
  for (const [name, span] of Object.entries(spans)) {
    if (span === undefined || isSpan(span)) continue;
    throw new InputError(`${call} needs two whole numbers for ${name}, not ${quote(span)}. ${advice}`);
  }
  return (grid) => ({ x: resolve(spans.x, grid, "x"), y: resolve(spans.y, grid, "y") });
}

export const everywhere: Region = box({});

/** The region of all nodes that are not on a wall. */
export const interior: Region = (grid) => {
  if (!isGrid(grid)) throw new InputError("interior is already a region. Write it without brackets.");
  return { x: betweenWalls(grid.x), y: betweenWalls(grid.y) };
};

/** Throws unless a region, which may be the user's own function, gives a rectangle. `place` names its use. */
export function checkRegion(place: string, region: Region, grid: Grid): void {
  const bounds: unknown = region(grid);
  if (isMapping(bounds) && isSpan(bounds.x) && isSpan(bounds.y)) return;
  throw new InputError(
    `${place} was given a function that is not a region. Give interior or box({ x: [first, last] }). ` +
      "For any other shape, multiply by a coefficient that is 0 or 1.",
  );
}

function isSpan(value: unknown): boolean {
  return isList(value) && value.length === 2 && value.every(Number.isInteger);
}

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
