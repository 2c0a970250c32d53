// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { checkCallback, checkHostFunction, checkKeys, isList, wrongArgument } from "./calls.ts";
import { type AnyAxisName, AXES, type Axis, axisOf, type Grid, isGrid } from "./grid.ts";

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
  /** The first and last level. By default the rectangle holds every level. */
  readonly z?: Span;
}

/**
 * A rectangle of nodes, given as a function of the grid so that one region suits grids of any size. A region from
 * `masked` has any shape, and gives the whole grid as its rectangle.
 */
export type Region = (grid: Grid) => Bounds;

/**
 * Makes a region from its first and last index along each axis, as in `box({ x: [1, -2] })`. Negative indices
 * count from the end, where -1 is the last node. An axis that is left out is taken whole.
 */
export function box(spans: Partial<Bounds>): Region {
  const [call, advice] = ["box({ x, y })", "Write it as box({ x: [first, last], y: [first, last] })."];
  checkCallback(call, arguments, 1, advice);
  if (!isMapping(spans) || isGrid(spans)) throw wrongArgument(call, "the span of each axis", spans, advice);
  checkKeys(call, spans, AXES);
  for (const [name, span] of Object.entries(spans)) {
    if (span === undefined || isSpan(span)) continue;
    throw new InputError(`${call} needs two whole numbers for ${name}, not ${quote(span)}. ${advice}`);
  }
  const region: Region = (grid) => ({
    x: resolve(spans.x, grid, "x"),
    y: resolve(spans.y, grid, "y"),
    ...(spans.z && { z: resolve(spans.z, grid, "z") }),
  });
  BOX_AXES.set(
    region,
    AXES.filter((name) => spans[name]),
  );
  return region;
}

const BOX_AXES = new WeakMap<Region, AnyAxisName[]>();

export const everywhere: Region = box({});

/** Lists the axes along which a region may end. */
export function axesTestedBy(region: Region, grid: Grid): readonly AnyAxisName[] {
  return BOX_AXES.get(region) ?? AXES.slice(0, region(grid).z ? 3 : 2);
}

/** Gives 1 for a node inside a region, and 0 for one outside it. */
export type Mask = (i: number, j: number, k: number) => number;

const MASKS = new WeakMap<Region, Mask>();

/**
 * Makes a region of any shape, such as the sea within a coast. `isInside` gives true or 1 for each node (i, j) of the
 * region, and false or 0 for the others. In a model with levels it is also given the level k.
 */
export function masked(isInside: (i: number, j: number, k: number) => boolean | number): Region {
  const call = "masked((i, j) => isInside)";
  checkCallback(call, arguments, 1);
  checkHostFunction(call, isInside, "An array is read as (i, j) => array[j * nx + i] > 0.");
  const region: Region = (grid) => everywhere(grid);
  MASKS.set(region, (...node) => {
    const answer = isInside(...node);
    if (typeof answer === "boolean" || answer === 0 || answer === 1) return Number(answer);
    throw new InputError(
      `${call} gives ${quote(answer)} at node (${node.join(", ")}), and must give true or false. Compare the value, as in depth(i, j) > 0.`,
    );
  });
  return region;
}

/** Returns the mask of a region from `masked`, or undefined for a rectangle. */
export function maskOf(region: Region): Mask | undefined {
  return MASKS.get(region);
}

/** The span of a rectangle along any axis of its grid. */
export function spanAlong(bounds: Bounds, grid: Grid, name: AnyAxisName): Span {
  return bounds[name] ?? [0, axisOf(grid, name).size - 1];
}

/** The region of all nodes that are not on a wall. */
export const interior: Region = (grid) => {
  if (!isGrid(grid)) throw new InputError("interior is already a region. Write it without brackets.");
  return { x: betweenWalls(grid.x), y: betweenWalls(grid.y) };
};

/** Throws unless a region, which may be the user's own function, gives a rectangle. `place` names its use. */
export function checkRegion(place: string, region: Region, grid: Grid): void {
  const bounds: unknown = typeof region === "function" && !("definition" in region) && region(grid);
  if (isMapping(bounds) && isSpan(bounds.x) && isSpan(bounds.y) && isSpan(bounds.z ?? [0, 0])) return;
  throw new InputError(
    `${place} was given ${typeof region === "function" ? "a function" : "a value"} that is not a region. Give interior or box({ x: [first, last] }). ` +
      "For any other shape, write masked((i, j) => isInside).",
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

function resolve(span: Span | undefined, grid: Grid, name: AnyAxisName): Span {
  if (name === "z" && !grid.z)
    throw new InputError(
      "The box has a span for z, and its field has no levels. Leave z out, or use layered(grid, nz).",
    );
  const { size } = axisOf(grid, name);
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
