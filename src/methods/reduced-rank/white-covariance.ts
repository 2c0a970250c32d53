import { HostMatrix, inverseCholeskyFactor } from "../../linalg/host.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { columnsOf, type SparseRow } from "../../linalg/sparse.ts";
import { groupBy, range } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";

export const TOO_PRECISE =
  "The observations are too precise for this forecast's spread to resolve. Raise their errors.";

/** Observations that read common elements, and the inverse of their block of S. */
interface Block {
  readonly observations: readonly number[];
  readonly inverse: HostMatrix;
}

/**
 * White noise of variance q, seen through observations whose innovations then have the covariance
 * S = q H H' + R. S is block diagonal, with one block for each group of observations that are linked by
 * reading the same elements. Their analysis lowers the noise's covariance by q^2 H' S^-1 H.
 */
export class ObservedWhiteNoise {
  /** The variance that the analysis removes from each element: the diagonal of q^2 H' S^-1 H. */
  readonly lowered = new Map<number, number>();
  private readonly blocks: Block[];

  constructor(
    readonly variance: number,
    readonly rows: readonly SparseRow[],
    readonly deviations: readonly number[],
  ) {
    const columns = variance > 0 ? columnsOf(rows) : new Map<number, SparseRow>();
    const groups = linkedGroups(rows.length, columns.values());
    const places = new Array<readonly [block: number, index: number]>(rows.length);
    const matrices = groups.map((group, block) => {
      requireDenseSize(
        group.length,
        `${group.length} observations are linked through the nodes that they share`,
        "Thin them, or use an ensemble filter.",
      );
      for (const [index, observation] of group.entries()) places[observation] = [block, index];
      return HostMatrix.diag(group.map((observation) => deviations[observation] ** 2));
    });
    const eachPair = (
      visit: (element: number, block: number, row: number, column: number, weight: number) => void,
    ): void => {
      for (const [element, terms] of columns) {
        for (const [left, leftWeight] of terms)
          for (const [right, rightWeight] of terms)
            visit(element, ...places[left], places[right][1], leftWeight * rightWeight);
      }
    };
    eachPair((_, block, row, column, weight) =>
      matrices[block].set(row, column, matrices[block].get(row, column) + variance * weight),
    );
    this.blocks = groups.map((observations, block) => ({ observations, inverse: invert(matrices[block]) }));
    eachPair((element, block, row, column, weight) =>
      this.lowered.set(
        element,
        (this.lowered.get(element) ?? 0) +
          variance ** 2 * weight * this.blocks[block].inverse.get(row, column),
      ),
    );
  }

  /** Returns S^-1 times the matrix. */
  solve(matrix: HostMatrix): HostMatrix {
    const result = new HostMatrix(matrix.rows, matrix.columns);
    for (const { observations, inverse } of this.blocks) {
      for (const [row, target] of observations.entries()) {
        for (const [inner, source] of observations.entries()) {
          const factor = inverse.get(row, inner);
          for (let column = 0; column < matrix.columns; column++)
            result.set(target, column, result.get(target, column) + factor * matrix.get(source, column));
        }
      }
    }
    return result;
  }
}

function invert(matrix: HostMatrix): HostMatrix {
  if (matrix.rows === 1) return matrix.set(0, 0, 1 / matrix.get(0, 0));
  const factor = inverseCholeskyFactor(matrix);
  if (!factor) throw new BreakdownError(TOO_PRECISE);
  return factor.mmul(factor.transpose());
}

/** Groups the rows that are linked through shared columns, by the union-find algorithm. */
function linkedGroups(count: number, columns: Iterable<SparseRow>): number[][] {
  const parents = range(count);
  const find = (row: number): number => {
    let root = row;
    while (parents[root] !== root) {
      parents[root] = parents[parents[root]];
      root = parents[root];
    }
    return root;
  };
  for (const terms of columns) for (const [row] of terms) parents[find(row)] = find(terms[0][0]);
  return [...groupBy(range(count), find).values()];
}
