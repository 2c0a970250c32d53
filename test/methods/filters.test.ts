/** Each filter, cycle by cycle, against dense float64 algebra on the same observations. */
import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { Errors } from "../../src/covariances/errors.ts";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { createModel, defineModel, interior, periodic, walled } from "../../src/index.ts";
import { buildMethod } from "../../src/methods/catalogue.ts";
import { range } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { randomMatrix, randomValues, relativeError, toDevice, toHost } from "../support/numbers.ts";
import {
  integrate,
  jacobian,
  kalmanUpdate,
  lorenz96State,
  lorenz96Tendency,
  observationAt,
} from "../support/reference.ts";

const { job } = useDevice();
const size = 14;
const CYCLES = 12;

const RING = {
  model: createModel({ name: "lorenz96", size, dt: 0.02, stepsPerCycle: 5 }),
  advance: integrate(lorenz96Tendency(8), { dt: 0.02, steps: 5 }),
  free: new Array(size).fill(1),
};
const WALLED = {
  model: defineModel({
    grid: walled(size),
    state: ["u"],
    region: interior,
    map: ({ u }) => ({ u: u(-1).mul(0.7).add(u(1).sin()) }),
  }),
  advance: (u) =>
    u.map((_, i) =>
      i % (size - 1) ? 0.7 * (i > 1 ? u[i - 1] : 0) + Math.sin(i < size - 2 ? u[i + 1] : 0) : 0,
    ),
  free: range(size).map((i) => Number(i % (size - 1) > 0)),
};

const CUBIC = { reads: ["x"], value: (x) => x + x ** 3 / 50, slope: (x) => 1 + (3 * x ** 2) / 50 };

/** Networks that move, with unequal errors. */
const NETWORKS = {
  nodes: (cycle) => range(9).map((index) => ({ place: (3 * index + cycle) % size })),
  // Neighbours share nodes, one site is measured twice, and some cycles have few observations or none.
  between: (cycle) =>
    range(cycle % 4 === 2 ? 0 : 12 - (cycle % 3)).map((index) => ({
      place: (1.3 * Math.max(index, 1) + cycle) % size,
    })),
  nonlinear: (cycle) =>
    NETWORKS.between(cycle).map((site, index) => ({ ...site, operator: index % 2 ? CUBIC : undefined })),
};

function observationsOf(truth, cycle, network = NETWORKS.nodes) {
  const noise = randomValues(12, cycle);
  return network(cycle).map(({ place, operator }, index) => {
    const site = observationAt(place, size, 0, 0.1 + 0.02 * index);
    const read = site.readings[0].reduce((total, [element, weight]) => total + weight * truth[element], 0);
    return { ...site, operator, value: (operator?.value(read) ?? read) + site.deviation * noise[index] };
  });
}

function createFilter(scheduler, model, settings, { mean, root, whiteDeviation, modelError }) {
  const prior = {
    mean: toDevice(scheduler, Matrix.columnVector(mean)),
    root: root && toDevice(scheduler, root),
    whiteDeviation: () => whiteDeviation,
  };
  const dynamics = new Dynamics(scheduler, model);
  const context = {
    dynamics,
    errors: new Errors(dynamics),
    capacity: { sites: 14, readings: 14, terms: 24, longestRow: 2, longestColumn: 4 },
    prior,
    modelError,
    seed: 1,
  };
  return buildMethod(model, settings, modelError, { observations: 9 }).create(context);
}

/** The largest gaps in the analysis, relative to its spread, and in its variance. `reduce` alters Pa before it is propagated. */
function compare(
  { model, advance, free },
  settings,
  { modelError = 0, root, network, reduce = (covariance) => covariance },
) {
  return job(async (scheduler) => {
    let truth = Array.from(lorenz96State(size), (value, index) => value * free[index]);
    const mean = truth.map((value, index) =>
      Math.fround(value + 0.3 * free[index] * Math.cos(index * index)),
    );
    const filter = createFilter(scheduler, model, settings, {
      mean,
      root,
      whiteDeviation: root ? 0 : 0.5,
      modelError,
    });
    let exact = { mean, covariance: root ? root.mmul(root.transpose()) : Matrix.diag(free).mul(0.25) };
    const gaps = { mean: 0, variance: 0 };
    const variances = filter.varianceField();
    const nodes = range(size).map((place) => observationAt(place, size));
    await filter.start();
    for (const cycle of range(CYCLES + 1)) {
      let growing = null;
      if (cycle > 0) {
        await filter.forecast(cycle);
        const propagator = jacobian(advance, exact.mean);
        const { diagonal } = new SingularValueDecomposition(propagator);
        growing = Math.min(settings.rank ?? size, diagonal.filter((value) => value > 1).length);
        const covariance = propagator.mmul(reduce(exact.covariance, propagator)).mmul(propagator.transpose());
        exact = {
          mean: advance(exact.mean),
          covariance: covariance.add(Matrix.diag(free).mul(modelError ** 2)),
        };
        truth = advance(truth);
      }
      const observations = observationsOf(truth, cycle, network);
      const { changed, diagnostics } = await filter.analyse(observations, { cycle });
      expect(changed).toBe(observations.length > 0);
      // Only the singular vectors, or the whole space, are sure to hold every growing direction that they have room for.
      if (!settings.norm && !(settings.name === "seek" && root))
        expect(diagnostics.growingDirections ?? null).toBe(growing);
      if (observations.length > 0) {
        exact = kalmanUpdate(exact, observations);
        exact.covariance.mul((settings.inflation ?? 1) ** 2);
      }
      const gap = (await toHost(scheduler, filter.mean)).subColumnVector(exact.mean).norm();
      gaps.mean = Math.max(gaps.mean, gap / Math.sqrt(exact.covariance.trace()));
      gaps.variance = Math.max(
        gaps.variance,
        Math.abs((await filter.totalVariance()) / exact.covariance.trace() - 1),
        relativeError(await variances(), exact.covariance.diag()),
        relativeError((await filter.predict(nodes)).variances, exact.covariance.diag()),
      );
    }
    return Math.max(gaps.mean, gaps.variance);
  });
}

