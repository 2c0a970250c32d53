/** The factorization that spares the host a wait in each round of an orthonormalization. */
import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { randomMatrix, relativeError, toDevice, toHost } from "../support/numbers.ts";

const { job } = useDevice({ options: { kernels: "hardware" } });

const factorize = (gram, { shift = 0, largestAmplification = 1e4 } = {}) =>
  job(async (scheduler) => {
    const size = gram.rows;
    const [source, target] = [toDevice(scheduler, gram), scheduler.matrix("result", size + 2, size)];
    await scheduler
      .record("test", (pass) => pass.add({ kind: "cholesky", source, target, shift, largestAmplification }))
      .run();
    const all = await toHost(scheduler, target);
    return {
      weights: all.subMatrix(0, size - 1, 0, size - 1),
      lengths: all.getRow(size),
      pivots: all.getRow(size + 1),
    };
  });

test.each([3, 33, 130, 256])("%i columns of very different lengths", async (size) => {
  const scales = Array.from({ length: size }, (_, column) => 10 ** ((column % 9) - 4));
  const columns = randomMatrix(3 * size, size, size).mulRowVector(scales);
  const gram = columns.transpose().mmul(columns);
  const lengths = gram.diag().map(Math.sqrt);
  const correlations = gram.clone().divRowVector(lengths).divColumnVector(lengths);
  const shifted = correlations.add(correlations.transpose()).div(2).add(Matrix.eye(size).mul(0.01));
  const expected = inverse(new CholeskyDecomposition(shifted).lowerTriangularMatrix).transpose();

  const found = await factorize(gram, { shift: 0.01 });
  expect(relativeError(found.weights.mulColumnVector(lengths), expected)).toBeLessThan(2e-6);
  expect(relativeError(found.pivots, expected.diag())).toBeLessThan(2e-6);
  for (const [column, length] of lengths.entries()) expect(found.lengths[column] / length).toBeCloseTo(1, 5);
});

test.each([
  ["is indefinite", 1.2, 1e4],
  ["would amplify too much", 0.9999, 10],
])("a matrix that %s is only scaled", async (_, correlation, largestAmplification) => {
  const gram = Matrix.eye(3).set(0, 1, correlation).set(1, 0, correlation).mul(4);
  const { weights } = await factorize(gram, { largestAmplification });
  expect(relativeError(weights, Matrix.eye(3).div(2))).toBeLessThan(1e-6);
});
