/** Parameters that are estimated with the state, against the Kalman filter of both. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { smoothModes } from "../../src/covariances/parameter-modes.ts";
import {
  assimilate,
  coefficient,
  defineModel,
  euler,
  layered,
  parameter,
  periodic,
  runExperiment,
  startRun,
  walled,
} from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { denseFilter, deviationsOf } from "../support/kalman.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { observationAt } from "../support/reference.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice();

/** x(n + 1) = 0.6 x + 0.3 x(1) + gain shape + source, which is linear in the state and in both parameters. */
const shape = (i) => 1 + Math.cos(i);
const linearModel = (gain = 0.5, source = (i) => 0.1 * i) => {
  const coefficients = { gain: parameter(gain), source: coefficient(source) };
  const weights = coefficient(shape);
  return defineModel({
    grid: periodic(4),
    state: ["x"],
    map: ({ x }) => ({
      x: x().mul(0.6).add(x(1).mul(0.3)).add(weights().mul(coefficients.gain)).add(coefficients.source),
    }),
    coefficients,
  });
};
const measured = randomValues(18, 2);
const table = range(18).map((index) => ({
  cycle: Math.floor(index / 3),
  x: index % 4,
  value: 3 * measured[index] + 2,
  std: 0.5,
}));
const LINEAR = {
  model: linearModel(),
  initial: [1, 0, -1, 2],
  initialError: 1,
  observations: { table },
  estimate: { gain: { std: 2 }, source: { std: 0.7, length: 0.8 } },
};

/** The state is x, then the gain, then the source at each node. */
function exactFilter({ modelError = 0, cycles = 5 }) {
  const step = Matrix.eye(9);
  for (const i of range(4)) {
    step
      .set(i, i, 0.6)
      .set(i, (i + 1) % 4, 0.3)
      .set(i, 4, shape(i))
      .set(i, 5 + i, 1);
  }
  // A Gaussian spectrum on a ring of four nodes has the waves 0, 1, 1 and 2.
  const spectrum = [0, 1, 2, 1].map((wave) => Math.exp(-(((Math.PI / 2) * wave * 0.8) ** 2) / 2));
  const correlation = (lag) =>
    sum(spectrum.map((own, wave) => own * Math.cos((Math.PI / 2) * wave * lag))) / sum(spectrum);
  const covariance = Matrix.diag([1, 1, 1, 1, 4, 0, 0, 0, 0]);
  for (const row of range(4))
    for (const column of range(4)) covariance.set(5 + row, 5 + column, 0.49 * correlation(row - column));
  return denseFilter({
    start: { mean: [...LINEAR.initial, 0.5, 0, 0.1, 0.2, 0.3], covariance },
    cycles,
    stepAt: () => step,
    noise: Matrix.diag(range(9).map((row) => (row < 4 ? modelError ** 2 : 0))),
    observationsAt: (cycle) =>
      table.filter((row) => row.cycle === cycle).map(({ x, value, std }) => observationAt(x, 9, value, std)),
  }).last;
}

const meansOf = ({ estimate, parameters, parameterFields }) => [
  ...estimate,
  parameters.gain.value,
  ...parameterFields.source.values,
];
const deviationsIn = ({ parameters, parameterFields }) => [
  parameters.gain.std,
  ...parameterFields.source.std,
];

describe("on a linear model", () => {
  testEach([
    [{ name: "svkf", rank: 4 }, 0],
    [{ name: "ekf" }, 0.3],
  ])(
    "%o with the model error %d is the Kalman filter of the state and the parameters",
    async (method, modelError) => {
      const [result, exact] = [
        await assimilate(holder.device, { ...LINEAR, method, modelError }),
        exactFilter({ modelError }),
      ];
      expect(relativeError(meansOf(result), exact.mean)).toBeLessThan(1e-4);
      expect(relativeError(deviationsIn(result), deviationsOf(exact).slice(4))).toBeLessThan(1e-4);
      expect(result.curve[5].spread.analysis ** 2).toBeCloseTo(
        sum(exact.covariance.diag().slice(0, 4)) / 4,
        4,
      );
    },
  );

  test("so is 4dvar at the end of its first window", SLOW_ON_WEBGPU, async () => {
    const method = {
      name: "4dvar",
      window: 5,
      shift: 5,
      background: "white",
      backgroundStd: 1,
      iterations: 60,
      tolerance: 1e-6,
    };
    const observations = { table: table.filter(({ cycle }) => cycle > 0) };
    const result = await assimilate(holder.device, { ...LINEAR, observations, method });
    const reference = await assimilate(holder.device, { ...LINEAR, observations, method: { name: "ekf" } });
    expect(relativeError(meansOf(result), meansOf(reference))).toBeLessThan(1e-3);
    expect(relativeError(deviationsIn(result), deviationsIn(reference))).toBeLessThan(0.03);
  });

  testEach([[{ name: "etkf", inflation: 1 }], ...tagged(SLOW_ON_WEBGPU, [[{ name: "enkf-n" }]])])(
    "and %o with many members comes within its sampling error",
    async (method) => {
      const [result, exact] = [
        await assimilate(holder.device, { ...LINEAR, method: { ...method, members: 400 } }),
        exactFilter({}),
      ];
      const deviations = deviationsOf(exact);
      // The first guess is some ten deviations off, and 400 members leave about a twentieth of that.
      expect(
        Math.max(...meansOf(result).map((value, row) => Math.abs(value - exact.mean[row]) / deviations[row])),
      ).toBeLessThan(1);
      expect(relativeError(deviationsIn(result), deviations.slice(4))).toBeLessThan(0.1);
    },
  );

  test("a drift adds its variance in each cycle", async () => {
    const result = await assimilate(holder.device, {
      ...LINEAR,
      cycles: 4,
      observations: { table: table.slice(0, 1) },
      estimate: { gain: { std: 2, drift: 0.5 } },
      method: { name: "ekf" },
    });
    expect(result.curve.map(({ parameters }) => parameters.gain.std ** 2)).toEqual(
      range(5).map((cycle) => expect.closeTo(4 + 0.25 * cycle, 4)),
    );
  });
});

