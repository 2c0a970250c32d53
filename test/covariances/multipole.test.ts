/** The fast multipole product against the dense product in float64. test/validation has many more cases. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { iteratedRoot } from "../../src/covariances/iterated-root.ts";
import { multipoleProduct } from "../../src/covariances/multipole/product.ts";
import { symmetricEigensystem } from "../../src/linalg/host.ts";
import { range } from "../../src/support/arrays.ts";
import { checkedPoints } from "../../src/support/points.ts";
import { useDevice, VARIANTS } from "../support/device.ts";
import { productErrors } from "../support/multipole.ts";
import { dot, length, randomMatrix, relativeError, toDevice, toHost } from "../support/numbers.ts";
import { CLOUDS, denseCorrelation, SHAPES } from "../support/points.ts";

const holder = useDevice();
const scaled = (shape, scale) => (distance) => SHAPES[shape](distance / scale);
const pointsOf = (positions) => checkedPoints(positions.length, (node) => positions[node], "positions");

describe.each(VARIANTS.slice(0, 2))("with %s", (_, variant) => {
  const own = useDevice(variant);

  test.each([
    [2, "clustered", 2500, "Li's rough", 0.3],
    [2, "uniform", 2500, "gaussian", 0.06],
    [3, "clustered", 2000, "matern", 2],
  ])(
    "in %i dimensions on %s points (%i), the %s kernel of length %d is right to 1e-4",
    async (dimensions, cloud, count, shape, scale) => {
      const { worst, stages } = await productErrors(
        own,
        CLOUDS[cloud](count, dimensions),
        scaled(shape, scale),
      );
      expect(stages).toContain("multipole translation");
      expect(worst).toBeLessThan(1e-4);
    },
  );
});

test("columns beyond one launch's are right too", async () => {
  const { worst } = await productErrors(holder, CLOUDS.uniform(900, 2), scaled("cauchy", 0.7), {
    columns: 10,
  });
  expect(worst).toBeLessThan(1e-4);
});

test.each([
  [
    "two points",
    [
      [0, 0],
      [0.3, 0.4],
    ],
    1,
  ],
  ["points on a line", range(1500).map((node) => [node / 1500, 2]), 0.2],
  ["a small region far from the origin", CLOUDS.uniform(1000, 2).map(([x, y]) => [5e5 + x, 6e6 + y]), 0.1],
  ["a stray point 10,000 times as far away", [...CLOUDS.uniform(1000, 2), [1e4, 0]], 0.1],
  [
    "gaps that halve again and again",
    range(1200).map((node) => [2 ** (-node / 80), 2 ** (-node / 90)]),
    0.01,
  ],
])("the product is right for %s", async (_, positions, scale) => {
  expect((await productErrors(holder, positions, scaled("exponential", scale))).worst).toBeLessThan(1e-4);
});

test("the product is symmetric to rounding, and not only to its tolerance", () =>
  holder.job(async (scheduler) => {
    const count = 2000;
    const { apply } = multipoleProduct(
      scheduler,
      pointsOf(CLOUDS.clustered(count, 2)),
      scaled("Li's rough", 0.3),
      "It",
    );
    const given = randomMatrix(count, 2, 3);
    const [source, target] = [toDevice(scheduler, given), scheduler.matrix("target", count, 2)];
    await scheduler.record("product", (pass) => apply(pass, target, source)).run();
    const found = await toHost(scheduler, target);
    const gap = dot(given.getColumn(0), found.getColumn(1)) - dot(given.getColumn(1), found.getColumn(0));
    expect(Math.abs(gap) / length(found.getColumn(0))).toBeLessThan(2e-6);
  }));

test("a kernel with a jump is refused before it is used", async () => {
  await expect(
    productErrors(holder, CLOUDS.uniform(2500, 2), (distance) => Number(distance < 0.4)),
  ).rejects.toThrow(
    /The kernel is too rough .* exact rows it errs by 0\.\d+, and the limit is 0\.0001\. Choose a correlation with no jump/,
  );
});

describe("a draw", () => {
  const positions = CLOUDS.clustered(120, 2);
  const noise = randomMatrix(positions.length, 2, 4);
  const draw = (kernel) =>
    holder.job(async (scheduler) => {
      const { order, apply } = multipoleProduct(scheduler, pointsOf(positions), kernel, "It");
      const values = toDevice(scheduler, noise);
      await iteratedRoot(scheduler, apply, values, "It")();
      return { found: await toHost(scheduler, values), sorted: Array.from(order, (node) => positions[node]) };
    });

  test.each(["Li's rough", "gaussian"])(
    "is the %s correlation's symmetric root times the noise, to a hundredth",
    async (shape) => {
      const { found, sorted } = await draw(scaled(shape, 0.2));
      const { values, vectors } = symmetricEigensystem(denseCorrelation(sorted, SHAPES[shape], 0.2));
      const roots = Matrix.diag(values.map((value) => Math.sqrt(Math.max(value, 0))));
      const exact = vectors.mmul(roots.mmul(vectors.transpose().mmul(noise)));
      expect(relativeError(found.to1DArray(), exact.to1DArray())).toBeLessThan(0.01);
    },
  );

  test("is refused if no errors could have the correlation", async () => {
    await expect(draw((distance) => Math.exp(-((distance / 0.3) ** 6)))).rejects.toThrow(
      /It is not positive definite on these points/,
    );
  });
});
