import { EigenvalueDecomposition } from "ml-matrix";
import { type HostMatrix, orthonormalColumns, symmetricEigensystem } from "../linalg/host.ts";
import { range } from "../support/arrays.ts";

/** The Schur decomposition of an operator's projection on a subspace, by decreasing modulus. */
export interface RitzSystem {
  readonly moduli: number[];
  /**
   * Orthonormal Schur vectors. Any leading set of them that splits no complex pair spans an invariant
   * subspace.
   */
  readonly vectors: HostMatrix;
  /**
   * The range of the eigenvalues, or infinity if the projection is not symmetric. A residual is divided by
   * its eigenvalue's modulus or by this range, whichever is less.
   */
  readonly spread: number;
}

/**
 * A residual is never divided by less than this share of the largest eigenvalue, since float32 could not then
 * meet a tolerance.
 */
const SMALLEST_SCALE = 1e-3;

export function symmetricRitzSystem(projection: HostMatrix): RitzSystem {
  const { values, vectors } = symmetricEigensystem(projection);
  // Over a short cycle every value is near 1 and every residual is small. The error of a vector is its
  // residual over the gap between values, so residuals are judged against the range of the values too.
  return { moduli: values.map(Math.abs), vectors, spread: values[0] - values[values.length - 1] };
}

export function generalRitzSystem(projection: HostMatrix): RitzSystem {
  const { realEigenvalues, imaginaryEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(
    projection,
  );
  const modulus = (index: number): number => Math.hypot(realEigenvalues[index], imaginaryEigenvalues[index]);
  // The sort is stable, so the real and imaginary parts of a complex eigenvector stay side by side.
  const order = range(projection.rows).sort((left, right) => modulus(right) - modulus(left));
  return {
    moduli: order.map(modulus),
    vectors: orthonormalColumns(eigenvectorMatrix.subMatrixColumn(order)),
    spread: Infinity,
  };
}

/**
 * Returns the largest relative residual of the leading `wanted` vectors v: the length of the part of A v that
 * leaves the subspace, divided by |lambda|. `residualProducts` is the Gram matrix of A V - V (V' A V).
 */
export function largestResidual(
  { moduli, vectors, spread }: RitzSystem,
  residualProducts: HostMatrix,
  wanted: number,
): number {
  const squares = residualProducts.mmul(vectors).mul(vectors).sum("column");
  const scaleOf = (index: number): number =>
    Math.max(Math.min(moduli[index], spread), SMALLEST_SCALE * moduli[0]) || 1;
  return Math.max(...range(wanted).map((index) => Math.sqrt(Math.max(squares[index], 0)) / scaleOf(index)));
}
