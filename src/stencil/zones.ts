import { modulo } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { Expression, expression, rewrite, type Term, termsOf } from "./expression.ts";
import type { Axis, AxisName, Grid } from "./grid.ts";
import { type Bounds, everywhere, type Span, spanContains, spanLength } from "./region.ts";

/** A rectangle that no wall, seam or region's edge crosses, and the formulas that hold there. */
export interface Zone {
  readonly bounds: Bounds;
  /** Free of regions, and with offsets that stay on the grid from every node of the zone. */
  readonly expressions: readonly Expression[];
}

/**
 * Zones need no tests for edges, but each needs its own code. So this gives the largest first, for as long as
 * their terms stay within the budget, and says whether they cover the grid.
 */
export function findZones(
  grid: Grid,
  expressions: readonly Expression[],
  termBudget: number,
): { zones: Zone[]; areAll: boolean } {
  const terms = termsOf(expressions);
  const rectangles = plainSpans(grid, "y", terms)
    .flatMap((y) => plainSpans(grid, "x", terms).map((x) => ({ x, y })))
    .sort((left, right) => areaOf(right) - areaOf(left));
  const zones: Zone[] = [];
  let spent = 0;
  for (const bounds of rectangles) {
    if (spent > termBudget) break;
    try {
      const plain = expressions.map((root) => specialize(root, grid, bounds));
      zones.push({ bounds, expressions: plain });
      spent += termsOf(plain).length;
    } catch (error) {
      // A zero from beyond a wall met a division or a logarithm, which only the general code can carry out.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return { zones, areAll: zones.length === rectangles.length };
}

/** Where the node that a term looks at must lie to count: in its region, or for a load on the grid. */
export function reachOf(grid: Grid, term: Term): Bounds {
  return (term.kind === "where" ? term.region : everywhere)(grid);
}

export function areaOf({ x, y }: Bounds): number {
  return spanLength(x) * spanLength(y);
}

function specialize(root: Expression, grid: Grid, { x: [left], y: [bottom] }: Bounds): Expression {
  return rewrite(root, ({ term }, operands) => {
    if (!("dx" in term)) return undefined;
    const [i, j] = [wrap(grid.x, left + term.dx), wrap(grid.y, bottom + term.dy)];
    const { x, y } = reachOf(grid, term);
    const isInside = spanContains(x, i) && spanContains(y, j);
    if (term.kind === "where") return operands[isInside ? 0 : 1];
    return isInside ? new Expression({ ...term, dx: i - left, dy: j - bottom }) : expression(0);
  });
}

function wrap({ size, periodic }: Axis, index: number): number {
  return periodic ? modulo(index, size) : index;
}

function plainSpans(grid: Grid, name: AxisName, terms: readonly Term[]): Span[] {
  const axis = grid[name];
  const edges = new Set([0, axis.size]);
  for (const term of terms) {
    if (!("dx" in term)) continue;
    const [first, last] = reachOf(grid, term)[name];
    const offset = name === "x" ? term.dx : term.dy;
    for (const edge of [first, last + 1])
      edges.add(Math.min(Math.max(wrap(axis, edge - offset), 0), axis.size));
  }
  const sorted = [...edges].sort((left, right) => left - right);
  return sorted.slice(1).map((end, index) => [sorted[index], end - 1]);
}
