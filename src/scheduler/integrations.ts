import type { Backend } from "../backend/backend.ts";
import { Matrix } from "../backend/matrix.ts";
import {
  type IntegrationOperation,
  isMemberOperation,
  type MemberOperation,
  type Operation,
  operandsOf,
} from "../backend/operations.ts";
import { remember } from "../support/arrays.ts";
import { Chaining } from "./chaining.ts";
import type { Lender, ScratchPool } from "./scratch.ts";

/**
 * Lends a new matrix for every result of an integration while it is recorded. Such a matrix has no memory
 * behind it, and stands for the result until `Integrations` gives that a work array.
 */
export const PLACEHOLDERS: Lender = {
  take: (rows, columns) => new Matrix({ label: "results", rows, columns, type: "real", transient: true }),
  give: () => undefined,
};

/** Turns recorded steps into integrations: it fuses what the device can fuse, and assigns work arrays. */
export class Integrations {
  private readonly chaining: Chaining;

  constructor(
    private readonly backend: Pick<Backend, "operandLimit" | "preferences">,
    private readonly transients: ScratchPool,
  ) {
    this.chaining = new Chaining(backend.operandLimit);
  }

  of(columns: number, steps: readonly Operation[]): IntegrationOperation {
    if (!steps.every(isMemberOperation)) throw new TypeError("An integration cannot combine its members.");
    const nodes = steps.reduce((most, step) => Math.max(most, operandsOf(step).outputs[0].rows), 1);
    const { chainsStencils, mostFusedNodes } = this.backend.preferences;
    const isFusedWhole = nodes <= mostFusedNodes && steps.every(({ kind }) => kind === "stencil");
    const operations = this.assignArrays(
      chainsStencils && !isFusedWhole ? this.chaining.join(steps) : steps,
      nodes,
    );
    return { kind: "integration", nodes, columns, operations };
  }

  /** Replaces each placeholder by a work array, which it holds from its first use to its last. */
  private assignArrays(operations: readonly MemberOperation[], nodes: number): MemberOperation[] {
    const placeholdersIn = (operation: MemberOperation): Set<Matrix> => {
      const { inputs, outputs } = operandsOf(operation);
      return new Set([...inputs, ...outputs].filter(({ storage }) => storage.transient));
    };
    const lastUses = new Map<Matrix, number>();
    for (const [index, operation] of operations.entries())
      for (const matrix of placeholdersIn(operation)) lastUses.set(matrix, index);
    const arrays = new Map<Matrix, Matrix>();
    const arrayOf = (matrix: Matrix): Matrix => {
      if (!matrix.storage.transient) return matrix;
      const whole = remember(arrays, matrix, () => this.transients.take(nodes, matrix.columns));
      return matrix.rows === nodes ? whole : whole.slice(0, matrix.rows);
    };
    return operations.map((operation, index) => {
      const assigned =
        "inputs" in operation
          ? { ...operation, inputs: operation.inputs.map(arrayOf), outputs: operation.outputs.map(arrayOf) }
          : { ...operation, source: arrayOf(operation.source), target: arrayOf(operation.target) };
      for (const matrix of placeholdersIn(operation))
        if (lastUses.get(matrix) === index) this.transients.give(arrays.get(matrix) as Matrix);
      return assigned;
    });
  }
}
