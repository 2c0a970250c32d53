import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { gaussianAt, philox } from "../../src/backend/philox.ts";
import { RandomStream, withNoise } from "../../src/linalg/random.ts";
import { recordGram, recordReduction } from "../../src/linalg/reductions.ts";
import { SparseOperator } from "../../src/linalg/sparse.ts";
import { recordLineSteps } from "../../src/scheduler/lines.ts";
import { tridiagonalFactors } from "../../src/scheduler/tridiagonal-factors.ts";
import { walled } from "../../src/stencil/grid.ts";
import { denseMap, sparseMap, transposeMap } from "../../src/stencil/line-maps.ts";
import { range } from "../../src/support/arrays.ts";
import { rounding, useDevice, VARIANTS } from "../support/device.ts";
import { dot, randomMatrix, randomValues, relativeError, toDevice, toHost } from "../support/numbers.ts";

describe.each(VARIANTS)("primitives with %s", (_, options) => {
  const { job } = useDevice(options);

  /** Runs `describe` on device copies of the inputs. The result and its padding start as NaN. */
  const compute = (rows, columns, inputs, describePass) =>
    job(async (scheduler) => {
      const result = scheduler.matrix("result", rows, columns, () =>
        new Float32Array(rows * columns).fill(Number.NaN),
      );
      const matrices = inputs.map((input) => toDevice(scheduler, input));
      await scheduler.record("test", (pass) => describePass(pass, result, ...matrices)).run();
      return toHost(scheduler, result);
    });

  test.each([
    [1, 1, 1],
    [37, 2, 3],
    [1000, 33, 1],
    [2500, 7, 21],
  ])("a product of %i x %i by %i columns", async (rows, inner, columns) => {
    const [left, right] = [randomMatrix(rows, inner, 1), randomMatrix(inner, columns, 2)];
    const result = await compute(rows, columns, [left, right], (pass, target, a, b) => {
      pass.multiply(target, a, b);
      pass.multiplyAdd(target, a, b);
    });
    expect(relativeError(result, left.mmul(right).mul(2))).toBeLessThan(rounding(1e-6));
  });

  test.each(["upper", "lower"])("a product by a triangle, %s", async (triangle) => {
    const [left, whole] = [randomMatrix(150, 53, 1), randomMatrix(53, 53, 2)];
    const upper = new Matrix(whole.to2DArray().map((own, row) => own.fill(0, 0, row)));
    const right = triangle === "upper" ? upper : upper.transpose();
    const result = await compute(150, 53, [left, right], (pass, target, a, b) =>
      pass.multiplyTriangular(target, a, b, triangle),
    );
    expect(relativeError(result, left.mmul(right))).toBeLessThan(rounding(1e-6));
  });

  test.each([
    [1, 9],
    [37, 1],
    [70, 21],
  ])("a transpose of %i x %i", async (rows, columns) => {
    const source = randomMatrix(rows, columns, 1);
    const result = await compute(columns, rows, [source], (pass, target, own) => pass.transpose(target, own));
    expect(result.to2DArray()).toEqual(source.transpose().to2DArray());
  });

  test.each([
    [37, 21, 1, 1, true],
    [6, 9, 35, 1, true],
    [40, 11, 3, 1, false],
    [7, 12, 6, 1, false],
    [9, 5, 2, 70, true],
    [13, 13, 5, 6, false],
  ])(
    "a map to %i from %i along lines %i apart, in %i columns (dense: %s), and its transpose",
    async (length, from, inner, columns, isDense) => {
      const weights = randomMatrix(length, from, 1);
      const isKept = (row, column) => isDense || (row + 2 * column) % 5 === 0;
      const entries = range(length).map((row) =>
        range(from).flatMap((column) => (isKept(row, column) ? [[column, weights.get(row, column)]] : [])),
      );
      const map = isDense
        ? denseMap(length, from, (row, column) => weights.get(row, column))
        : sparseMap(from, entries);
      const line = new Matrix(
        range(length).map((row) =>
          range(from).map((column) => isKept(row, column) * weights.get(row, column)),
        ),
      );
      const whole = Matrix.eye(3).kroneckerProduct(line).kroneckerProduct(Matrix.eye(inner));
      for (const [own, matrix] of [
        [map, whole],
        [transposeMap(map), whole.transpose()],
      ]) {
        const source = randomMatrix(matrix.columns, columns, 2);
        const result = await compute(matrix.rows, columns, [source], (pass, target, given) =>
          recordLineSteps(pass, target, given, [{ map: own, inner }]),
        );
        expect(relativeError(result, matrix.mmul(source))).toBeLessThan(rounding(1e-6));
      }
    },
  );

  test("columns are stacked, and a stack is cut into columns", async () => {
    const wide = randomMatrix(300, 53, 1);
    const stacked = Matrix.columnVector(wide.transpose().to1DArray());
    expect(
      await compute(stacked.rows, 1, [wide], (pass, target, source) => pass.restack(target, source)),
    ).toEqual(stacked);
    expect(await compute(300, 53, [stacked], (pass, target, source) => pass.restack(target, source))).toEqual(
      wide,
    );
  });

  test("a batch of products", async () => {
    const [batches, rows, inner, columns] = [150, 11, 13, 18];
    const [left, right] = [randomMatrix(batches * rows, inner, 3), randomMatrix(batches * inner, columns, 4)];
    const result = await compute(batches * rows, columns, [left, right], (pass, target, a, b) =>
      pass.multiply(target, a, b),
    );
    const block = (matrix, batch, height) =>
      matrix.subMatrix(batch * height, (batch + 1) * height - 1, 0, matrix.columns - 1);
    const expected = range(batches).flatMap((batch) =>
      block(left, batch, rows)
        .mmul(block(right, batch, inner))
        .to1DArray(),
    );
    expect(relativeError(result, expected)).toBeLessThan(rounding(1e-6));
  });

  test("the lanes that pad a row never reach a result", async () => {
    const left = randomMatrix(50, 5, 5).abs().add(1);
    const result = await compute(5, 5, [left], (pass, target, a) => {
      // The padding holds 0, and so now infinity.
      pass.assign(a, [a], (value) => value.pow(-1));
      pass.withScratch(5, 5, (products) => {
        recordGram(pass, products, a, a);
        pass.multiply(target, a.slice(0, 5), products);
      });
    });
    const inverted = left.clone().pow(-1);
    expect(
      relativeError(result, inverted.subMatrix(0, 4, 0, 4).mmul(inverted.transpose().mmul(inverted))),
    ).toBeLessThan(rounding(1e-6));
  });

  test.each([
    [3, 1, 1],
    [700, 2, 9],
    [9001, 13, 6],
  ])("a Gram product of %i rows, %i by %i columns", async (rows, leftColumns, rightColumns) => {
    const [left, right] = [randomMatrix(rows, leftColumns, 6), randomMatrix(rows, rightColumns, 7)];
    const result = await compute(leftColumns, rightColumns, [left, right], recordGram);
    expect(relativeError(result, left.transpose().mmul(right))).toBeLessThan(rounding(2e-6));
  });

  // In one pass and in two, with and without odd factors, and tabulated with and without a middle node.
  test.each([3, 4, 25, 33, 102, 119, 127, 257])(
    "the sine transform of %i nodes, along either axis",
    async (size) => {
      const sines = new Matrix(
        range(size).map((j) =>
          range(size).map(
            (k) => Math.sqrt(2 / (size - 1)) * Math.sin((Math.PI * ((j * k) % (2 * size - 2))) / (size - 1)),
          ),
        ),
      );
      for (const [along, grid, operator, columns] of [
        ["x", walled(size, 7), Matrix.eye(7).kroneckerProduct(sines), 1],
        ["y", walled(7, size), sines.kroneckerProduct(Matrix.eye(7)), 23],
      ]) {
        const values = randomMatrix(7 * size, columns, size);
        const result = await compute(7 * size, columns, [values], (pass, target, source) =>
          pass.add({ kind: "sine", grid, along, source, target }),
        );
        expect(relativeError(result, operator.mmul(values))).toBeLessThan(rounding(1e-6));
      }
    },
  );

  test.each([false, true])("batched tridiagonal systems, transposed: %s", async (transposed) => {
    const [lines, size, columns] = [30, 40, 19];
    const grid = walled(lines, size);
    const row = (position, line) => [Math.sin(position + line), 3 + line / 10, Math.cos(position * line)];
    const values = randomMatrix(lines * size, columns, 8);
    const result = await compute(lines * size, columns, [values], (pass, target, source) => {
      const factors = tridiagonalFactors(pass.declarations, grid, {
        kind: "tridiagonal",
        along: "y",
        row,
        transposed,
      });
      pass.add({ kind: "tridiagonal", grid, along: "y", factors, source, target });
    });
    const expected = Matrix.zeros(lines * size, columns);
    for (const line of range(lines)) {
      const system = new Matrix(
        range(size - 2).map((j) => range(size - 2).map((k) => row(j + 1, line)[k - j + 1] ?? 0)),
      );
      const nodes = range(size - 2).map((j) => (j + 1) * lines + line);
      const solution = solve(transposed ? system.transpose() : system, values.subMatrixRow(nodes));
      for (const [j, node] of nodes.entries()) expected.setRow(node, solution.getRow(j));
    }
    expect(relativeError(result, expected)).toBeLessThan(rounding(1e-6));
  });

  // The kernels for hardware share a line among threads, in stretches that grow with it, up to 4,098 nodes.
  test.each([3, 6, 7, 131, 1000, 4098, 4099])("a line of %i nodes solves its system", async (size) => {
    const grid = walled(size, 3);
    const row = (position) => [-1, 2.05 + Math.sin(position) ** 2 / 10, -0.9];
    const values = randomMatrix(3 * size, 1, size);
    const result = await compute(3 * size, 1, [values], (pass, target, source) => {
      const factors = tridiagonalFactors(pass.declarations, grid, { kind: "tridiagonal", along: "x", row });
      pass.add({ kind: "tridiagonal", grid, along: "x", factors, source, target });
    });
    const solution = result.to1DArray();
    const inside = range(3 * size).filter((node) => node % size > 0 && node % size < size - 1);
    const restored = inside.map((node) => dot(row(node % size), solution.slice(node - 1, node + 2)));
    const given = inside.map((node) => values.get(node, 0));
    expect(relativeError(restored, given)).toBeLessThan(rounding(2e-6));
    expect([solution[0], solution[size - 1], solution[size]]).toEqual([0, 0, 0]);
  });

  test("reductions", async () => {
    const values = Matrix.abs(randomMatrix(9000, 6, 9)).mulColumn(1, -1);
    const result = await compute(3, 6, [values], (pass, target, source) => {
      for (const [index, kind] of ["sum", "sumOfSquares", "largest"].entries()) {
        recordReduction(pass, kind, target.slice(index, 1), source);
      }
    });
    const pairwise = (terms) =>
      terms.length === 1
        ? terms[0]
        : pairwise(terms.slice(0, terms.length >> 1)) + pairwise(terms.slice(terms.length >> 1));
    const sums = (matrix) => matrix.transpose().to2DArray().map(pairwise);
    expect(relativeError(result.getRow(0), sums(values))).toBeLessThan(rounding(1e-6));
    expect(relativeError(result.getRow(1), sums(Matrix.pow(values, 2)))).toBeLessThan(rounding(1e-6));
    expect(result.getRow(2)).toEqual(Matrix.abs(values).max("column"));
  });

  test("the largest magnitude shows NaN and infinity, in their own columns only", async () => {
    const values = Matrix.ones(500, 4)
      .set(7, 0, Number.NaN)
      .set(499, 2, Number.NEGATIVE_INFINITY)
      .set(3, 3, -2);
    const result = await compute(1, 4, [values], (pass, target, source) =>
      recordReduction(pass, "largest", target, source),
    );
    expect(result.getRow(0)).toEqual([3.4028234663852886e38, 1, 3.4028234663852886e38, 2]);
  });

  test("a sparse gather and its adjoint, also after the entries change", () =>
    job(async (scheduler) => {
      const [rows, columns, members] = [40, 3000, 7];
      const operator = new SparseOperator(scheduler, {
        rows,
        columns,
        entries: 200,
        longestRow: 200,
        longestColumn: 200,
      });
      const [states, values] = [randomMatrix(columns, members, 10), randomMatrix(rows, members, 11)];
      const [source, weights] = [toDevice(scheduler, states), toDevice(scheduler, values)];
      const [gathered, scattered] = [
        scheduler.matrix("test", rows, members),
        scheduler.matrix("test", columns, members),
      ];
      const apply = scheduler.record("test", (pass) => {
        operator.recordApply(pass, gathered, source);
        pass.copy(scattered, source);
        operator.recordAddAdjoint(pass, scattered, weights);
      });
      for (const count of [200, 15]) {
        // Some rows stay empty, and several entries share a column.
        const entries = Array.from(randomValues(count, count), (weight, index) => ({
          row: (index * 7) % 35,
          column: (index * index * count) % columns,
          weight,
        }));
        const dense = Matrix.zeros(rows, columns);
        for (const { row, column, weight } of entries)
          dense.set(row, column, dense.get(row, column) + weight);
        await operator.set(
          range(35).map((own) =>
            entries.filter(({ row }) => row === own).map(({ column, weight }) => [column, weight]),
          ),
        );
        await apply.run();
        expect(relativeError(await toHost(scheduler, gathered), dense.mmul(states))).toBeLessThan(
          rounding(1e-6),
        );
        expect(
          relativeError(await toHost(scheduler, scattered), dense.transpose().mmul(values).add(states)),
        ).toBeLessThan(rounding(1e-6));
      }
    }));

  test.each([
    [9000, 1],
    [9000, 3],
    [5000, 11],
  ])("random numbers for %i x %i are the host's, whatever the layout", (rows, columns) =>
    job(async (scheduler) => {
      const stream = new RandomStream(2 ** 40 + 5, "basis");
      const target = scheduler.matrix("test", rows, columns);
      await withNoise(scheduler, stream, target, (pass, noise) => pass.copy(target, noise))(3);
      const expected = range(rows * columns).map((index) =>
        stream.gaussian(3, Math.floor(index / columns), index % columns),
      );
      expect(relativeError(await scheduler.read(target), expected)).toBeLessThan(rounding(2e-6));
    }),
  );
});

