import type { LOCAL_TABLES, LocalProblem } from "../batched/local-problem.ts";
import type { Routine } from "../batched/routine.ts";
import type { Chain } from "../stencil/chains.ts";
import type { Primitive, Spaces } from "../stencil/expression.ts";
import type { AxisName, Grid } from "../stencil/grid.ts";
import type { LineShape } from "../stencil/line-maps.ts";
import type { Stencil } from "../stencil/stages.ts";
import { InputError } from "../support/errors.ts";
import type { Matrix } from "./matrix.ts";

/**
 * Evaluates a stencil at every node and member. An input with one column is shared by all members, and
 * one with a single row by all nodes. The stencil's `spaces` may repeat an input along some axes only. An output may also be an input that is read at offset 0 only.
 */
export interface StencilOperation {
  readonly kind: "stencil";
  readonly grid: Grid;
  readonly stencil: Stencil;
  readonly inputs: readonly Matrix[];
  readonly outputs: readonly Matrix[];
}

/**
 * Evaluates a chain of stencils in one kernel. Its inputs may be shared as a stencil's may, but no output
 * overlaps any of them. Only a back end whose `preferences` ask for chains is given one.
 */
export interface ChainOperation {
  readonly kind: "chain";
  readonly grid: Grid;
  readonly chain: Chain;
  readonly inputs: readonly Matrix[];
  readonly outputs: readonly Matrix[];
}

/** The orthonormal type-I sine transform of every line, between its walls. */
export interface SineOperation {
  readonly kind: "sine";
  readonly grid: Grid;
  readonly along: AxisName;
  readonly source: Matrix;
  readonly target: Matrix;
}

/**
 * Solves a factorized tridiagonal system on every line, between its walls. With a node's factors (l, p, u),
 * the substitutions are z(j) = source(j) - l z(j - 1) and then target(j) = p z(j) - u target(j + 1).
 */
export interface TridiagonalOperation {
  readonly kind: "tridiagonal";
  readonly grid: Grid;
  readonly along: AxisName;
  readonly factors: readonly [lower: Matrix, pivot: Matrix, upper: Matrix];
  readonly source: Matrix;
  readonly target: Matrix;
}

/** Applies a `LineMap` to every line. `weights` and `indices` hold the map's tables. */
export interface LineOperation {
  readonly kind: "line";
  readonly shape: LineShape;
  readonly weights: Matrix;
  readonly indices?: Matrix;
  readonly source: Matrix;
  readonly target: Matrix;
}

/**
 * Copies between the matrix `wide` and the single column `stacked`, into `wide` if `toColumns` is set.
 * `stacked` holds the columns of `wide` one below another or, if `byRows` is set, its rows.
 */
export interface RestackOperation {
  readonly kind: "restack";
  readonly stacked: Matrix;
  readonly wide: Matrix;
  readonly toColumns: boolean;
  readonly byRows: boolean;
}

/**
 * target = left right, or target += left right. If `right` stacks several matrices of `left.columns`
 * rows, `left` and `target` stack as many, and each is multiplied by its own.
 */
export interface ProductOperation {
  readonly kind: "product";
  readonly left: Matrix;
  readonly right: Matrix;
  readonly target: Matrix;
  readonly accumulate: boolean;
  /** Declares that `right` is square and 0 outside this triangle, so that a back end may skip those terms. */
  readonly triangle?: "upper" | "lower";
}

/**
 * Cuts `left` and `right` into blocks of `blockRows` rows, of which the last may be short, and stacks each
 * block's product left' right in `target`.
 */
export interface GramOperation {
  readonly kind: "gram";
  readonly left: Matrix;
  readonly right: Matrix;
  readonly target: Matrix;
  readonly blockRows: number;
}

/**
 * Finds the weights that make some columns nearly orthonormal, given their N x N Gram matrix `source`, where N
 * is from 3 to the back end's `largestCholesky`. With D the columns' lengths (or 1 for a length of 0), C their
 * correlations, and T the upper triangular matrix for which T'(C + shift I)T = I, the first N rows of `target`
 * get D^-1 T. The next row gets the lengths, and the last the diagonal of T. If rounding defeats the
 * factorization, or a column of T is longer than `largestAmplification`, T is the identity instead.
 */
export interface CholeskyOperation {
  readonly kind: "cholesky";
  readonly source: Matrix;
  readonly target: Matrix;
  readonly shift: number;
  readonly largestAmplification: number;
}

/** "largest" is the largest magnitude, and counts NaN and infinity as the largest finite float32. */
export type Reduction = "sum" | "sumOfSquares" | "largest";

/** Combines into each row r of `target` the rows r, r + target.rows, r + 2 target.rows, ... of `source`. */
export interface ReduceOperation {
  readonly kind: "reduce";
  readonly reduction: Reduction;
  readonly source: Matrix;
  readonly target: Matrix;
}

