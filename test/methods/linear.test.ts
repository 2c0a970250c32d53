/** The linear and fixed-subspace filters against the dense filter and smoother, through the library's own entry. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { assimilate, defineModel, periodic, rk4 } from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { denseFilter, deviationsOf, logDeterminant, sampleCovariance } from "../support/kalman.ts";
import { length, randomMatrix, randomValues, relativeError } from "../support/numbers.ts";
import { integrate, jacobian } from "../support/reference.ts";
import {
  drift,
  driftFromRandomStates,
  driftMatrix,
  observationsOf,
  SIZE,
  START,
  tableOver,
} from "../support/variational.ts";

const holder = useDevice();
const EXACT = IS_DOUBLE ? 1e-9 : 1e-4;
const CYCLES = 6;
const table = tableOver([0, 1, 2, 4, 5, 6]);

const tabulate = (size, entry) => new Matrix(range(size).map((i) => range(size).map((j) => entry(i, j))));
const RING = tabulate(SIZE, (i, j) => Math.exp(-Math.min(Math.abs(i - j), SIZE - Math.abs(i - j)) / 1.5));

function expectFilter(result, exact, { likelihood = true, within = EXACT } = {}) {
  expect(relativeError(result.estimate, exact.last.mean)).toBeLessThan(within);
  for (const [phase, states] of [
    ["forecast", exact.forecasts],
    ["analysis", exact.analyses],
  ]) {
    const expected = states.map((state) => length(deviationsOf(state)) / Math.sqrt(state.mean.length));
    expect(
      relativeError(
        result.curve.map(({ spread }) => spread[phase]),
        expected,
      ),
    ).toBeLessThan(within);
  }
  if (likelihood) expect(Math.abs(result.logLikelihood / exact.logLikelihood - 1)).toBeLessThan(within);
}

describe("on a ring whose flow changes with time", () => {
  const run = (method, changes) =>
    assimilate(holder.device, {
      model: drift,
      initial: START,
      initialError: 0.8,
      observations: { table },
      method,
      ...changes,
    });
  const exactly = (
    correlation,
    modelError,
    start = { mean: START, covariance: Matrix.mul(correlation, 0.64) },
  ) =>
    denseFilter({
      start,
      cycles: CYCLES,
      stepAt: driftMatrix,
      noise: Matrix.mul(correlation, modelError ** 2),
      observationsAt: (cycle) => observationsOf(table, cycle),
    });
  const CORRELATED = { modelError: 0.3, errorCorrelation: { length: 1.5, smoothness: 0.5 } };

  test.each([
    ["no", { modelError: 0 }, Matrix.eye(SIZE)],
    ["white", { modelError: 0.3 }, Matrix.eye(SIZE)],
    ["correlated", CORRELATED, RING],
  ])(
    "with %s model error, kalman and the full-rank rrkf and its smoother are exact",
    async (_, changes, correlation) => {
      const exact = exactly(correlation, changes.modelError);
      expectFilter(await run({ name: "kalman" }, changes), exact);
      const result = await run({ name: "rrkf", rank: SIZE, smooth: true }, changes);
      expectFilter(result, exact);
      const smoothed = exact.smooth();
      expect(
        relativeError(
          result.smoothed.mean,
          smoothed.flatMap(({ mean }) => mean),
        ),
      ).toBeLessThan(EXACT);
      expect(relativeError(result.smoothed.spread, smoothed.flatMap(deviationsOf))).toBeLessThan(EXACT);
    },
  );

  test.each([
    { name: "subspace-ekf", basis: "snapshots" },
    { name: "subspace-ekf", basis: "kernel" },
    { name: "subspace-ekf", basis: "markov" },
    { name: "subspace-enkf", members: SIZE + 3 },
  ])("%o is exact at full rank", async (method) => {
    const changes = { model: driftFromRandomStates, modelError: 0.3, climatology: { snapshots: 20 } };
    expectFilter(await run({ ...method, rank: SIZE }, changes), exactly(Matrix.eye(SIZE), 0.3), {
      likelihood: false,
    });
  });

  test("without model error, a rank that holds the prior is exact, and one less is not", async () => {
    const members = randomMatrix(5, SIZE, 8);
    const mean = members.mean("column");
    const covariance = sampleCovariance(members.to1DArray(), mean).mul(5 / 4);
    const exact = exactly(RING, 0, { mean, covariance });
    const changes = { initial: members.to1DArray(), initialError: undefined };
    expectFilter(await run({ name: "rrkf", rank: 4 }, changes), exact);
    expect(
      relativeError((await run({ name: "rrkf", rank: 3 }, changes)).estimate, exact.last.mean),
    ).toBeGreaterThan(0.01);
  });

  test("samples have the posterior's covariance, and smoothed paths that from one cycle to the next", async () => {
    const exact = exactly(RING, 0.3);
    const { samples, smoothed } = await run(
      { name: "rrkf", rank: SIZE, smooth: true, samples: 2000 },
      CORRELATED,
    );
    // 2000 draws in 12 dimensions leave about sqrt(12 / 2000).
    expect(relativeError(sampleCovariance(samples, exact.last.mean), exact.last.covariance)).toBeLessThan(
      0.12,
    );
    const states = exact.smooth();
    const at = (cycle) =>
      smoothed.samples.flatMap((path) => [...path.subarray(cycle * SIZE, (cycle + 1) * SIZE)]);
    expect(relativeError(sampleCovariance(at(2), states[2].mean), states[2].covariance)).toBeLessThan(0.12);
    expect(
      relativeError(sampleCovariance(at(2), states[2].mean, at(3), states[3].mean), states[2].withNext),
    ).toBeLessThan(0.2);
  });
});

test("a correlation that reaches round a ring loses its negative modes", async () => {
  const model = defineModel({ grid: periodic(SIZE), state: ["x"], map: ({ x }) => ({ x: x() }) });
  const wave = (mode, lag) => Math.cos((2 * Math.PI * mode * lag) / SIZE);
  const modes = range(SIZE).map((mode) =>
    sum(range(SIZE).map((lag) => wave(mode, lag) * Math.exp(-((Math.min(lag, SIZE - lag) / 2.2) ** 2) / 2))),
  );
  expect(Math.min(...modes)).toBeLessThan(-0.01);
  const kept = modes.map((own) => Math.max(own, 0));
  const correlation = tabulate(
    SIZE,
    (i, j) => sum(kept.map((own, mode) => own * wave(mode, i - j))) / sum(kept),
  );
  const rows = range(CYCLES).flatMap((cycle) =>
    range(SIZE).map((x) => ({ cycle: cycle + 1, x, value: Math.sin(cycle + x * x), std: 0.1 })),
  );
  const exact = denseFilter({
    start: { mean: START, covariance: correlation },
    cycles: CYCLES,
    stepAt: () => Matrix.eye(SIZE),
    noise: correlation,
    observationsAt: (cycle) =>
      rows
        .filter((row) => row.cycle === cycle)
        .map(({ x, value, std }) => ({ readings: [[[x, 1]]], value, deviation: std })),
  });
  for (const name of ["kalman", "fkf", "hikf"])
    expectFilter(
      await assimilate(holder.device, {
        model,
        initial: START,
        initialError: 1,
        modelError: 1,
        errorCorrelation: { length: 2.2 },
        observations: { table: rows },
        method: { name },
      }),
      exact,
      // The correlation is singular, and the observations have a hundredth of the prior's variance. Along
      // the missing modes that multiplies float32's rounding by about a thousand.
      { within: IS_DOUBLE ? EXACT : 1e-3 },
    );
});

describe("with model error that enters all through a cycle", () => {
  const model = defineModel({
    grid: periodic(SIZE),
    state: ["x"],
    tendency: ({ x }) => ({ x: x(-1).mul(1.5).sub(x(0).mul(2)).add(x(2).mul(0.25)) }),
    stepper: rk4(0.1),
    stepsPerCycle: 4,
  });
  const tendency = (x) => x.map((own, i) => 1.5 * x.at(i - 1) - 2 * own + 0.25 * x[(i + 2) % SIZE]);
  const zeros = new Array(SIZE).fill(0);
  const [rate, step] = [tendency, integrate(tendency, { dt: 0.1, steps: 4 })].map((map) =>
    jacobian(map, zeros, 1),
  );
  const lyapunov = (flat) => {
    const half = rate.mmul(Matrix.from1DArray(SIZE, SIZE, flat));
    return Matrix.add(half, half.transpose())
      .add(Matrix.mul(RING, 0.25 / 0.4))
      .to1DArray();
  };
  const noise = Matrix.from1DArray(
    SIZE,
    SIZE,
    integrate(lyapunov, { dt: 1e-3, steps: 400 })(new Array(SIZE ** 2).fill(0)),
  );
  const exact = denseFilter({
    start: { mean: START, covariance: RING },
    cycles: CYCLES,
    stepAt: () => step,
    noise,
    observationsAt: (cycle) => observationsOf(table, cycle),
  });
  const run = (method, changes) =>
    assimilate(holder.device, {
      model,
      initial: START,
      initialError: 1,
      modelError: 0.5,
      modelErrorTiming: "continuous",
      errorCorrelation: { length: 1.5, power: 1 },
      observations: { table },
      method,
      ...changes,
    });

  test.each([{ name: "kalman" }, { name: "rrkf", rank: SIZE }])(
    "%o has the Lyapunov equation's",
    async (method) => expectFilter(await run(method), exact),
  );

  const decaying = (rate, dt) =>
    defineModel({
      grid: periodic(SIZE),
      state: ["x"],
      tendency: ({ x }, clock) => ({ x: x().mul(clock(rate)) }),
      stepper: rk4(dt),
    });

  test("coefficients that change with time are refused, and so is a step too long to draw the error by", async () => {
    for (const method of [{ name: "kalman" }, { name: "rrkf", rank: 3 }])
      await expect(run(method, { model: decaying(Math.cos, 0.1) })).rejects.toThrow(
        /do not change with time/,
      );
    await expect(run({ name: "etkf", members: 5 }, { model: decaying(() => -1, 0.9) })).rejects.toThrow(
      /change it by 90%. Lower the model's dt/,
    );
  });

  test.each([3, 7])("the low-rank integrator finds its leading %i directions", async (rank) => {
    const { spectrum } = await run(
      { name: "rrkf", rank },
      { initialError: 0, cycles: 1, observations: { table: [] } },
    );
    // The noise is circulant, so its eigenvalues are its first row's Fourier coefficients.
    const values = range(SIZE).map((wave) =>
      sum(noise.getRow(0).map((own, lag) => own * Math.cos((2 * Math.PI * wave * lag) / SIZE))),
    );
    const leading = values
      .sort((left, right) => right - left)
      .slice(0, rank)
      .map(Math.sqrt);
    expect(relativeError(spectrum.values, leading)).toBeLessThan(3e-3);
  });
});

describe("on a random walk between walls, seen through a sparse operator", () => {
  const [NX, NY, RAYS] = [7, 5, 6];
  const size = NX * NY;
  const noise = tabulate(
    size,
    (i, j) =>
      0.04 *
      Math.exp(
        -Math.sqrt((0.5 * Math.hypot((i % NX) - (j % NX), Math.floor(i / NX) - Math.floor(j / NX))) / 2),
      ),
  );
  const [initial, weights, values] = [size, 100, 100].map((count, seed) =>
    Array.from(randomValues(count, seed)),
  );
  const rays = range(RAYS).map((ray) =>
    range(8).map((term) => [(5 * ray + 3 * term) % size, 1 + weights[8 * ray + term]]),
  );
  const footprints = rays.flatMap((terms, ray) =>
    terms.map(([element, weight]) => ({ ray, element, weight })),
  );
  const surveys = (isSeen) =>
    [1, 2, 3, 5, 6].flatMap((cycle) =>
      range(RAYS).flatMap((ray) =>
        isSeen(cycle, ray) ? { cycle, ray, value: 3 * values[RAYS * cycle + ray], std: 0.1 + ray / 10 } : [],
      ),
    );
  const [fixed, changing] = [surveys(() => true), surveys((cycle, ray) => (cycle + ray) % 3 > 0)];
  const run = (method, rows, initialError, changes, options) =>
    assimilate(
      holder.device,
      {
        model: { name: "random-walk", nx: NX, ny: NY, width: 3.5 },
        initial,
        initialError,
        modelError: 0.2,
        errorCorrelation: { length: 2, power: 0.5 },
        observations: { table: rows, footprints, ...changes },
        method,
      },
      options,
    );
  const exactly = (rows, initialError, observe = ({ ray }) => ({ readings: [rays[ray]] })) =>
    denseFilter({
      start: { mean: initial, covariance: Matrix.mul(noise, (initialError / 0.2) ** 2) },
      cycles: CYCLES,
      stepAt: () => Matrix.eye(size),
      noise,
      observationsAt: (cycle) =>
        rows
          .filter((row) => row.cycle === cycle)
          .map((row) => ({ ...observe(row), value: row.value, deviation: row.std })),
    });

  test.each([0, 0.5])(
    "from an error of %d, fkf, hikf and kalman are all the dense filter",
    async (initialError) => {
      const exact = exactly(fixed, initialError);
      const results = [];
      for (const name of ["fkf", "hikf", "kalman"]) results.push(await run({ name }, fixed, initialError));
      for (const result of results) {
        expectFilter(result, exact);
        expect(relativeError(result.estimate, results[0].estimate)).toBeLessThan(EXACT);
        expect(
          result.innovations.footprint.expectedRms / results[2].innovations.footprint.expectedRms,
        ).toBeCloseTo(1, 4);
      }
    },
  );

  test.each([
    ["fixed", fixed, undefined],
    ["changing", changing, undefined],
    ["changing, at the rank of all its rays,", changing, RAYS],
  ])("under a network that is %s fkf has the dense filter's entropy and samples", async (_, rows, rank) => {
    const exact = exactly(rows, 0.5);
    const result = await run({ name: "fkf", rank, samples: 2000 }, rows, 0.5);
    expectFilter(result, exact);
    const entropy = (logDeterminant(exact.last.covariance) - logDeterminant(noise)) / 2;
    expect(Math.abs(result.entropy / entropy - 1)).toBeLessThan(EXACT);
    expect(
      relativeError(sampleCovariance(result.samples, exact.last.mean), exact.last.covariance),
    ).toBeLessThan(0.17);
    // Along a ray the posterior is hundreds of times narrower than the prior, which the whole matrix would not show.
    const along = Matrix.zeros(size, 1);
    for (const [element, weight] of rays[1]) along.set(element, 0, weight);
    const varianceOf = (covariance) => along.transpose().mmul(covariance).mmul(along).get(0, 0);
    expect(
      Math.abs(
        varianceOf(sampleCovariance(result.samples, exact.last.mean)) / varianceOf(exact.last.covariance) - 1,
      ),
    ).toBeLessThan(0.12);
  });

  test("one very precise ray does not make fkf drop the others, and float32's limit is told", async () => {
    const rows = fixed.map((row) => (row.ray === 0 ? { ...row, std: 1e-4 } : row));
    const warnings = [];
    const onWarning = (text) => warnings.push(text);
    const { estimate } = await run({ name: "fkf" }, rows, 0.5, {}, { onWarning });
    expect(relativeError(estimate, exactly(rows, 0.5).last.mean)).toBeLessThan(IS_DOUBLE ? 1e-7 : 2e-5);
    expect(warnings.some((text) => /times as precise.*Use rrkf/.test(text))).toBe(!IS_DOUBLE);
  });

  test("a ray measured twice counts twice in fkf's likelihood", async () => {
    const rows = fixed.flatMap((row) => (row.ray === 2 ? [row, { ...row, value: row.value + 1 }] : row));
    expectFilter(await run({ name: "fkf" }, rows, 0.5), exactly(rows, 0.5));
  });

  test("below that rank fkf errs on the side of doubt", async () => {
    const [cut, whole] = [
      await run({ name: "fkf", rank: 2 }, changing, 0.5),
      await run({ name: "fkf" }, changing, 0.5),
    ];
    expect(cut.spread.analysis).toBeGreaterThan(1.001 * whole.spread.analysis);
  });

  test("with a nonlinear operator fkf is the extended filter", async () => {
    const operator = { reads: ["s"], value: (s) => s + s ** 2 / 8, slope: (s) => 1 + s / 4 };
    const rows = fixed.map(({ ray, ...row }) => ({
      ...row,
      value: row.value / 3,
      variable: "bent",
      x: ray,
      y: ray % NY,
    }));
    const exact = exactly(rows, 0.5, ({ x, y }) => ({ operator, readings: [[[y * NX + x, 1]]] }));
    const { reads, value } = operator;
    const result = await run({ name: "fkf" }, rows, 0.5, {
      footprints: undefined,
      operators: { bent: { reads, value } },
    });
    expectFilter(result, exact, { likelihood: false });
  });
});
