/** Small dense algebra, in float64 on the host. */
import { Matrix as HostMatrix, QrDecomposition } from "ml-matrix";
import { range } from "../support/arrays.ts";
import { solveSymmetric } from "./eigensystem.ts";

export { HostMatrix };

// The factorizations that run every cycle are written out here, because ml-matrix has none of them.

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

/**
 * Returns the matrix S for which A S is the first `wanted` columns of A, where A has `available` columns. If
 * A has too few, the rest are zeros.
 */
export function leadingColumns(available: number, wanted: number): HostMatrix {
  return HostMatrix.eye(available, wanted);
}

export interface SymmetricEigensystem {
  /** The eigenvalues, largest first. */
  readonly values: number[];
  readonly vectors: HostMatrix;
}

/** Returns all eigenvalues of the matrix's symmetric part, and the eigenvectors of the `count` largest. */
export function symmetricEigensystem(matrix: HostMatrix, count = matrix.rows): SymmetricEigensystem {
  const lower = range(matrix.rows).map((row) =>
    new Float64Array(row + 1).map((_, column) => (matrix.get(row, column) + matrix.get(column, row)) / 2),
  );
  const { values, rows } = solveSymmetric(lower, count);
  return { values, vectors: tabulate(matrix.rows, count, (row, column) => rows[row][column]) };
}

/** Returns L with L L' = covariance, by Cholesky's method with pivoting. The covariance may be singular. */
export function covarianceRoot(covariance: HostMatrix): HostMatrix {
  const size = covariance.rows;
  const root = range(size).map(() => new Float64Array(size));
  const remaining = covariance.diag();
  const waiting = new Set(range(size));
  const smallest = 1e-14 * Math.max(...remaining);
  for (let column = 0; column < size; column++) {
    const pivot = [...waiting].reduce((best, row) => (remaining[row] > remaining[best] ? row : best));
    if (!(remaining[pivot] > smallest)) break;
    const length = Math.sqrt(remaining[pivot]);
    waiting.delete(pivot);
    root[pivot][column] = length;
    for (const row of waiting) {
      const value = (covariance.get(row, pivot) - dot(root[row], root[pivot], column)) / length;
      // Rounding can leave a covariance slightly indefinite, so entries are clamped to keep each row's sum of
      // squares within its variance.
      const limit = Math.sqrt(Math.max(remaining[row], 0));
      root[row][column] = Math.min(limit, Math.max(-limit, value));
      remaining[row] -= root[row][column] ** 2;
    }
  }
  return tabulate(size, size, (row, column) => root[row][column]);
}

/**
 * Returns the upper triangular T with T' matrix T = I, or undefined if the symmetric matrix is not positive
 * definite.
 */
export function inverseCholeskyFactor(matrix: HostMatrix): HostMatrix | undefined {
  const size = matrix.rows;
  const [lower, inverse] = [0, 1].map(() => range(size).map(() => new Float64Array(size)));
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) {
      const value = matrix.get(row, column) - dot(lower[row], lower[column], column);
      if (column === row && !(value > 0)) return undefined;
      lower[row][column] = column === row ? Math.sqrt(value) : value / lower[column][column];
    }
    for (let above = 0; above <= row; above++) {
      inverse[above][row] =
        (Number(above === row) - dot(inverse[above], lower[row], row, above)) / lower[row][row];
    }
  }
  return tabulate(size, size, (row, column) => inverse[row][column]);
}

/**
 * Counts the eigenvalues of a symmetric matrix that exceed `bound`. By Sylvester's law of inertia, this is
 * the number of positive pivots in the LDL' factorization of matrix - bound I.
 */
export function countEigenvaluesAbove(matrix: HostMatrix, bound: number): number {
  const size = matrix.rows;
  const lower = range(size).map(() => new Float64Array(size));
  const [pivots, scaled] = [new Float64Array(size), new Float64Array(size)];
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < row; column++) {
      scaled[column] = matrix.get(row, column) - dot(scaled, lower[column], column);
      lower[row][column] = scaled[column] / pivots[column];
    }
    // An eigenvalue right at the bound does not exceed it.
    pivots[row] = matrix.get(row, row) - bound - dot(scaled, lower[row], row) || -1e-14 * bound;
  }
  return pivots.filter((pivot) => pivot > 0).length;
}

export function dot(left: Float64Array, right: Float64Array, end: number, first = 0): number {
  let total = 0;
  for (let index = first; index < end; index++) total += left[index] * right[index];
  return total;
}

/** Q of the QR factorization in which R's diagonal is not negative: what Gram-Schmidt would give. */
export function orthonormalColumns(matrix: HostMatrix): HostMatrix {
  const { orthogonalMatrix, upperTriangularMatrix } = new QrDecomposition(matrix);
  return orthogonalMatrix.mulRowVector(upperTriangularMatrix.diag().map((value) => (value < 0 ? -1 : 1)));
}

/** An eigenproblem larger than this would add many seconds to a run, for the sake of a diagnostic. */
const LARGEST_SPECTRUM = 512;

/**
 * Returns a tall matrix's singular values, largest first, given its Gram matrix. The list is empty if there
 * would be more than `LARGEST_SPECTRUM`.
 */
export function singularValuesFrom(gram: HostMatrix): number[] {
  return gram.rows > LARGEST_SPECTRUM
    ? []
    : symmetricEigensystem(gram, 0).values.map((value) => Math.sqrt(Math.max(value, 0)));
}

/**
 * Multiplies two matrices. It sums in the same order as ml-matrix's `mmul`, but is several times as fast
 * because it keeps eight sums going at once.
 */
export function times(left: HostMatrix, right: HostMatrix): HostMatrix {
  const [rows, inner, columns] = [left.rows, left.columns, right.columns];
  if (inner !== right.rows)
    throw new RangeError(`${rows} x ${inner} cannot multiply ${right.rows} x ${columns}.`);
  if (columns < 4) return left.mmul(right);
  const [a, b] = [flatten(left, inner), flatten(right, columns + 3)];
  const result = new HostMatrix(rows, columns);
  const sums = new Float64Array(8);
  for (let row = 0; row < rows; row += 2) {
    const [upper, lower] = [row * inner, Math.min(row + 1, rows - 1) * inner];
    for (let column = 0; column < columns; column += 4) {
      let [s0, s1, s2, s3, s4, s5, s6, s7] = [0, 0, 0, 0, 0, 0, 0, 0];
      for (let term = 0, place = column; term < inner; term++, place += columns + 3) {
        s0 += a[upper + term] * b[place];
        s1 += a[upper + term] * b[place + 1];
        s2 += a[upper + term] * b[place + 2];
        s3 += a[upper + term] * b[place + 3];
        s4 += a[lower + term] * b[place];
        s5 += a[lower + term] * b[place + 1];
        s6 += a[lower + term] * b[place + 2];
        s7 += a[lower + term] * b[place + 3];
      }
      sums.set([s0, s1, s2, s3, s4, s5, s6, s7]);
      for (let index = 0; index < 8; index++) {
        if (row + (index >> 2) < rows && column + (index & 3) < columns)
          result.set(row + (index >> 2), column + (index & 3), sums[index]);
      }
    }
  }
  return result;
}

/**
 * Copies a matrix to a flat array, with rows `stride` apart. The method in ml-matrix would box every number.
 */
export function flatten(matrix: HostMatrix, stride = matrix.columns): Float64Array {
  const values = new Float64Array(matrix.rows * stride);
  for (let row = 0; row < matrix.rows; row++) {
    for (let column = 0; column < matrix.columns; column++)
      values[row * stride + column] = matrix.get(row, column);
  }
  return values;
}
