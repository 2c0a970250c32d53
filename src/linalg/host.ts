/** Small dense algebra, in float64 on the host. */
import {
  CholeskyDecomposition,
  EigenvalueDecomposition,
  Matrix as HostMatrix,
  QrDecomposition,
} from "ml-matrix";
import { range } from "../support/arrays.ts";

export { HostMatrix };

export function tabulate(
  rows: number,
  columns: number,
  entry: (row: number, column: number) => number,
): HostMatrix {
  const matrix = new HostMatrix(rows, columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) matrix.set(row, column, entry(row, column));
  }
  return matrix;
}

/** Multiplied on the right, this takes a matrix's leading columns, and pads with zeros if it has too few. */
export function leadingColumns(available: number, wanted: number): HostMatrix {
  return HostMatrix.eye(available, wanted);
}

export function symmetrize(matrix: HostMatrix): HostMatrix {
  return tabulate(
    matrix.rows,
    matrix.rows,
    (row, column) => (matrix.get(row, column) + matrix.get(column, row)) / 2,
  );
}

export interface SymmetricEigensystem {
  /** Largest first. */
  readonly values: number[];
  readonly vectors: HostMatrix;
}

export function symmetricEigensystem(matrix: HostMatrix): SymmetricEigensystem {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(symmetrize(matrix), {
    assumeSymmetric: true,
  });
  const order = range(matrix.rows).sort((left, right) => realEigenvalues[right] - realEigenvalues[left]);
  return {
    values: order.map((index) => realEigenvalues[index]),
    vectors: eigenvectorMatrix.subMatrixColumn(order),
  };
}

/** A root L of a covariance, with L L' = covariance. Eigenvalues that rounding made negative count as 0. */
export function covarianceRoot(covariance: HostMatrix): HostMatrix {
  const { values, vectors } = symmetricEigensystem(covariance);
  return vectors.mulRowVector(values.map((value) => Math.sqrt(Math.max(value, 0))));
}

/** The upper triangular T with T' matrix T = I, or undefined if the matrix is not positive definite. */
export function inverseCholeskyFactor(matrix: HostMatrix): HostMatrix | undefined {
  const cholesky = new CholeskyDecomposition(symmetrize(matrix));
  if (!cholesky.isPositiveDefinite()) return undefined;
  const lower = cholesky.lowerTriangularMatrix;
  const inverse = new HostMatrix(matrix.rows, matrix.rows);
  for (let row = 0; row < matrix.rows; row++) {
    for (let column = row; column < matrix.rows; column++) {
      let value = row === column ? 1 : 0;
      for (let inner = row; inner < column; inner++)
        value -= inverse.get(row, inner) * lower.get(column, inner);
      inverse.set(row, column, value / lower.get(column, column));
    }
  }
  return inverse;
}

/** Q of the QR factorization in which R's diagonal is not negative: what Gram-Schmidt would give. */
export function orthonormalColumns(matrix: HostMatrix): HostMatrix {
  const { orthogonalMatrix, upperTriangularMatrix } = new QrDecomposition(matrix);
  return orthogonalMatrix.mulRowVector(upperTriangularMatrix.diag().map((value) => (value < 0 ? -1 : 1)));
}