describe.each([0, 0.05])("at full rank, with model error %s, the extended Kalman filter is", (modelError) => {
  const norm = Array.from(randomValues(size, 1), (value) => 2 ** value);
  test.for([
    ["svkf", { name: "svkf", rank: size }, 1e-4],
    ["svkf in a weighted norm", { name: "svkf", rank: size, norm }, 1e-4],
    ["lfkf with the tangent model", { name: "lfkf", rank: size, tangent: true }, 1e-4],
    // Differences in float32 carry about three digits.
    ["lfkf by differences", { name: "lfkf", rank: size }, 5e-3],
    ["seek", { name: "seek", rank: size }, 1e-4],
    ["ekf", { name: "ekf" }, 1e-4],
    ["ekf with inflation", { name: "ekf", inflation: 1.1 }, 1e-4],
  ])("%s", async ([, settings, tolerance], { annotate }) => {
    const gap = await compare(RING, settings, { modelError });
    await annotate(`gap ${gap.toExponential(1)}`);
    expect(gap).toBeLessThan(IS_DOUBLE ? 1e-6 : tolerance);
  });

  test.each(["between", "nonlinear"])("ekf with gaps and %s observations", async (name) => {
    expect(
      await compare(RING, { name: "ekf", inflation: 1.1 }, { modelError, network: NETWORKS[name] }),
    ).toBeLessThan(IS_DOUBLE ? 1e-8 : 1e-4);
  });

  test.each([{ name: "ekf" }, { name: "svkf", rank: size - 2 }])(
    "%o between walls, some of them observed",
    async (settings) => {
      expect(await compare(WALLED, settings, { modelError })).toBeLessThan(IS_DOUBLE ? 1e-8 : 1e-4);
    },
  );
});

describe("at reduced rank, svkf follows the thesis's equations", () => {
  const rank = 8;
  const settings = { name: "svkf", rank, iterations: 400, tolerance: 2e-6 };
  const leading = (matrix, side) => new SingularValueDecomposition(matrix)[side].subMatrixColumn(range(rank));
  const projectorOn = (basis) => basis.mmul(basis.transpose());
  const project = (covariance, propagator) => {
    const projector = projectorOn(leading(propagator, "rightSingularVectors"));
    return projector.mmul(covariance).mmul(projector);
  };

  test("with model error (2-18), keeping all that Q leaves in the analysis", async () => {
    expect(await compare(RING, settings, { modelError: 0.05, reduce: project })).toBeLessThan(2e-4);
  });

  test.each([
    [undefined, 0.26],
    [0.05, 0.05],
  ])("without (4-20), for unresolvedStd %s", async (unresolvedStd, deviation) => {
    const reduce = (covariance, propagator) => {
      const missed = Matrix.eye(size).sub(projectorOn(leading(covariance, "leftSingularVectors")));
      return project(missed.mul(deviation ** 2).add(covariance), propagator);
    };
    const root = randomMatrix(size, rank, 2).mul(0.3);
    expect(await compare(RING, { ...settings, unresolvedStd }, { root, reduce })).toBeLessThan(2e-3);
  });
});

describe("at reduced rank, seek", () => {
  const rank = 8;
  const root = randomMatrix(size, rank, 2).mul(0.3);

  test("without unresolved errors is the extended Kalman filter of a singular covariance", async () => {
    expect(
      await compare(RING, { name: "seek", rank, unresolvedStd: 0, inflation: 1.1 }, { root }),
    ).toBeLessThan(2e-3);
  });

  test("adds the unresolved variance in every direction that its covariance spans", async () => {
    const reduce = (covariance) => {
      const span = new SingularValueDecomposition(covariance).leftSingularVectors.subMatrixColumn(
        range(rank),
      );
      return span
        .mmul(span.transpose())
        .mul(0.26 ** 2)
        .add(covariance);
    };
    expect(await compare(RING, { name: "seek", rank }, { root, reduce })).toBeLessThan(2e-3);
  });
});

