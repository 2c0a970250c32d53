import { Matrix, QrDecomposition } from "ml-matrix";
import { expect, test } from "vitest";
import { orthonormalizer } from "../../src/linalg/orthonormalize.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { randomMatrix, toDevice, toHost } from "../support/numbers.ts";

const { job } = useDevice();

/** The first row is outside the support. */
const orthonormalize = (matrix) =>
  job(async (scheduler) => {
    const vectors = toDevice(scheduler, matrix.mulRow(0, 0));
    const support = toDevice(scheduler, Matrix.ones(matrix.rows, 1).set(0, 0, 0));
    const lengths = await orthonormalizer(scheduler, vectors, support, new RandomStream(1, "basis"))();
    const basis = await toHost(scheduler, vectors);
    expect(basis.transpose().mmul(basis).sub(Matrix.eye(matrix.columns)).abs().max()).toBeLessThan(3e-6);
    expect(basis.getRow(0).every((value) => value === 0)).toBe(true);
    // Each column lies in the span of the basis up to it.
    const outside = basis
      .mmul(
        basis
          .transpose()
          .mmul(matrix)
          .apply(function (i, j) {
            if (i > j) this.set(i, j, 0);
          }),
      )
      .sub(matrix);
    for (const column of range(matrix.columns)) {
      expect(outside.getColumnVector(column).norm()).toBeLessThanOrEqual(
        1e-5 * matrix.getColumnVector(column).norm(),
      );
    }
    return lengths;
  });

test("nearly parallel columns of very different sizes give Householder's R", async () => {
  const columns = 10;
  const mixing = new Matrix(
    range(columns).map((i) => range(columns).map((j) => (i <= j ? 10 ** (-i / 2.25) : 0))),
  );
  const matrix = randomMatrix(2000, columns, 1)
    .mmul(mixing)
    .mulRowVector(range(columns).map((j) => 10 ** (j - 5)));
  const lengths = await orthonormalize(matrix);
  const expected = new QrDecomposition(matrix).upperTriangularMatrix.diag().map(Math.abs);
  for (const column of range(columns)) expect(lengths[column] / expected[column]).toBeCloseTo(1, 3);
});

test("zero and repeated columns are refilled, and reported as lost", async () => {
  const matrix = randomMatrix(300, 6, 2).mulColumn(1, 0);
  matrix.setColumn(4, matrix.getColumn(2));
  expect((await orthonormalize(matrix)).map((length) => length === 0)).toEqual([
    false,
    true,
    false,
    false,
    true,
    false,
  ]);
});

test("zeros become a basis of the whole support", async () => {
  expect(await orthonormalize(Matrix.zeros(61, 60))).toEqual(new Array(60).fill(0));
});

test("more vectors than the support has room for is an error", async () => {
  await expect(orthonormalize(Matrix.zeros(4, 4))).rejects.toThrow(/Lower the rank/);
});