/**
 * A sparse product. `ranges` is a column of triples (r, first, end). For each triple, the sum of
 * weights(e) source(indices(e)) over first <= e < end replaces row r of `target`, or with `accumulate` is
 * added to it. No two ranges name the same row, and none is longer than `longestRange`. An empty range adds
 * nothing, whichever row it names.
 */
export interface GatherOperation {
  readonly kind: "gather";
  readonly ranges: Matrix;
  readonly indices: Matrix;
  readonly weights: Matrix;
  readonly longestRange: number;
  readonly source: Matrix;
  readonly target: Matrix;
  readonly accumulate: boolean;
}

/** Standard normal numbers, as `philox.ts` defines them. `key` is one row of four indices. */
export interface RandomOperation {
  readonly kind: "random";
  readonly key: Matrix;
  readonly target: Matrix;
}

/**
 * Runs an ensemble's local analyses, as `local-problem.ts` defines them, and updates `anomalies` in place. In
 * each row that it changes, it sets `increment` to the increment of the ensemble mean and `reach` to 1.
 * `sites` includes the dummy sites that fill up groups of four, and `work` has the shape that
 * `Backend.workShape` returns.
 */
export interface LocalOperation {
  readonly kind: "local";
  readonly problem: LocalProblem;
  readonly sites: number;
  readonly tables: Readonly<Record<(typeof LOCAL_TABLES)[number], Matrix>>;
  readonly work: Matrix;
  readonly anomalies: Matrix;
  readonly increment: Matrix;
  readonly reach: Matrix;
}

/**
 * Adds to `target` what a routine makes of `source`, column by column. They may be the same matrix. The routine
 * knows its tables by their names here. Each has one column, and there are at most six.
 */
export interface RoutineOperation {
  readonly kind: "routine";
  readonly routine: Routine;
  readonly tables: Readonly<Record<string, Matrix>>;
  readonly source: Matrix;
  readonly target: Matrix;
}

/**
 * Runs a primitive's kernel for every member. An input with one column is shared by all members. The first output is
 * the result, and the others are the kernel's work arrays.
 */
export interface PrimitiveOperation {
  readonly kind: "primitive";
  readonly primitive: Primitive;
  readonly spaces: Spaces;
  readonly tables: Readonly<Record<string, Matrix>>;
  readonly inputs: readonly Matrix[];
  readonly outputs: readonly Matrix[];
}

export type MemberOperation =
  | PrimitiveOperation
  | StencilOperation
  | ChainOperation
  | SineOperation
  | TridiagonalOperation
  | LineOperation;

/**
 * A model's steps: operations in which no member depends on another, and nothing that the members
 * share is written. A back end may take a block of members through all of them before it starts the next.
 */
export interface IntegrationOperation {
  readonly kind: "integration";
  /** The rows of the tallest result. Every work array has that many, so that all are cut into the same blocks. */
  readonly nodes: number;
  readonly columns: number;
  readonly operations: readonly MemberOperation[];
}

/** The primitives of a back end. Apart from the stated cases, no output shares storage with an input. */
export type Operation =
  | MemberOperation
  | IntegrationOperation
  | ProductOperation
  | GramOperation
  | CholeskyOperation
  | ReduceOperation
  | GatherOperation
  | RandomOperation
  | RestackOperation
  | LocalOperation
  | RoutineOperation;

/**
 * The most terms that one thread may sum in a Gram block or a reduction. It keeps rounding errors small,
 * and loops far from the 65,535 trips at which llvmpipe silently ends them.
 */
export const LONGEST_SUM = 4096;

export function isMemberOperation(operation: Operation): operation is MemberOperation {
  return ["stencil", "chain", "sine", "tridiagonal", "line", "primitive"].includes(operation.kind);
}

/** Returns the matrices that an operation reads and writes, apart from its constant tables. */
export function operandsOf(operation: MemberOperation): Pick<StencilOperation, "inputs" | "outputs"> {
  return "inputs" in operation ? operation : { inputs: [operation.source], outputs: [operation.target] };
}

/** Returns the operations, with each integration replaced by the operations inside it. */
export function flattenIntegrations(
  operations: readonly Operation[],
): Exclude<Operation, IntegrationOperation>[] {
  return operations.flatMap<Exclude<Operation, IntegrationOperation>>((operation) =>
    operation.kind === "integration" ? operation.operations : [operation],
  );
}

/**
 * The most nodes on a line. The sine transform's table must stay small compared with the fields, and the two
 * substitutions of a tridiagonal solve must fit within llvmpipe's 65,535 loop trips.
 */
const LONGEST_LINE = { sine: 4097, tridiagonal: 16385 } as const;

export function checkLineLengths(operations: readonly Operation[]): void {
  for (const operation of flattenIntegrations(operations)) {
    if (operation.kind !== "sine" && operation.kind !== "tridiagonal") continue;
    const { grid, along, kind } = operation;
    if (grid[along].size <= LONGEST_LINE[kind]) continue;
    throw new InputError(
      `Helmholtz inversion takes at most ${LONGEST_LINE[kind]} nodes along ${along}, and the grid has ` +
        `${grid[along].size}. Use a coarser grid.`,
    );
  }
}
