import type { AxisName } from "./grid.ts";
import { type LineMap, transposeMap } from "./line-maps.ts";

/** One equation of a tridiagonal system: the weights of the previous node, its own and the next. */
export type TridiagonalRow = readonly [lower: number, diagonal: number, upper: number];

/** The orthonormal type-I sine transform of the nodes between two walls. It is its own inverse. */
export interface SineTransform {
  readonly kind: "sine";
  readonly along: AxisName;
}

/** Solves one system on each line, over the nodes between its two walls. No pivoting is done. */
export interface TridiagonalSolve {
  readonly kind: "tridiagonal";
  readonly along: AxisName;
  /** The equation at a position on a line, or undefined on a line whose solution is to be 0. */
  readonly row: (position: number, line: number) => TridiagonalRow | undefined;
  readonly transposed: boolean;
}

/** The same square map on every line, walls included. */
export interface LineTransform {
  readonly kind: "line";
  readonly along: AxisName;
  readonly map: LineMap;
}

/**
 * A linear stage that acts on whole lines of nodes. The sine transform and the tridiagonal solve ignore the
 * wall nodes of their axis, and leave 0 there.
 */
export type LinearOperator = SineTransform | TridiagonalSolve | LineTransform;

export function transposeOperator(operator: LinearOperator): LinearOperator {
  if (operator.kind === "line") return { ...operator, map: transposeMap(operator.map) };
  return operator.kind === "sine" ? operator : { ...operator, transposed: !operator.transposed };
}
