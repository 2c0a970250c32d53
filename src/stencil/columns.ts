// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/** Operations on whole columns of a grid with levels: sums, scans and matrices. */
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { checkCallback, checkKeys, isList, meantArguments, wrongArgument } from "./calls.ts";
import {
  applyOperator,
  applyPrimitive,
  expressionFor,
  type Field,
  type Primitive,
  type Value,
  where,
} from "./expression.ts";
import { flatOf, type Grid, layered, levelCount, nodesPerLevel, point } from "./grid.ts";
import { denseMap } from "./line-maps.ts";
import { box } from "./region.ts";
import { completed } from "./spaces.ts";

/** Returns a space with levels: its own, or else the model's. `call` names what needs them. */
export function withLevels(call: string, space: Grid, home: Grid): Grid {
  const own = completed(space, home, ["z"]);
  if (own.z) return own;
  throw new InputError(`${call} needs levels, and the model has none. Give it the grid layered(grid, nz).`);
}

/** Adds a value up over all the levels of each column, which gives a flat field. */
export function columnSum(value: Value): Field {
  checkCallback("columnSum(value)", arguments, 1);
  expressionFor("columnSum(value) was given", value);
  return applyPrimitive(SUM, [value]);
}

const SUM: Primitive = {
  name: "column sum",
  spaces([given], home) {
    const source = withLevels("columnSum(value)", given, home);
    return { sources: [source], result: flatOf(source) };
  },
  kernel: ({ sources: [grid] }) => ({
    items: nodesPerLevel(grid),
    operations: 3 * levelCount(grid),
    isRegular: true,
    write(code, column) {
      const sum = code.real(0);
      code.loop(0, levelCount(grid), (level) =>
        code.setReal(
          sum,
          code.add(sum, code.source(0, code.plus(column, code.times(level, nodesPerLevel(grid))))),
        ),
      );
      code.store(0, column, sum);
    },
  }),
  tangent: ([change]) => applyPrimitive(SUM, [change]),
  adjoint: (adjoint) => [adjoint],
};

/** Gives a value on one level, as a flat field. Level 0 is the top one, and -1 the bottom one. */
export function atLevel(value: Value, level: number): Field {
  const call = "atLevel(value, level)";
  meantArguments(call, arguments, 2);
  if (!Number.isInteger(level)) throw wrongArgument(call, "a whole number for the level", level);
  return applyPrimitive(SUM, [where(box({ z: [level, level] }), expressionFor(`${call} was given`, value))]);
}

/**
 * Gives on each level the sum of a value over that level and all those above it or, with `{ from: "bottom" }`, below
 * it. A hydrostatic pressure is such a sum.
 */
export function columnScan(value: Value, options: { readonly from?: "top" | "bottom" } = {}): Field {
  const call = "columnScan(value, { from })";
  const [, given = {}] = meantArguments<[Value, typeof options?]>(call, arguments, 2);
  if (isMapping(given)) checkKeys(call, given, ["from"]);
  const from = isMapping(given) ? (given.from ?? "top") : given;
  if (!isMapping(given) || (from !== "top" && from !== "bottom"))
    throw wrongArgument(call, '{ from: "top" } or { from: "bottom" }', from);
  expressionFor(`${call} was given`, value);
  return applyPrimitive(scan(from === "top"), [value]);
}

function scan(isDownward: boolean): Primitive {
  return {
    name: "column scan",
    variant: isDownward,
    spaces([given], home) {
      const result = withLevels("columnScan(value)", given, home);
      return { sources: [result], result };
    },
    kernel: ({ result: grid }) => ({
      items: nodesPerLevel(grid),
      operations: 4 * levelCount(grid),
      isRegular: true,
      write(code, column) {
        const sum = code.real(0);
        code.loop(0, levelCount(grid), (step) => {
          const level = isDownward ? step : code.minus(levelCount(grid) - 1, step);
          const row = code.index(code.plus(column, code.times(level, nodesPerLevel(grid))));
          code.setReal(sum, code.add(sum, code.source(0, row)));
          code.store(0, row, sum);
        });
      },
    }),
    tangent: ([change]) => applyPrimitive(scan(isDownward), [change]),
    adjoint: (adjoint) => [applyPrimitive(scan(!isDownward), [adjoint])],
  };
}

/**
 * Multiplies each column by a matrix, given as a list of rows. The value must have a level for each entry of a row,
 * and the result has a level for each row.
 */
export function acrossLevels(matrix: readonly ArrayLike<number>[], value: Value): Field {
  const call = "acrossLevels(matrix, value)";
  meantArguments(call, arguments, 2);
  const width = matrix?.[0]?.length;
  const isRow = (row: ArrayLike<number>): boolean =>
    isList(row) &&
    row.length === width &&
    range(width).every((column) => Number.isFinite(Math.fround(row[column])));
  if (!isList(matrix) || !(width > 0) || !matrix.every(isRow))
    throw wrongArgument(call, "a matrix first, as a list of equally long rows of finite numbers", matrix);
  expressionFor(`${call} was given`, value);
  const map = denseMap(matrix.length, width, (row, column) => matrix[row][column]);
  const [on, onto] = [width, matrix.length].map((levels) => layered(point(), levels));
  return applyOperator({ kind: "line", along: "z", map, on, onto }, value);
}
