import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import {
  countEigenvaluesAbove,
  covarianceRoot,
  inverseCholeskyFactor,
  symmetricEigensystem,
  times,
} from "../../src/linalg/host.ts";
import { randomMatrix, relativeError } from "../support/numbers.ts";

const square = (root) => root.mmul(root.transpose());

test.each([0, 1, 7, 40])("the root of a covariance of rank %i squares to it", (rank) => {
  const covariance = rank ? square(randomMatrix(20, rank, rank)) : Matrix.zeros(20, 20);
  expect(relativeError(square(covarianceRoot(covariance)), covariance)).toBeLessThan(1e-12);
});

test("a covariance that float32 has left indefinite gets a root within that rounding", () => {
  const exact = square(
    randomMatrix(60, 30, 1).mulRowVector(Array.from({ length: 30 }, (_, index) => 2 ** -index)),
  );
  const rounded = new Matrix(exact.to2DArray().map((row) => row.map(Math.fround)));
  expect(relativeError(square(covarianceRoot(rounded)), exact)).toBeLessThan(1e-6);
});

test("the inverse Cholesky factor is triangular and whitens, or is missing if the matrix is indefinite", () => {
  const matrix = square(randomMatrix(15, 30, 2));
  const factor = inverseCholeskyFactor(matrix);
  expect(relativeError(factor.transpose().mmul(matrix).mmul(factor), Matrix.eye(15))).toBeLessThan(1e-13);
  expect(factor.to2DArray().every((row, index) => row.slice(0, index).every((value) => value === 0))).toBe(
    true,
  );
  expect(
    inverseCholeskyFactor(
      new Matrix([
        [1, 2],
        [2, 1],
      ]),
    ),
  ).toBeUndefined();
});

test("eigenvalues above a bound are counted as an eigensolver counts them", () => {
  const matrix = square(randomMatrix(50, 50, 3));
  const { realEigenvalues } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  for (const bound of [0.1, 1, 10, 40, 1000]) {
    expect(countEigenvaluesAbove(matrix, bound)).toBe(
      realEigenvalues.filter((value) => value > bound).length,
    );
  }
  expect(countEigenvaluesAbove(Matrix.eye(3), 1)).toBe(0);
  expect(
    countEigenvaluesAbove(
      new Matrix([
        [1, 0.5],
        [0.5, 1],
      ]),
      1,
    ),
  ).toBe(1);
});

test.each([
  [1, 1, 4],
  [5, 3, 7],
  [6, 11, 8],
  [3, 2, 2],
])("the product of %i x %i by %i columns has the library's bits", (rows, inner, columns) => {
  const [left, right] = [randomMatrix(rows, inner, 1), randomMatrix(inner, columns, 2)];
  expect(times(left, right).to2DArray()).toEqual(left.mmul(right).to2DArray());
});

test.each([
  ["one entry", new Matrix([[-3]])],
  ["zeros", Matrix.zeros(5, 5)],
  ["a repeated value", Matrix.eye(6).add(square(randomMatrix(6, 2, 1)))],
  ["a diagonal", Matrix.diag([2, -1, 7, 0])],
  ["full rank", square(randomMatrix(40, 60, 2)).sub(Matrix.eye(40).mul(9))],
  ["low rank", square(randomMatrix(60, 7, 3))],
  [
    "graded values",
    square(randomMatrix(30, 30, 4).mulColumnVector(Array.from({ length: 30 }, (_, row) => 3 ** -row))),
  ],
  ["tiny entries", square(randomMatrix(9, 9, 5)).mul(1e-140)],
])("the eigensystem of %s has the library's values, and orthonormal vectors that rebuild it", (_, matrix) => {
  const { values, vectors } = symmetricEigensystem(matrix);
  const expected = new EigenvalueDecomposition(matrix, { assumeSymmetric: true }).realEigenvalues;
  expect(
    relativeError(
      values,
      expected.toSorted((left, right) => right - left),
    ),
  ).toBeLessThan(1e-13);
  expect(relativeError(vectors.transpose().mmul(vectors), Matrix.eye(matrix.rows))).toBeLessThan(1e-13);
  expect(relativeError(vectors.mmul(Matrix.diag(values)).mmul(vectors.transpose()), matrix)).toBeLessThan(
    1e-13,
  );
  expect(symmetricEigensystem(matrix, 1).vectors.getColumn(0)).toEqual(vectors.getColumn(0));
});
