import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { assimilate, startRun } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { BYTES, IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { relativeError } from "../support/numbers.ts";
import { kalmanUpdate } from "../support/reference.ts";
import {
  drift,
  driftMatrix,
  kalmanOver,
  observationsOf,
  ringCovariance,
  SIZE,
  START,
  tableOver,
} from "../support/variational.ts";

const holder = useDevice();
const BACKGROUND = { backgroundStd: 0.8, length: 1.2, nugget: 0.05 };
const B = ringCovariance(0.8, 1.2, 0.05);
const MODEL_ERROR = { modelError: 0.2, modelErrorLength: 1, modelErrorNugget: 0.1 };
const Q = ringCovariance(0.2, 1, 0.1);
const TIGHT = { tolerance: IS_DOUBLE ? 1e-13 : 1e-6, iterations: 200 };

const settingsOf = (method, table, more) => ({
  model: drift,
  initial: START,
  initialError: 1,
  observations: { table },
  method: { ...BACKGROUND, ...TIGHT, ...method },
  ...more,
});
const run = (method, table, more, options) =>
  assimilate(holder.device, settingsOf(method, table, more), options);
async function lastSpread(method, table) {
  const stepped = await startRun(holder.device, settingsOf(method, table));
  for await (const _ of stepped);
  const spread = await stepped.read("spread");
  await stepped.dispose();
  return Array.from(spread, (deviation) => deviation ** 2);
}
const forecastOf = (mean, cycle) => driftMatrix(cycle).mmul(Matrix.columnVector(mean)).getColumn(0);

test.each(["cg", "lbfgs"])(
  "3dvar by %s gives the increment BH'(HBH' + R)^-1 d, in every cycle",
  async (minimizer) => {
    const table = tableOver([0, 1, 2]);
    const expected = range(3).reduce(
      (mean, cycle) =>
        kalmanUpdate(
          { mean: cycle > 0 ? forecastOf(mean, cycle) : mean, covariance: B },
          observationsOf(table, cycle),
        ).mean,
      START,
    );
    const { estimate, minimizations, cost } = await run({ name: "3dvar", minimizer }, table);
    expect(relativeError(estimate, expected)).toBeLessThan(rounding(2e-5) * (IS_DOUBLE ? 100 : 1));
    expect(minimizations.converged).toBe(3);
    expect(cost.final).toBeLessThan(cost.initial);
  },
);

test("one observation converges in one iteration, to the cost that its innovation implies", async () => {
  const table = [{ cycle: 1, x: 4, value: 3, std: 0.5 }];
  const { minimizations, cost } = await run({ name: "3dvar" }, table);
  const innovation = 3 - forecastOf(START, 1)[4];
  expect(minimizations.iterations).toBe(1);
  expect(cost.initial).toBeCloseTo(innovation ** 2 / (2 * 0.25), 4);
  expect(cost.final).toBeCloseTo(innovation ** 2 / (2 * (0.25 + 0.64)), 4);
});

test.each(["cg", "lbfgs"])(
  "one precise observation does not end %s before the others are fitted",
  async (minimizer) => {
    const table = tableOver([1]).concat({ cycle: 1, x: 4, value: 3, std: 1e-3 });
    const exact = kalmanUpdate({ mean: forecastOf(START, 1), covariance: B }, observationsOf(table, 1)).mean;
    const { estimate, minimizations } = await run({ name: "3dvar", minimizer, tolerance: undefined }, table);
    expect(minimizations.converged).toBe(1);
    // The default tolerance leaves a few per cent. Fitting the precise one alone would leave over a third.
    expect(relativeError(estimate, exact)).toBeLessThan(0.05);
  },
);

test("the Lanczos variances are exact with every pair, and too high with fewer", async () => {
  const table = tableOver([1]);
  const exact = kalmanUpdate({ mean: START, covariance: B }, observationsOf(table, 1)).covariance.diag();
  expect(relativeError(await lastSpread({ name: "3dvar" }, table), exact)).toBeLessThan(1e-4);
  const rough = await lastSpread({ name: "3dvar", iterations: 4 }, table);
  expect(rough.every((variance, index) => variance > exact[index] - 0.01 && variance < 0.6401)).toBe(true);
  expect(relativeError(rough, exact)).toBeGreaterThan(0.05);
});

test.each([
  [{ name: "3dvar", variances: "randomization" }, [1]],
  [{ name: "4dvar", window: 3, shift: 3, variances: "randomization", ...MODEL_ERROR }, [1, 2, 3]],
  [{ name: "4dvar", window: 3, shift: 3, variances: "lanczos" }, [1, 2, 3]],
])("%o samples the Kalman filter's variances", async (method, cycles) => {
  const [table, samples] = [tableOver(cycles), 1000];
  const { covariance } =
    method.name === "3dvar"
      ? kalmanUpdate({ mean: START, covariance: B }, observationsOf(table, 1))
      : kalmanOver(table, { covariance: B, noise: method.modelError && Q, last: 3 });
  // Twice the sampling error of a variance.
  expect(relativeError(await lastSpread({ ...method, samples }, table), covariance.diag())).toBeLessThan(
    2 * Math.sqrt(2 / samples),
  );
});

test("an observation that quality control rejects takes no variance away", async () => {
  const [table, samples] = [tableOver([1]), 1000];
  const gross = { cycle: 1, x: 7, value: 1e3, std: 0.2 };
  const method = {
    name: "3dvar",
    qualityControl: true,
    gaussianIterations: 0,
    variances: "randomization",
    samples,
  };
  const spread = await lastSpread(method, [{ ...table[0], value: forecastOf(START, 1)[1] }, gross]);
  expect(Math.abs(spread[7] / 0.64 - 1)).toBeLessThan(3 * Math.sqrt(2 / samples));
  expect(spread[1]).toBeLessThan(0.32);
});

test("with no estimate of the variances, a weak forecast has the background's and the model error's", async () => {
  const table = [{ cycle: 2, x: 4, value: 3, std: 0.5 }];
  const { innovations } = await run(
    { name: "4dvar", window: 2, shift: 2, variances: "none", modelError: 0.4 },
    table,
  );
  expect(innovations.x.expectedRms ** 2).toBeCloseTo(0.64 + 2 * 0.16 + 0.25, 4);
});

test("the background check passes a difference of two nodes that the background's errors explain", async () => {
  const footprints = [
    { footprint: "slope", element: 2, weight: 1 },
    { footprint: "slope", element: 8, weight: -1 },
  ];
  const forecast = forecastOf(START, 1);
  const table = [{ cycle: 1, footprint: "slope", value: forecast[2] - forecast[8] + 1, std: 0.01 }];
  const { observations } = await run({ name: "3dvar" }, table, {
    observations: { table, footprints, backgroundCheck: 3 },
  });
  expect(observations).toMatchObject({ used: 1, rejected: 0 });
});

const WINDOW = { name: "4dvar", window: 4, shift: 4, variances: "none" };

test.each([[{}], [{ minimizer: "lbfgs" }], [{ preconditioner: "none" }]])(
  "linear 4dvar with %o equals the Kalman filter at the window's end",
  async (method) => {
    const table = tableOver([1, 2, 4]);
    const { estimate } = await run({ ...WINDOW, ...method }, table);
    expect(relativeError(estimate, kalmanOver(table, { covariance: B, last: 4 }).mean)).toBeLessThan(
      IS_DOUBLE ? 1e-8 : 1e-4,
    );
  },
);

test("the next window starts from the analysis, and a last short one is analysed too", async () => {
  const table = tableOver([1, 3, 4, 5, 6]);
  const first = kalmanOver(table, { covariance: B, last: 4 }).mean;
  const { estimate, minimizations } = await run(WINDOW, table);
  expect(minimizations.converged).toBe(2);
  expect(
    relativeError(estimate, kalmanOver(table, { mean: first, covariance: B, first: 4, last: 6 }).mean),
  ).toBeLessThan(IS_DOUBLE ? 1e-8 : 2e-5);
});

test.each([
  [{ form: "forcing", window: 3, shift: 1 }],
  [{ form: "forcing", window: 4, shift: 2, firstGuessNoise: 0.1 }],
  [{ form: "state", window: 2, shift: 1 }],
  [{ form: "saddle", window: 4, shift: 2 }],
])("a sliding weak window with %o is the Kalman filter from the estimate at its start", async (method) => {
  const table = tableOver([1, 2, 4, 5]).concat({ cycle: 8, x: 3, value: 1, std: 0.5 });
  const estimateAt = (last) => {
    if (last === 0) return START;
    const first = Math.max(0, last - method.window);
    return kalmanOver(table, { mean: estimateAt(first), covariance: B, noise: Q, first, last }).mean;
  };
  const { estimate } = await run({ ...WINDOW, ...MODEL_ERROR, ...method }, table);
  expect(relativeError(estimate, estimateAt(8))).toBeLessThan(IS_DOUBLE ? 1e-7 : 1e-4);
});

test("a sliding window uses each observation once, and takes its background from inside the last", async () => {
  const table = tableOver([1, 2, 4]);
  let [start, background, end] = [0, START, START];
  for (const cycle of [1, 2, 3, 4]) {
    if (cycle - start > 2) background = forecastOf(background, ++start);
    const steps = range(cycle - start).reduce(
      (all, index) => driftMatrix(start + index + 1).mmul(all),
      Matrix.eye(SIZE),
    );
    // Observations of the window's end are linear in its start.
    const observations = observationsOf(table, cycle).map((own) => ({
      ...own,
      readings: [
        range(SIZE).map((column) => [
          column,
          own.readings[0].reduce((all, [row, weight]) => all + weight * steps.get(row, column), 0),
        ]),
      ],
    }));
    if (observations.length > 0)
      background = kalmanUpdate({ mean: background, covariance: B }, observations).mean;
    end = steps.mmul(Matrix.columnVector(background)).getColumn(0);
  }
  const { estimate } = await run({ ...WINDOW, window: 2, shift: 1 }, table);
  expect(relativeError(estimate, end)).toBeLessThan(IS_DOUBLE ? 1e-8 : 2e-5);
});

const FORMS = [
  { form: "forcing" },
  { form: "forcing", checkEvery: 2, iterations: 20, outerLoops: 30, firstGuessNoise: 0.1 },
  ...["zero", "identity", "model"].map((approximation) => ({ form: "state", approximation })),
  { form: "saddle", approximation: "zero" },
  ...["constraint", "block-diagonal", "triangular"].map((preconditioner) => ({
    form: "saddle",
    preconditioner,
  })),
];

test.each(FORMS)(
  "the weak constraint as %o equals the Kalman filter with model error, and its cost never rises",
  async (form) => {
    // The second window is short, and the first has a cycle with no observations.
    const table = tableOver([1, 2, 4, 5]);
    const first = kalmanOver(table, { covariance: B, noise: Q, last: 4 }).mean;
    const expected = kalmanOver(table, { mean: first, covariance: B, noise: Q, first: 4, last: 5 }).mean;
    const patience = form.approximation || form.preconditioner ? { checkEvery: 200, outerLoops: 3 } : {};
    const { estimate, minimizations } = await run({ ...WINDOW, ...MODEL_ERROR, ...patience, ...form }, table);
    expect(relativeError(estimate, expected)).toBeLessThan(IS_DOUBLE ? 1e-7 : 1e-4);
    const costs = minimizations.last.outer.map(({ cost }) => cost);
    expect(costs).toEqual(costs.toSorted((left, right) => right - left));
    expect(minimizations.converged).toBe(2);
  },
);

test("with little model error the weak constraint becomes the strong", async () => {
  const table = tableOver([1, 2, 4]);
  const [weak, strong] = [await run({ ...WINDOW, modelError: 1e-5 }, table), await run(WINDOW, table)];
  expect(weak.config.method.form).toBe("forcing");
  expect(relativeError(weak.estimate, strong.estimate)).toBeLessThan(1e-4);
});

test("the time-parallel forms submit no more passes an iteration for a window twice as long", async () => {
  const submissions = async (window, mostIterations) => {
    const before = holder.device.counters().submissions;
    const method = {
      ...WINDOW,
      ...MODEL_ERROR,
      window,
      shift: window,
      form: "state",
      approximation: "zero",
      outerLoops: 1,
      mostIterations,
    };
    await run(method, tableOver([window]));
    return holder.device.counters().submissions - before;
  };
  const each = async (window) => (await submissions(window, 8)) - (await submissions(window, 4));
  expect(await each(8)).toBe(await each(4));
});

test("a window past its memory budget computes its trajectories again, to the same bits", async () => {
  const table = tableOver([1, 2, 4]);
  const peakOf = async (method) => {
    let bytes = 0;
    const { estimate } = await run(
      method,
      table,
      {},
      { onCycle: () => (bytes = holder.device.counters().liveBytes) },
    );
    return { estimate, bytes };
  };
  const [whole, tight] = [
    await peakOf(WINDOW),
    await peakOf({ ...WINDOW, trajectoryMemory: 20 * SIZE * BYTES }),
  ];
  expect(tight.estimate).toEqual(whole.estimate);
  expect(tight.bytes).toBeLessThan(whole.bytes);
  await expect(run({ ...WINDOW, trajectoryMemory: 8 * SIZE * BYTES }, table)).rejects.toThrow(
    /trajectoryMemory is .* a window of 4 cycles needs/,
  );
});

test("a minimization that is cut short says so, and keeps its best iterate", async () => {
  const warnings = [];
  const { cost, minimizations, estimate } = await run(
    { ...WINDOW, iterations: 1, outerLoops: 1 },
    tableOver([1, 2, 4]),
    {},
    { onWarning: (message) => warnings.push(message) },
  );
  expect(minimizations.unconverged).toBe(1);
  expect(warnings.join()).toMatch(/did not converge, and the best iterate was kept. Raise method.iterations/);
  expect(cost.final).toBeLessThan(cost.initial);
  expect(estimate.every(Number.isFinite)).toBe(true);
});

test("model errors that float32 would round away are reported in the state form, and not in the forcing form", async () => {
  const warningsOf = async (form) => {
    const warnings = [];
    const { cost } = await run(
      { ...WINDOW, modelError: 2e-7, form, iterations: 20 },
      tableOver([1, 2, 4]),
      {},
      { onWarning: (message) => warnings.push(message) },
    );
    expect(cost.final).toBeLessThanOrEqual(cost.initial);
    return warnings.filter((message) => /float32/.test(message));
  };
  expect(await warningsOf("forcing")).toEqual([]);
  expect(await warningsOf("state")).toEqual(
    IS_DOUBLE
      ? []
      : [expect.stringMatching(/state form than float32 can carry.*forcing form, or `precision: "f64"`/)],
  );
});

test("a correlation that is not positive definite is refused with the remedy", async () => {
  const table = tableOver([1]);
  await expect(run({ name: "3dvar", length: 5 }, table)).rejects.toThrow(
    /not positive definite on this grid.*Lower method.length/,
  );
  await expect(
    run({ ...WINDOW, ...MODEL_ERROR, form: "state", length: 2, nugget: 0 }, table),
  ).rejects.toThrow(/not positive definite. Set method.nugget/);
});
