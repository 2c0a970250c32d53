import { modulo } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { Expression, expression, rewrite, type Term, termsOf } from "./expression.ts";
import { ABSENT, type AnyAxisName, AXES, type Axis, axisOf, type Grid } from "./grid.ts";
import { type Bounds, everywhere, type Span, spanAlong, spanContains, spanLength } from "./region.ts";
import { OFFSET_ALONG } from "./spaces.ts";

/** A rectangle with its levels spelled out. */
export type Block = Required<Bounds>;

/**
 * A rectangle of nodes that all treat walls, periodic wrapping and regions alike, so that one set of formulas
 * holds throughout it without any test.
 */
export interface Zone {
  readonly bounds: Block;
  /**
   * The zone's formulas. They contain no `where`, and their offsets stay on the grid from every node of the
   * zone.
   */
  readonly expressions: readonly Expression[];
}

/**
 * Divides the grid into zones. A zone needs no tests for edges but does need its own code, so zones are taken
 * largest first until their terms exceed the budget. `areAll` says whether they cover the grid.
 */
export function findZones(
  grid: Grid,
  expressions: readonly Expression[],
  termBudget: number,
): { zones: Zone[]; areAll: boolean } {
  const terms = termsOf(expressions);
  const [across, along, down] = AXES.map((name) => plainSpans(grid, name, terms));
  const rectangles = down
    .flatMap((z) => along.flatMap((y) => across.map((x) => ({ x, y, z }))))
    .sort((left, right) => volumeOf(right) - volumeOf(left));
  const zones: Zone[] = [];
  let spent = 0;
  for (const bounds of rectangles) {
    if (spent > termBudget) break;
    try {
      const plain = expressions.map((root) => specialize(root, grid, bounds));
      zones.push({ bounds, expressions: plain });
      spent += termsOf(plain).length;
    } catch (error) {
      // A zero from beyond a wall became a divisor or a logarithm's argument, and so gave a constant that is
      // not finite. This rectangle is left to the general code.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return { zones, areAll: zones.length === rectangles.length };
}

/**
 * Returns the rectangle against which a term tests its offset node: the region of a `where`, and the whole
 * grid for a load.
 */
export function reachOf(grid: Grid, term: Term): Block {
  const bounds = (term.kind === "where" ? term.region : everywhere)(grid);
  return { ...bounds, z: spanAlong(bounds, grid, "z") };
}

function volumeOf({ x, y, z }: Block): number {
  return spanLength(x) * spanLength(y) * spanLength(z);
}

function specialize(root: Expression, grid: Grid, zone: Block): Expression {
  return rewrite(root, ({ term }, operands) => {
    if (!("dx" in term)) return undefined;
    const reach = reachOf(grid, term);
    const node = AXES.map((name) => wrap(axisOf(grid, name), zone[name][0] + term[OFFSET_ALONG[name]]));
    const isInside = AXES.every((name, axis) => spanContains(reach[name], node[axis]));
    if (term.kind === "where") return operands[isInside ? 0 : 1];
    const [dx, dy, dz] = AXES.map((name, axis) => node[axis] - zone[name][0]);
    return isInside ? new Expression({ ...term, dx, dy, dz }) : expression(0);
  });
}

function wrap({ size, periodic }: Axis, index: number): number {
  return periodic ? modulo(index, size) : index;
}

function plainSpans(grid: Grid, name: AnyAxisName, terms: readonly Term[]): Span[] {
  const axis = axisOf(grid, name);
  if (axis === ABSENT) return [[0, 0]];
  const edges = new Set([0, axis.size]);
  for (const term of terms) {
    if (!("dx" in term)) continue;
    const [first, last] = reachOf(grid, term)[name];
    const offset = term[OFFSET_ALONG[name]];
    for (const edge of [first, last + 1])
      edges.add(Math.min(Math.max(wrap(axis, edge - offset), 0), axis.size));
  }
  const sorted = [...edges].sort((left, right) => left - right);
  return sorted.slice(1).map((end, index) => [sorted[index], end - 1]);
}
