import { InputError } from "../support/errors.ts";
import { coefficient, defineField, type Field, field, type Value } from "./expression.ts";
import type { AxisName, Grid } from "./grid.ts";
import type { LinearOperator, TridiagonalRow } from "./operators.ts";

export interface HelmholtzOptions {
  /** The distance between nodes, the same along both axes. */
  readonly spacing: number;
  /** The constant in (Laplacian - screening); 0 gives Poisson's equation. */
  readonly screening?: number;
}

/**
 * The exact inverse of the five-point (Laplacian - screening), with 0 on the walls: a sine transform
 * in x turns it into one tridiagonal system in y for each wavenumber.
 */
export function helmholtzInverse(grid: Grid, options: HelmholtzOptions): (source: Value) => Field {
  const { spacing, screening = 0 } = options;
  requireWalls(grid, options);
  const neighbour = 1 / spacing ** 2;
  const equation = (shift: number): TridiagonalRow => [
    neighbour,
    shift - 2 * neighbour - screening,
    neighbour,
  ];
  if (grid.dimensions === 1) {
    const row = (): TridiagonalRow => equation(0);
    return (source) => operate({ kind: "tridiagonal", along: "x", row, transposed: false }, source);
  }
  const { size } = grid.x;
  const row = (_position: number, mode: number): TridiagonalRow | undefined =>
    mode > 0 && mode < size - 1 ? equation(secondDifference(mode, size) * neighbour) : undefined;
  return (source) =>
    sine("x", operate({ kind: "tridiagonal", along: "y", row, transposed: false }, sine("x", source)));
}

/** (screening - Laplacian) to any power, on a two-dimensional basin with 0 on the walls. */
export function helmholtzPower(
  grid: Grid,
  options: HelmholtzOptions,
  power: number,
): (source: Value) => Field {
  const { spacing, screening = 0 } = options;
  requireWalls(grid, options);
  const symbol = coefficient((i, j) => {
    if (i === 0 || j === 0) return 0;
    const laplacian = (secondDifference(i, grid.x.size) + secondDifference(j, grid.y.size)) / spacing ** 2;
    return (screening - laplacian) ** power;
  });
  return (source) => sine("x", sine("y", symbol().mul(sine("y", sine("x", source)))));
}

/** The eigenvalue of u(-1) - 2u + u(1) for a sine mode. */
function secondDifference(mode: number, size: number): number {
  return -4 * Math.sin((Math.PI * mode) / (2 * (size - 1))) ** 2;
}

function sine(along: AxisName, source: Value): Field {
  return operate({ kind: "sine", along }, source);
}

function operate(operator: LinearOperator, source: Value): Field {
  return defineField({ kind: "operator", operator, source: field(source) });
}

function requireWalls(grid: Grid, { spacing, screening = 0 }: HelmholtzOptions): void {
  const axes = [grid.x, grid.y].slice(0, Math.max(1, grid.dimensions));
  if (axes.some((axis) => axis.periodic || axis.size < 3)) {
    throw new InputError("Helmholtz inversion needs a walled grid with at least 3 nodes along each axis.");
  }
  if (!(spacing > 0 && screening >= 0 && Number.isFinite(spacing + screening))) {
    throw new InputError("Helmholtz inversion needs a spacing above 0 and a screening of at least 0.");
  }
}
