import type { Matrix } from "../backend/matrix.ts";
import {
  flattenIntegrations,
  type IntegrationOperation,
  type Operation,
  type StencilOperation,
} from "../backend/operations.ts";
import { operationsOfRow, TILE } from "../batched/routine.ts";
import { type Expression, fold } from "../stencil/expression.ts";
import type { Stencil } from "../stencil/stages.ts";
import { remember, sum } from "../support/arrays.ts";

export interface Work {
  readonly flops: number;
  /** How many numbers are read or written, counting each operand of each operation once. */
  readonly numbersMoved: number;
}

/** The nominal work of some operations, which is the same on every back end. */
export function workOf(operations: readonly Operation[]): Work {
  const perNode = new Map<Stencil, number>();
  const parts = flattenIntegrations(operations).map((operation) => describe(operation, perNode));
  return {
    flops: sum(parts.map(([flops]) => flops)),
    numbersMoved: sum(parts.map(([, operands]) => sum(operands.map(sizeOf)))),
  };
}

function describe(
  operation: Exclude<Operation, IntegrationOperation>,
  perNode: Map<Stencil, number>,
): [flops: number, operands: readonly Matrix[]] {
  if (operation.kind === "stencil") {
    const { stencil, inputs, outputs } = operation;
    return [
      outputs[0].rows * remember(perNode, stencil, () => stencilFlops(operation)),
      [...inputs, ...outputs],
    ];
  }
  if (operation.kind === "chain") {
    const { chain, inputs, outputs } = operation;
    const each = chain.links.map(({ stencil, sources }) => {
      const own = sources.map((source) => ("input" in source ? inputs[source.input] : outputs[0]));
      return remember(perNode, stencil, () => stencilFlops({ stencil, inputs: own }));
    });
    return [outputs[0].rows * sum(each), [...inputs, ...outputs]];
  }
  if (operation.kind === "primitive") {
    const { primitive, spaces, inputs, outputs } = operation;
    const { items, operations } = primitive.kernel(spaces);
    return [items * operations * outputs[0].columns, [...inputs, ...outputs]];
  }
  if (operation.kind === "local") {
    // Only the device knows how many observations reach a site, so this counts just the factorizations and
    // the updates of the rows.
    const { sites, anomalies } = operation;
    return [
      (3 * sites * anomalies.columns + 4 * anomalies.rows) * anomalies.columns ** 2,
      [anomalies, anomalies],
    ];
  }
  if (operation.kind === "restack") return [0, [operation.stacked, operation.wide]];
  const { target } = operation;
  switch (operation.kind) {
    case "sine":
      return [
        2.5 * Math.log2(operation.grid[operation.along].size) * sizeOf(target),
        [operation.source, target],
      ];
    case "tridiagonal":
      return [5 * sizeOf(target), [...operation.factors, operation.source, target]];
    case "line":
      return [2 * operation.shape.width * sizeOf(target), [operation.weights, operation.source, target]];
    case "product":
      return [2 * operation.left.columns * sizeOf(target), [operation.left, operation.right, target]];
    case "gram":
      return [
        2 * operation.left.columns * sizeOf(operation.right),
        [...new Set([operation.left, operation.right]), target],
      ];
    case "cholesky":
      return [target.columns ** 3, [operation.source, target]];
    case "reduce":
      return [sizeOf(operation.source), [operation.source, target]];
    case "gather": {
      const gathered = operation.accumulate ? operation.source : target;
      return [
        2 * operation.weights.rows * target.columns,
        [operation.indices, operation.weights, gathered, gathered],
      ];
    }
    case "routine":
      return [
        operation.routine.tiles * TILE * operationsOfRow(operation.routine, target.columns),
        [...new Set([...Object.values(operation.tables), operation.source, target])],
      ];
    case "random":
      return [0, [target]];
  }
}

/** Counts a stencil's operations at one node, over all members. One that all members share counts once. */
function stencilFlops({ stencil, inputs }: Pick<StencilOperation, "stencil" | "inputs">): number {
  const widths = new Map<Expression, number>();
  for (const root of stencil.expressions) {
    fold<number>(
      root,
      ({ term }, operands) =>
        term.kind === "load" ? inputs[stencil.inputs.indexOf(term.field)].columns : Math.max(1, ...operands),
      widths,
    );
  }
  return sum(
    [...widths].map(([{ term }, width]) =>
      term.kind === "operation" || term.kind === "function" ? width : 0,
    ),
  );
}

function sizeOf({ rows, columns }: Matrix): number {
  return rows * columns;
}