describe.each([5, 30])("etkf with %i members", (members) => {
  const analyse = (settings) =>
    job(async (scheduler) => {
      const mean = Array.from(lorenz96State(size));
      const filter = createFilter(
        scheduler,
        RING.model,
        { name: "etkf", members, ...settings },
        { mean, whiteDeviation: 0.5, modelError: 0.1 },
      );
      const read = async () => {
        const anomalies = await toHost(scheduler, filter.anomalies);
        const covariance = anomalies.mmul(anomalies.transpose()).div(members - 1);
        return { mean: Array.from(await scheduler.read(filter.mean)), anomalies, covariance };
      };
      await filter.start();
      await filter.forecast(1);
      const before = await read();
      const observations = observationsOf(RING.advance(mean), 1);
      await filter.analyse(observations, { cycle: 1 });
      return { before, observations, after: await read(), variance: await filter.totalVariance() };
    });

  test.each([{}, { inflation: 1.2, rotate: true }])(
    "is the Kalman update of its own covariance, with %o",
    async (settings) => {
      const { before, observations, after, variance } = await analyse(settings);
      const exact = kalmanUpdate(before, observations);
      exact.covariance.mul((settings.inflation ?? 1) ** 2);
      expect(relativeError(after.mean, exact.mean)).toBeLessThan(1e-6);
      expect(relativeError(after.covariance, exact.covariance)).toBeLessThan(1e-5);
      expect(variance / exact.covariance.trace()).toBeCloseTo(1, 5);
      expect(Math.max(...after.anomalies.mean("row").map(Math.abs))).toBeLessThan(1e-5);
    },
  );

  test("uses the symmetric root unless it rotates", async () => {
    const [plain, rotated] = [await analyse({}), await analyse({ rotate: true })];
    const [sites, deviations] = [
      plain.observations.map(({ position }) => position[0]),
      plain.observations.map(({ deviation }) => deviation),
    ];
    const observed = plain.before.anomalies.subMatrixRow(sites).divColumnVector(deviations);
    const precision = observed
      .transpose()
      .mmul(observed)
      .div(members - 1)
      .add(Matrix.eye(members));
    const { leftSingularVectors: vectors, diagonal } = new SingularValueDecomposition(precision);
    const transform = vectors.clone().divRowVector(diagonal.map(Math.sqrt)).mmul(vectors.transpose());
    expect(relativeError(plain.after.anomalies, plain.before.anomalies.mmul(transform))).toBeLessThan(1e-5);
    expect(relativeError(rotated.after.anomalies, plain.after.anomalies)).toBeGreaterThan(0.5);
  });
});

test.each([{}, { radius: Number.POSITIVE_INFINITY, rotate: true }])(
  "the ensemble smoother with %o is the Kalman filter of the stacked states",
  (settings) =>
    job(async (scheduler) => {
      // A linear model, so that a stack of three times has an exact covariance.
      const [lag, members] = [2, 20];
      const model = defineModel({
        grid: periodic(size),
        state: ["x"],
        map: ({ x }) => ({ x: x(-1).mul(0.9).add(x(1).mul(0.3)) }),
      });
      const shift = Matrix.zeros(3 * size, 3 * size).setSubMatrix(Matrix.eye(2 * size), size, 0);
      for (const row of range(size))
        shift.set(row, (row + size - 1) % size, 0.9).set(row, (row + 1) % size, 0.3);
      const truth = Array.from(lorenz96State(size));
      const filter = createFilter(
        scheduler,
        model,
        { name: "enks", members, lag, inflation: 1, ...settings },
        { mean: truth, whiteDeviation: 1, modelError: 0 },
      );
      await filter.start();
      const anomalies = Matrix.zeros(3 * size, members).setSubMatrix(
        await toHost(scheduler, filter.anomalies),
        0,
        0,
      );
      let exact = {
        mean: [...truth, ...new Array(2 * size).fill(0)],
        covariance: anomalies.mmul(anomalies.transpose()).div(members - 1),
      };
      for (const cycle of [1, 2, 3, 4, 5]) {
        await filter.forecast(cycle);
        const observations = observationsOf(truth, cycle).slice(0, 3);
        await filter.analyse(observations, { cycle });
        const mean = shift.mmul(Matrix.columnVector(exact.mean)).getColumn(0);
        exact = kalmanUpdate(
          { mean, covariance: shift.mmul(exact.covariance).mmul(shift.transpose()) },
          observations,
        );
      }
      for (const back of [1, 2]) {
        const smoothed = await scheduler.read(filter.smoother.means[(5 - back) % lag]);
        expect(relativeError(smoothed, exact.mean.slice(back * size, (back + 1) * size))).toBeLessThan(
          IS_DOUBLE ? 1e-10 : 1e-4,
        );
      }
    }),
);
