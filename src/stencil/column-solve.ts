// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/** Tridiagonal systems down each column, whose weights may depend on the state, and the implicit diffusion built on them. */
import { isMapping } from "../support/settings.ts";
import { checkKeys, meantArguments, wrongArgument } from "./calls.ts";
import { withLevels } from "./columns.ts";
import {
  applyPrimitive,
  expression,
  expressionFor,
  type Field,
  field,
  type Primitive,
  total,
  type Value,
  where,
} from "./expression.ts";
import { levelCount, nodesPerLevel } from "./grid.ts";
import { box } from "./region.ts";
import { joinSpaces } from "./spaces.ts";

/** The weights of one equation: those of the level above, of the level itself, and of the level below. */
export interface ColumnWeights {
  readonly above: Value;
  readonly own: Value;
  readonly below: Value;
}

const WEIGHTS = ["above", "own", "below"] as const;

/**
 * Solves above u(0, 0, -1) + own u() + below u(0, 0, 1) = source in each column. There is no pivoting, so `own` should
 * outweigh the other two.
 */
export function solveColumns(weights: ColumnWeights, source: Value): Field {
  const call = "solveColumns({ above, own, below }, source)";
  meantArguments(call, arguments, 2);
  if (!isMapping(weights)) throw wrongArgument(call, "the three weights first", weights);
  checkKeys(call, weights, WEIGHTS);
  for (const name of WEIGHTS) expressionFor(`For ${name}, ${call} was given`, weights[name]);
  expressionFor(`${call} was given`, source);
  return applyPrimitive(solver(false), [...WEIGHTS.map((name) => weights[name]), source]);
}

/** The sources are the three weights and the right-hand side. */
function solver(isTransposed: boolean): Primitive {
  const neighbours = (solution: Field): Value[] => [-1, 0, 1].map((dz) => solution(0, 0, dz));
  return {
    name: "column solve",
    variant: isTransposed,
    spaces(given, home) {
      const joined = joinSpaces(given, (index) => `solveColumns's ${WEIGHTS[index] ?? "source"}`);
      const result = withLevels("An implicit step along the columns", joined, home);
      return { sources: given.map(() => result), result };
    },
    // This is the Thomas algorithm. The work array holds each level's weight on the next, over its pivot.
    kernel: ({ result: grid }) => ({
      items: nodesPerLevel(grid),
      operations: 24 * levelCount(grid),
      workArrays: 1,
      isRegular: true,
      write(code, column) {
        const last = levelCount(grid) - 1;
        const rowOf = (level: number | string): string =>
          code.index(code.plus(column, code.times(level, nodesPerLevel(grid))));
        const [value, ratio, belowOfPrevious] = [0, 0, 0].map(code.real);
        code.loop(0, last + 1, (level) => {
          const row = rowOf(level);
          const above = code.real(isTransposed ? belowOfPrevious : code.source(0, row));
          const below = isTransposed
            ? code.source(0, rowOf(code.least(code.plus(level, 1), last)))
            : code.source(2, row);
          const pivot = code.real(code.sub(code.source(1, row), code.mul(above, ratio)));
          code.setReal(ratio, code.div(below, pivot));
          code.setReal(value, code.div(code.sub(code.source(3, row), code.mul(above, value)), pivot));
          if (isTransposed) code.setReal(belowOfPrevious, code.source(2, row));
          code.store(0, row, value);
          code.store(1, row, ratio);
        });
        code.loop(1, last + 1, (step) => {
          const row = rowOf(code.minus(last, step));
          code.setReal(value, code.sub(code.stored(0, row), code.mul(code.stored(1, row), value)));
          code.store(0, row, value);
        });
      },
    }),
    tangent(changes, sources, solution) {
      const moved = total(neighbours(solution).map((own, index) => expression(own).mul(changes[index])));
      return applyPrimitive(solver(false), [...sources.slice(0, 3), expression(changes[3]).sub(moved)]);
    },
    adjoint(adjoint, sources, solution) {
      const solved = applyPrimitive(solver(true), [...sources.slice(0, 3), adjoint]);
      return [...neighbours(solution).map((own) => solved().neg().mul(own)), solved];
    },
  };
}

/** The constants of one implicit step of vertical diffusion. */
export interface DiffusionOptions {
  /** The diffusivity between each level and the one below it. It may depend on the state, and must not be negative. */
  readonly diffusivity: Value;
  /** The length of the step, in the model's units of time. */
  readonly dt: number;
  /** Each level's thickness. The default is 1. */
  readonly thickness?: Value;
}

/**
 * Diffuses a value along its columns by one backward Euler step, which is stable at any length. Nothing crosses the top
 * or the bottom, so the sum of the value times the thickness is kept.
 */
export function diffuseVertically(value: Value, options: DiffusionOptions): Field {
  const call = "diffuseVertically(value, { diffusivity, dt, thickness })";
  meantArguments(call, arguments, 2);
  if (!isMapping(options)) throw wrongArgument(call, "its options", options);
  checkKeys(call, options, ["diffusivity", "dt", "thickness"]);
  const { dt, thickness = 1 } = options;
  if (!(Number.isFinite(dt) && dt >= 0)) throw wrongArgument(call, "a dt of at least 0", dt);
  if (typeof options.diffusivity === "number" && options.diffusivity < 0)
    throw wrongArgument(call, "a diffusivity of at least 0", options.diffusivity);
  if (typeof thickness === "number" && !(thickness > 0))
    throw wrongArgument(call, "a thickness above 0", thickness);
  const diffusivity = expressionFor(`For diffusivity, ${call} was given`, options.diffusivity);
  const depth = expressionFor(`For thickness, ${call} was given`, thickness);
  const distance = typeof thickness === "number" ? depth : depth.add(depth.shift(0, 0, 1)).div(2);
  const exchange = field(where(box({ z: [-1, -1] }), 0, diffusivity.mul(dt).div(distance)));
  const [above, below] = [-1, 0].map((dz) => exchange(0, 0, dz).neg().div(depth));
  return solveColumns({ above, own: expression(1).sub(above).sub(below), below }, value);
}
