import type { Matrix } from "../backend/matrix.ts";
import { type Grid, levelCount, linesAlong, nodeCount, startOfLine } from "../stencil/grid.ts";
import type { TridiagonalRow, TridiagonalSolve } from "../stencil/operators.ts";
import { remember } from "../support/arrays.ts";
import type { Declarations } from "./recorder.ts";

type Factors = readonly [lower: Matrix, pivot: Matrix, upper: Matrix];

/**
 * Returns the factors that a `TridiagonalOperation` reads. They are computed in float64, and shared by all
 * uses of the same system.
 */
export function tridiagonalFactors(declarations: Declarations, grid: Grid, solve: TridiagonalSolve): Factors {
  const bySide = declarations.constant(solve.row, () => new Map<string, Factors>());
  return remember(bySide, `${solve.transposed} ${levelCount(grid)}`, () => {
    const declare = (part: number): Matrix =>
      declarations.matrix("tridiagonal factors", nodeCount(grid), 1, () => factorize(grid, solve, part));
    return [declare(0), declare(1), declare(2)];
  });
}

function factorize(grid: Grid, { along, row, transposed }: TridiagonalSolve, part: number): Float64Array {
  const lines = linesAlong(grid, along);
  const { count, length, positionStep } = lines;
  const each = count / levelCount(grid);
  const rowAt = (position: number, line: number): TridiagonalRow | undefined =>
    position > 0 && position < length - 1 ? row(position, line % each, Math.floor(line / each)) : undefined;
  const values = new Float64Array(nodeCount(grid));
  for (let line = 0; line < count; line++) {
    let [previousPivot, previousUpper] = [Number.POSITIVE_INFINITY, 0];
    for (let position = 1; position < length - 1; position++) {
      const equation = rowAt(position, line);
      if (!equation) continue;
      const lower = transposed ? (rowAt(position - 1, line)?.[2] ?? 0) : equation[0];
      const upper = transposed ? (rowAt(position + 1, line)?.[0] ?? 0) : equation[2];
      const multiplier = lower / previousPivot;
      const pivot = equation[1] - multiplier * previousUpper;
      values[startOfLine(lines, line) + position * positionStep] = [multiplier, 1 / pivot, upper / pivot][
        part
      ];
      [previousPivot, previousUpper] = [pivot, upper];
    }
  }
  return values;
}
