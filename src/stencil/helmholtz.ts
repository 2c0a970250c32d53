// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { checkCallback, checkKeys, isList, meantArguments, wrongArgument } from "./calls.ts";
import { secondDifference } from "./capacitance.ts";
import { withinRegion } from "./coast.ts";
import { applyOperator, coefficient, expressionFor, type Field, field, type Value } from "./expression.ts";
import { type AxisName, type Grid, isGrid } from "./grid.ts";
import { hartleyMaps } from "./hartley.ts";
import type { TridiagonalRow } from "./operators.ts";
import { checkRegion, type Region } from "./region.ts";

/** The constants of the operator (Laplacian - screening). */
export interface HelmholtzOptions {
  /** The distance between nodes, in the model's unit of length. It is the same along both axes. */
  readonly spacing: number;
  /**
   * The constant in (Laplacian - screening), in units of 1 / length^2. It must not be negative. The default,
   * 0, gives Poisson's equation. On a grid with levels it may be a list, with one for each level.
   */
  readonly screening?: number | readonly number[];
  /** The nodes at which to solve, such as a sea from `masked`. The solution is 0 at all others. */
  readonly region?: Region;
}

const SOLUTION_GRIDS = new WeakMap<Field, Grid>();

/** Returns the grid for which a result of `helmholtzInverse` was solved, or undefined for any other field. */
export function gridOfSolution(solution: Field): Grid | undefined {
  return SOLUTION_GRIDS.get(solution);
}

/**
 * Returns a function that solves (Laplacian - screening) u = source exactly, for the five-point Laplacian and
 * with u = 0 on the walls. A sine or Hartley transform in x turns the problem into one system in y for each
 * wavenumber, which is tridiagonal if y has walls. With no walls and no screening, the mean is dropped. Each level
 * is solved by itself.
 */
export function helmholtzInverse(grid: Grid, options: HelmholtzOptions): (source: Value) => Field {
  const call = "helmholtzInverse(grid, { spacing, screening })";
  meantArguments(call, arguments, 2, "It returns a function: give the source to that.");
  if (!isGrid(grid)) throw wrongArgument(call, "the model's grid first", grid);
  if (!isMapping(options)) throw wrongArgument(call, "its options, such as { spacing: 1 }", options);
  checkKeys(call, options, ["spacing", "screening", "region"]);
  const { spacing, screening = 0, region } = options;
  if (!(Number.isFinite(spacing) && spacing > 0)) throw wrongArgument(call, "a spacing above 0", spacing);
  const screenings = isList(screening) ? Array.from(screening) : [screening];
  if (isList(screening) && screening.length !== grid.z?.size)
    throw new InputError(
      `${call} was given ${screening.length} screenings, and its grid has ${grid.z?.size ?? "no"} levels. Give one number, or one for each level of a layered grid.`,
    );
  for (const own of screenings)
    if (!(Number.isFinite(own) && own >= 0))
      throw wrongArgument(
        call,
        "a screening of at least 0",
        own,
        "It solves (Laplacian - screening) u = source.",
      );
  const plain = solverOf(grid, spacing, screenings);
  if (region !== undefined) checkRegion("The region of helmholtzInverse", region, grid);
  const solve = region ? withinRegion(grid, region, { spacing, screenings }, plain) : plain;
  return (...given) => {
    const inverse = "The function from helmholtzInverse";
    checkCallback(inverse, given, 1, "Give the spacing and the screening to helmholtzInverse itself.");
    expressionFor(`${inverse} was given`, given[0]);
    const solution = solve(given[0]);
    SOLUTION_GRIDS.set(solution, grid);
    return solution;
  };
}

function solverOf(grid: Grid, spacing: number, screenings: readonly number[]): (source: Value) => Field {
  requireSolvable(grid, spacing, Math.min(...screenings));
  const neighbour = 1 / spacing ** 2;
  const on = screenings.length > 1 ? grid : undefined;
  const screeningOf = (level: number): number => screenings[on ? level : 0];
  const equation = (shift: number, level: number): TridiagonalRow => [
    neighbour,
    shift - 2 * neighbour - screeningOf(level),
    neighbour,
  ];
  if (grid.dimensions === 1 && !grid.x.periodic) {
    const row = (_position: number, _line: number, level: number): TridiagonalRow => equation(0, level);
    return (source) => applyOperator({ kind: "tridiagonal", along: "x", row, transposed: false, on }, source);
  }
  const acrossX = transformAlong(grid, "x");
  if (grid.y.periodic) {
    const acrossY = transformAlong(grid, "y");
    const symbol = coefficient((i, j, k) => {
      const own = (secondDifference(i, grid.x) + secondDifference(j, grid.y)) * neighbour - screeningOf(k);
      return own === 0 ? 0 : 1 / own;
    }, on);
    return (source) => acrossX(acrossY(symbol().mul(acrossY(acrossX(source)))));
  }
  const row = (_position: number, mode: number, level: number): TridiagonalRow | undefined =>
    grid.x.periodic || (mode > 0 && mode < grid.x.size - 1)
      ? equation(secondDifference(mode, grid.x) * neighbour, level)
      : undefined;
  return (source) =>
    acrossX(applyOperator({ kind: "tridiagonal", along: "y", row, transposed: false, on }, acrossX(source)));
}

/**
 * Returns a function that applies (screening - Laplacian) raised to any power. The grid must be a
 * two-dimensional basin, and the result is 0 on its walls.
 */
export function helmholtzPower(
  grid: Grid,
  { spacing, screening }: { readonly spacing: number; readonly screening: number },
  power: number,
): (source: Value) => Field {
  requireSolvable(grid, spacing, screening);
  const symbol = coefficient((i, j) => {
    if (i === 0 || j === 0) return 0;
    const laplacian = (secondDifference(i, grid.x) + secondDifference(j, grid.y)) / spacing ** 2;
    return (screening - laplacian) ** power;
  });
  return (source) => sine("x", sine("y", symbol().mul(sine("y", sine("x", source)))));
}

/**
 * Returns the transform from nodes to the eigenvectors of the second difference along an axis: a sine
 * transform between walls, and otherwise a Hartley transform. Either is its own inverse.
 */
function transformAlong(grid: Grid, along: AxisName): (source: Value) => Field {
  const { size, periodic } = grid[along];
  if (!periodic) return (source) => sine(along, source);
  const maps = size > 1 ? hartleyMaps(size) : [];
  return (source) =>
    maps.reduce((value, map) => applyOperator({ kind: "line", along, map }, value), field(source));
}

function sine(along: AxisName, source: Value): Field {
  return applyOperator({ kind: "sine", along }, source);
}

function requireSolvable(grid: Grid, spacing: number, screening: number): void {
  const axes = [grid.x, grid.y].slice(0, Math.max(1, grid.dimensions));
  if (axes.some((axis) => axis.size < 3)) {
    throw new InputError("Helmholtz inversion needs a grid with at least 3 nodes along each axis.");
  }
  if (!(spacing > 0 && screening >= 0 && Number.isFinite(spacing + screening))) {
    throw new InputError("Helmholtz inversion needs a spacing above 0 and a screening of at least 0.");
  }
}
