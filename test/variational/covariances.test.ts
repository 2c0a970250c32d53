import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { balancedCovariance, createBalance } from "../../src/covariances/balance.ts";
import { sampledCovariance, sumOfCovariances, whiteCovariance } from "../../src/covariances/covariance.ts";
import { localizedCovariance } from "../../src/covariances/localized.ts";
import { coarsePropagator } from "../../src/dynamics/coarse.ts";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { isFree } from "../../src/dynamics/model.ts";
import { channel, defineModel, interior, periodic, walled } from "../../src/index.ts";
import { modelCovariance } from "../../src/methods/background/static-background.ts";
import { range } from "../../src/support/arrays.ts";
import { rounding, useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import { randomMatrix, relativeError, toDevice, toHost } from "../support/numbers.ts";

const { job } = useDevice();
const still = (grid, state = ["a"], region) => defineModel({ grid, state, region, map: (fields) => fields });
const tabulate = (rows, columns, entry) =>
  new Matrix(range(rows).map((row) => range(columns).map((column) => entry(row, column))));

/** A linear map as a matrix. Its transpose must be its adjoint's, and a single column must give what a batch does. */
async function expand(scheduler, { apply, adjoint }, rows, columns) {
  const of = async (map, height, given) => {
    const target = scheduler.matrix("test", height, given.columns);
    await scheduler.record("test", (pass) => map(pass, target, toDevice(scheduler, given))).run();
    return toHost(scheduler, target);
  };
  const whole = await of(apply, rows, Matrix.eye(columns));
  const [down, across] = [randomMatrix(rows, 1, 1), randomMatrix(columns, 1, 2)];
  expect(relativeError(await of(adjoint, columns, down), whole.transpose().mmul(down))).toBeLessThan(
    rounding(1e-5),
  );
  expect(relativeError(await of(apply, rows, across), whole.mmul(across))).toBeLessThan(rounding(1e-5));
  return whole;
}

async function covarianceOf(scheduler, covariance, size) {
  const root = await expand(scheduler, covariance.root, size, covariance.controls);
  return { root, matrix: root.mmul(root.transpose()) };
}

function distanceOn({ x, y }) {
  const along = ({ size, periodic: wraps }, gap) => (wraps ? Math.min(gap, size - gap) : gap);
  return (a, b) =>
    Math.hypot(
      along(x, Math.abs((a % x.size) - (b % x.size))),
      along(y, Math.abs(Math.floor(a / x.size) - Math.floor(b / x.size))),
    );
}

const gaussian = (length) => (r) => Math.exp(-(r * r) / (2 * length * length));
const matern = (length) => (r) => (1 + (Math.sqrt(3) * r) / length) * Math.exp((-Math.sqrt(3) * r) / length);

test.each([
  [
    "a Gaussian in a channel",
    channel(14, 9),
    interior,
    { length: 1.2 },
    gaussian(1.2),
    rounding(1e-5) + 1e-7,
  ],
  ["a Matérn on a line", walled(30), undefined, { length: 6, smoothness: 1.5 }, matern(6), rounding(1e-5)],
  [
    "a Matérn on a torus",
    periodic(12, 10),
    undefined,
    { length: 1, smoothness: 1.5 },
    matern(1),
    rounding(1e-5),
  ],
  [
    "an exponential on a long ring",
    periodic(120),
    undefined,
    { length: 3, smoothness: 0.5 },
    (r) => Math.exp(-r / 3),
    rounding(1e-5),
  ],
  // It is not separable, so the walls leave an error.
  ["a Matérn in a basin", walled(12, 11), interior, { length: 2, smoothness: 1.5 }, matern(2), 0.03],
])(
  "%s has its correlation, a unit diagonal and an inverse",
  (_, grid, region, correlation, shape, tolerance) =>
    job(async (scheduler) => {
      const model = still(grid, ["a"], region);
      const deviations = range(model.size).map((node) => (isFree(model, node) ? 1 + (node % 3) / 2 : 0));
      const given = scheduler.matrix("test", model.size, 1, () => deviations);
      const covariance = modelCovariance(
        new Dynamics(scheduler, model),
        { ...correlation, nugget: 0.02 },
        given,
        { length: "length", nugget: "nugget" },
      );
      const { root, matrix } = await covarianceOf(scheduler, covariance, model.size);
      const distance = distanceOn(grid);
      const expected = tabulate(
        model.size,
        model.size,
        (a, b) => deviations[a] * deviations[b] * (0.98 * shape(distance(a, b)) + 0.02 * (a === b)),
      );
      expect(relativeError(matrix, expected)).toBeLessThan(tolerance);
      expect(relativeError(matrix.diag(), expected.diag())).toBeLessThan(rounding(1e-5));
      const undone = root.mmul(await expand(scheduler, covariance.inverse, model.size, model.size));
      expect(relativeError(undone, Matrix.diag(deviations.map(Math.sign)))).toBeLessThan(rounding(1e-5));
    }),
);

test("a hybrid is a static covariance plus the members' own, tapered across both fields", () =>
  job(async (scheduler) => {
    const grid = periodic(16);
    const dynamics = new Dynamics(scheduler, still(grid, ["a", "b"]));
    const [members, climate] = [randomMatrix(32, 5, 1), randomMatrix(32, 3, 2)];
    const localized = localizedCovariance(dynamics, toDevice(scheduler, members), 6);
    await localized.refresh.run();
    const { matrix } = await covarianceOf(
      scheduler,
      sumOfCovariances(sampledCovariance(toDevice(scheduler, climate)), localized),
      32,
    );
    const taper = tabulate(32, 32, (a, b) => gaspariCohn(distanceOn(grid)(a % 16, b % 16), 6));
    expect(
      relativeError(
        matrix,
        members.mmul(members.transpose()).mul(taper).add(climate.mmul(climate.transpose())),
      ),
    ).toBeLessThan(rounding(1e-5));
  }));

test("regression recovers a planted balance K, and the covariance is K B K'", () =>
  job(async (scheduler) => {
    const [nx, nodes] = [8, 56];
    const dynamics = new Dynamics(scheduler, still(periodic(nx, 7), ["u", "h", "v"]));
    const shift = (dx, dy) =>
      tabulate(nodes, nodes, (a, b) =>
        Number(b === ((a + dx + nx) % nx) + nx * ((Math.floor(a / nx) + dy + 7) % 7)),
      );
    // Geostrophic winds, and a v that also leans on u.
    const [fromHeight, fromWind] = [shift(0, -1).sub(shift(0, 1)), shift(1, 0).sub(shift(-1, 1)).mul(2)];
    const planted = Matrix.eye(3 * nodes).setSubMatrix(fromHeight, 0, nodes);
    planted
      .setSubMatrix(shift(1, 0).mul(3).add(fromWind.mmul(fromHeight)), 2 * nodes, nodes)
      .setSubMatrix(fromWind, 2 * nodes, 0);
    const deviations = range(3 * nodes).map((element) => [0.3, 1, 0.1][Math.floor(element / nodes)]);
    const differences = planted.mmul(randomMatrix(3 * nodes, 40, 7).mulColumnVector(deviations));
    const balance = createBalance(dynamics, [1, 0, 2]);
    const shares = await balance.calibration(toDevice(scheduler, differences))();
    expect(shares[1]).toBe(1);
    expect(shares[0]).toBeCloseTo(0.09 / 2.09, 2);

    const covariance = balancedCovariance(
      whiteCovariance(scheduler.matrix("test", 3 * nodes, 1, () => deviations)),
      balance,
      3 * nodes,
    );
    const { root } = await covarianceOf(scheduler, covariance, 3 * nodes);
    expect(relativeError(root, planted.clone().mulRowVector(deviations))).toBeLessThan(0.03);
    expect(
      relativeError(
        (await expand(scheduler, covariance.inverse, 3 * nodes, 3 * nodes)).mmul(root),
        Matrix.eye(3 * nodes),
      ),
    ).toBeLessThan(rounding(1e-4));
  }));

test.each([
  [
    "a channel",
    channel(12, 9),
    channel(8, 5),
    interior,
    (x, y) => Math.cos(2 * Math.PI * (3 * x + 0.1)) * Math.sin(3 * Math.PI * y),
    (x, y) => Math.cos(10 * Math.PI * x) * Math.sin(Math.PI * y),
  ],
  [
    "a line with free ends",
    walled(13),
    walled(7),
    undefined,
    (x) => Math.cos(5 * Math.PI * x) + 1,
    (x) => Math.cos(8 * Math.PI * x),
  ],
])(
  "a coarse tangent model on %s keeps the waves that it holds, and drops the rest",
  (_, fine, coarse, region, long, short) =>
    job(async (scheduler) => {
      const [large, small] = [fine, coarse].map(
        (grid) =>
          new Dynamics(
            scheduler,
            defineModel({ grid, state: ["a"], region, map: ({ a }) => ({ a: a().mul(2) }) }),
          ),
      );
      const { size } = large.model;
      const propagator = coarsePropagator(
        large,
        small,
        large.states("test"),
        { name: () => "the test" },
        1e9,
      );
      const tangent = await expand(
        scheduler,
        { apply: propagator.recordTangent, adjoint: propagator.recordAdjoint },
        size,
        size,
      );
      const span = ({ size: nodes, periodic: wraps }) => (wraps ? nodes : nodes - 1);
      const sample = (wave) =>
        tabulate(size, 1, (node) =>
          wave((node % fine.x.size) / span(fine.x), Math.floor(node / fine.x.size) / span(fine.y)),
        );
      expect(relativeError(tangent.mmul(sample(long).add(sample(short))), sample(long).mul(2))).toBeLessThan(
        rounding(1e-5),
      );
    }),
);
