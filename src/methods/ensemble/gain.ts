import { SingularValueDecomposition } from "ml-matrix";
import { HostMatrix, symmetricEigensystem, times } from "../../linalg/host.ts";

/**
 * While the squared norm of Y is below this, the rounding error in Y'Y is far below 1, so an
 * eigendecomposition can replace the dearer singular value decomposition.
 */
const LARGEST_SQUARED = 1e6;

export interface EnsembleGain {
  /** Returns Y'(I + YY')^-1 times the matrix, where Y holds the scaled anomalies at the observations. */
  apply(matrix: HostMatrix): HostMatrix;
  /** Returns (I + Y'Y)^(-1/2). */
  symmetricRoot(): HostMatrix;
}

/** Computes the Kalman gain in the space of the members, from Y'Y or YY', whichever is smaller. */
export function ensembleGain(observed: HostMatrix): EnsembleGain {
  const transposed = observed.transpose();
  const isLarge = observed.norm() ** 2 > LARGEST_SQUARED;
  const isUnit = !isLarge && observed.rows >= observed.columns;
  // Y = U S V'. The directions are V if `isUnit`, and otherwise V S; `project` applies S U' or U' to match.
  let squares: number[];
  let directions: HostMatrix;
  let project: (matrix: HostMatrix) => HostMatrix;
  if (isLarge) {
    const { leftSingularVectors, rightSingularVectors, diagonal } = new SingularValueDecomposition(observed, {
      autoTranspose: true,
    });
    squares = diagonal.map((value) => value ** 2);
    directions = rightSingularVectors.mulRowVector(diagonal);
    project = (matrix) => times(leftSingularVectors.transpose(), matrix);
  } else {
    const { values, vectors } = symmetricEigensystem(
      isUnit ? times(transposed, observed) : times(observed, transposed),
    );
    squares = values.map((value) => Math.max(value, 0));
    directions = isUnit ? vectors : times(transposed, vectors);
    project = (matrix) => times(vectors.transpose(), isUnit ? times(transposed, matrix) : matrix);
  }
  return {
    apply: (matrix) =>
      times(directions, project(matrix).divColumnVector(squares.map((square) => 1 + square))),
    symmetricRoot() {
      // This is (1 / root - 1) / square, rearranged so that it is also defined when the square is 0.
      const shrinkage = squares.map((square) => {
        const root = Math.sqrt(1 + square);
        return (isUnit ? -square : -1) / (root * (1 + root));
      });
      return times(directions.clone().mulRowVector(shrinkage), directions.transpose()).add(
        HostMatrix.eye(observed.columns),
      );
    },
  };
}