describe("the random stream", () => {
  test("gives the published answers of Philox4x32-10", () => {
    const ones = 0xffffffff;
    expect(philox([0, 0, 0, 0], 0, 0)).toEqual([0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8]);
    expect(philox([ones, ones, ones, ones], ones, ones)).toEqual([
      0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd,
    ]);
    expect(philox([0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344], 0xa4093822, 0x299f31d0)).toEqual([
      0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1,
    ]);
  });

  test("is standard normal, and uncorrelated between columns, draws, purposes and seeds", () => {
    const count = 40_000;
    const keys = [
      [1, 0, 1, 0],
      [2, 0, 1, 0],
      [1, 1, 1, 0],
      [1, 0, 2, 0],
      [1, 0, 1, 1],
    ];
    const samples = new Matrix(
      range(count).map((row) => [
        ...keys.map((key) => gaussianAt(key, row, 0)),
        ...[1, 2, 3, 4].map((column) => gaussianAt(keys[0], row, column)),
      ]),
    );
    // Five standard errors.
    const margin = 5 / Math.sqrt(count);
    expect(Math.max(...samples.mean("column").map(Math.abs))).toBeLessThan(margin);
    expect(samples.transpose().mmul(samples).div(count).sub(Matrix.eye(9)).abs().max()).toBeLessThan(
      margin * Math.SQRT2,
    );
    expect(Math.abs(Matrix.pow(samples, 4).mean() - 3)).toBeLessThan((margin * Math.sqrt(96)) / 3);
  });

  test("samples without replacement, evenly", () => {
    const counts = new Array(10).fill(0);
    for (const draw of range(3000)) {
      const sample = new RandomStream(1, "sites").sample(3, 10, draw);
      expect(new Set(sample).size).toBe(3);
      for (const index of sample) counts[index]++;
    }
    for (const count of counts) expect(Math.abs(count - 900)).toBeLessThan(5 * Math.sqrt(3000 * 0.3 * 0.7));
  });
});
