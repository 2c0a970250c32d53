// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { checkCallback, checkKeys, meantArguments, wrongArgument } from "./calls.ts";
import { coefficient, defineField, expressionFor, type Field, field, type Value } from "./expression.ts";
import { type Axis, type AxisName, type Grid, isGrid } from "./grid.ts";
import { hartleyMaps } from "./hartley.ts";
import type { LinearOperator, TridiagonalRow } from "./operators.ts";

/** The constants of the operator (Laplacian - screening). */
export interface HelmholtzOptions {
  /** The distance between nodes, in the model's unit of length. It is the same along both axes. */
  readonly spacing: number;
  /**
   * The constant in (Laplacian - screening), in units of 1 / length^2. It must not be negative. The default,
   * 0, gives Poisson's equation.
   */
  readonly screening?: number;
}

const SOLUTION_GRIDS = new WeakMap<Field, Grid>();

/** Returns the grid for which a result of `helmholtzInverse` was solved, or undefined for any other field. */
export function gridOfSolution(solution: Field): Grid | undefined {
  return SOLUTION_GRIDS.get(solution);
}

/**
 * Returns a function that solves (Laplacian - screening) u = source exactly, for the five-point Laplacian and
 * with u = 0 on the walls. A sine or Hartley transform in x turns the problem into one system in y for each
 * wavenumber, which is tridiagonal if y has walls. With no walls and no screening, the mean is dropped.
 */
export function helmholtzInverse(grid: Grid, options: HelmholtzOptions): (source: Value) => Field {
  const call = "helmholtzInverse(grid, { spacing, screening })";
  meantArguments(call, arguments, 2, "It returns a function: give the source to that.");
  if (!isGrid(grid)) throw wrongArgument(call, "the model's grid first", grid);
  if (!isMapping(options)) throw wrongArgument(call, "its options, such as { spacing: 1 }", options);
  checkKeys(call, options, ["spacing", "screening"]);
  const { spacing, screening = 0 } = options;
  if (!(Number.isFinite(spacing) && spacing > 0)) throw wrongArgument(call, "a spacing above 0", spacing);
  if (!(Number.isFinite(screening) && screening >= 0))
    throw wrongArgument(
      call,
      "a screening of at least 0",
      screening,
      "It solves (Laplacian - screening) u = source.",
    );
  const solve = solverOf(grid, options);
  return (...given) => {
    const inverse = "The function from helmholtzInverse";
    checkCallback(inverse, given, 1, "Give the spacing and the screening to helmholtzInverse itself.");
    expressionFor(`${inverse} was given`, given[0]);
    const solution = solve(given[0]);
    SOLUTION_GRIDS.set(solution, grid);
    return solution;
  };
}

function solverOf(grid: Grid, options: HelmholtzOptions): (source: Value) => Field {
  const { spacing, screening = 0 } = options;
  requireSolvable(grid, options);
  const neighbour = 1 / spacing ** 2;
  const equation = (shift: number): TridiagonalRow => [
    neighbour,
    shift - 2 * neighbour - screening,
    neighbour,
  ];
  if (grid.dimensions === 1 && !grid.x.periodic) {
    const row = (): TridiagonalRow => equation(0);
    return (source) => operate({ kind: "tridiagonal", along: "x", row, transposed: false }, source);
  }
  const acrossX = transformAlong(grid, "x");
  if (grid.y.periodic) {
    const acrossY = transformAlong(grid, "y");
    const symbol = coefficient((i, j) => {
      const own = (secondDifference(i, grid.x) + secondDifference(j, grid.y)) * neighbour - screening;
      return own === 0 ? 0 : 1 / own;
    });
    return (source) => acrossX(acrossY(symbol().mul(acrossY(acrossX(source)))));
  }
  const row = (_position: number, mode: number): TridiagonalRow | undefined =>
    grid.x.periodic || (mode > 0 && mode < grid.x.size - 1)
      ? equation(secondDifference(mode, grid.x) * neighbour)
      : undefined;
  return (source) =>
    acrossX(operate({ kind: "tridiagonal", along: "y", row, transposed: false }, acrossX(source)));
}

/**
 * Returns a function that applies (screening - Laplacian) raised to any power. The grid must be a
 * two-dimensional basin, and the result is 0 on its walls.
 */
export function helmholtzPower(
  grid: Grid,
  options: HelmholtzOptions,
  power: number,
): (source: Value) => Field {
  const { spacing, screening = 0 } = options;
  requireSolvable(grid, options);
  const symbol = coefficient((i, j) => {
    if (i === 0 || j === 0) return 0;
    const laplacian = (secondDifference(i, grid.x) + secondDifference(j, grid.y)) / spacing ** 2;
    return (screening - laplacian) ** power;
  });
  return (source) => sine("x", sine("y", symbol().mul(sine("y", sine("x", source)))));
}

/** The eigenvalue of u(-1) - 2u + u(1) for a mode of `transformAlong`. */
function secondDifference(mode: number, { size, periodic }: Axis): number {
  return -4 * Math.sin((Math.PI * mode) / (periodic ? size : 2 * (size - 1))) ** 2;
}

/**
 * Returns the transform from nodes to the eigenvectors of the second difference along an axis: a sine
 * transform between walls, and otherwise a Hartley transform. Either is its own inverse.
 */
function transformAlong(grid: Grid, along: AxisName): (source: Value) => Field {
  const { size, periodic } = grid[along];
  if (!periodic) return (source) => sine(along, source);
  const maps = size > 1 ? hartleyMaps(size) : [];
  return (source) => maps.reduce((value, map) => operate({ kind: "line", along, map }, value), field(source));
}

function sine(along: AxisName, source: Value): Field {
  return operate({ kind: "sine", along }, source);
}

function operate(operator: LinearOperator, source: Value): Field {
  return defineField({ kind: "operator", operator, source: field(source) });
}

function requireSolvable(grid: Grid, { spacing, screening = 0 }: HelmholtzOptions): void {
  const axes = [grid.x, grid.y].slice(0, Math.max(1, grid.dimensions));
  if (axes.some((axis) => axis.size < 3)) {
    throw new InputError("Helmholtz inversion needs a grid with at least 3 nodes along each axis.");
  }
  if (!(spacing > 0 && screening >= 0 && Number.isFinite(spacing + screening))) {
    throw new InputError("Helmholtz inversion needs a spacing above 0 and a screening of at least 0.");
  }
}
