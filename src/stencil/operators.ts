import type { AnyAxisName, AxisName, Grid } from "./grid.ts";
import { type LineMap, transposeMap } from "./line-maps.ts";

/** One equation of a tridiagonal system: the weights of the previous node, its own and the next. */
export type TridiagonalRow = readonly [lower: number, diagonal: number, upper: number];

interface OnLines {
  /** The least space on which it acts, and by default one level of the model's grid. Further axes only add lines. */
  readonly on?: Grid;
}

/** The orthonormal type-I sine transform of the nodes between two walls. It is its own inverse. */
export interface SineTransform extends OnLines {
  readonly kind: "sine";
  readonly along: AxisName;
}

/** Solves one system on each line, over the nodes between its two walls. No pivoting is done. */
export interface TridiagonalSolve extends OnLines {
  readonly kind: "tridiagonal";
  readonly along: AxisName;
  /** The equation at a position on a line of a level, or undefined on a line whose solution is to be 0. */
  readonly row: (position: number, line: number, level: number) => TridiagonalRow | undefined;
  readonly transposed: boolean;
}

/** The same map on every line, walls included. */
export interface LineTransform extends OnLines {
  readonly kind: "line";
  readonly along: AnyAxisName;
  readonly map: LineMap;
  /** If the map is not square: a space whose axis `along` replaces that of `on`. */
  readonly onto?: Grid;
}

/**
 * A linear stage that acts on whole lines of nodes. The sine transform and the tridiagonal solve ignore the
 * wall nodes of their axis, and leave 0 there.
 */
export type LinearOperator = SineTransform | TridiagonalSolve | LineTransform;

export function transposeOperator(operator: LinearOperator): LinearOperator {
  if (operator.kind === "line") {
    const { on, onto } = operator;
    return { ...operator, map: transposeMap(operator.map), ...(onto && { on: onto, onto: on }) };
  }
  return operator.kind === "sine" ? operator : { ...operator, transposed: !operator.transposed };
}