describe("a run", () => {
  const live = (method) => ({
    ...LINEAR,
    model: linearModel(4),
    estimate: { ...LINEAR.estimate, gain: { std: 2, drift: 0.1 } },
    observations: { live: true },
    method,
  });
  const rowsOf = (cycle) => table.filter((row) => row.cycle === cycle).map(({ cycle: _, ...row }) => row);

  testEach([
    [{ name: "svkf", rank: 4 }],
    ...tagged(SLOW_ON_WEBGPU, [
      [{ name: "letkf", members: 8, radius: 2 }],
      [{ name: "enks", members: 8, lag: 2 }],
      [{ name: "enkf-n", members: 12 }],
      [{ name: "4dvar", window: 2, shift: 1, background: "white", backgroundStd: 1 }],
    ]),
  ])(
    "of %o goes on from its saved bytes to the same bits, and forecasts with its estimates",
    async (method) => {
      const run = await startRun(holder.device, live(method));
      for (const cycle of range(3)) await run.step(rowsOf(cycle));
      const resumed = await startRun(holder.device, live(method), { from: await run.save() });
      for (const cycle of [3, 4])
        expect(await resumed.step(rowsOf(cycle))).toEqual(await run.step(rowsOf(cycle)));
      const { estimate: x, parameters, parameterFields } = await resumed.result();
      // The forecast below can tell the estimate from the first guess only if the two differ.
      expect(Math.abs(parameters.gain.value - 4)).toBeGreaterThan(0.1);
      const expected = range(4).map(
        (i) =>
          0.6 * x[i] +
          0.3 * x[(i + 1) % 4] +
          shape(i) * parameters.gain.value +
          parameterFields.source.values[i],
      );
      expect(relativeError(await resumed.forecast(1), expected)).toBeLessThan(1e-5);
      await Promise.all([run.dispose(), resumed.dispose()]);
    },
  );

  test("leaves the truth and the open loop at the stated values", async () => {
    const twin = {
      model: linearModel(),
      truthStart: "initial",
      initialError: 1,
      cycles: 4,
      observations: { std: 1 },
      method: { name: "ekf" },
    };
    const [plain, estimating] = [
      await runExperiment(holder.device, twin),
      await runExperiment(holder.device, { ...twin, estimate: LINEAR.estimate }),
    ];
    expect([estimating.truth, estimating.rmse.openLoop]).toEqual([plain.truth, plain.rmse.openLoop]);
    expect(estimating.estimate).not.toEqual(plain.estimate);
  });
});

test("a field's modes have the stated variance and correlation", () => {
  for (const grid of [periodic(24, 20), layered(walled(40), 12)]) {
    const { modes, share } = smoothModes(grid, 4, 60);
    const covariance = (from, to) => sum(modes.map((mode) => mode[from] * mode[to]));
    const middle = modes[0].length / 2 + grid.x.size / 2;
    expect(share).toBeGreaterThan(0.99);
    expect(sum(range(modes[0].length).map((node) => covariance(node, node))) / modes[0].length).toBeCloseTo(
      1,
      9,
    );
    expect(covariance(middle, middle + 4) / covariance(middle, middle)).toBeCloseTo(Math.exp(-0.5), 2);
  }
});

const RING = { model: { name: "lorenz96" }, method: { name: "etkf", members: 4 } };
const unread = defineModel({
  grid: periodic(3),
  state: ["x"],
  tendency: ({ x }) => ({ x }),
  stepper: euler(1),
  coefficients: { drag: parameter(1) },
});

test.each([
  [{ estimate: { forcng: { std: 1 } } }, /estimate names "forcng".*lorenz96 can estimate.*"forcing"/],
  [{ estimate: { size: { std: 1 } } }, /estimate names "size"/],
  [{ model: { name: "advection" }, estimate: { speed: { std: 1 } } }, /list it under coefficients/],
  [{ model: unread, estimate: { drag: { std: 1 } } }, /never read/],
  [{ estimate: { forcing: {} } }, /estimate\.forcing\.std/],
  [{ estimate: { forcing: { std: 1, length: 3 } } }, /estimate\.forcing\.length applies only to a field/],
  [
    { model: { name: "qg" }, estimate: { windCurl: { std: 1, length: 0.01 } } },
    /32 modes hold only.*estimate\.windCurl\.modes/,
  ],
  ...[
    { name: "3dvar" },
    { name: "particle", members: 9 },
    { name: "4dvar", background: "hybrid" },
    { name: "enoi" },
    { name: "oi" },
  ].map((method) => [
    { method, estimate: { forcing: { std: 1 } } },
    /cannot estimate parameters\. Use an ensemble filter/,
  ]),
])("%j is refused", (changes, message) => {
  expect(() => resolveExperiment({ ...RING, ...changes })).toThrow(message);
});
