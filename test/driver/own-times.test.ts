/** Observations between two cycles, against forecasts that stop at their times and the dense Kalman filter. */

import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { assimilate, createModel, forecast, runExperiment, startRun } from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { denseFilter, sampleCovariance } from "../support/kalman.ts";
import { MODEL_CASES } from "../support/model-cases.ts";
import { randomMatrix, randomValues, relativeError } from "../support/numbers.ts";
import { lorenz96State, observationAt } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";
import { drift, driftMatrix, SIZE, START } from "../support/variational.ts";

const holder = useDevice();
const EXACT = IS_DOUBLE ? 1e-9 : 1e-4;

describe("on a linear ring whose flow changes with time", () => {
  /** The map from the state at `cycle` to that after `steps` more of its three steps, or fewer. */
  const reaching = (cycle, steps) =>
    steps >= 0
      ? driftMatrix(cycle + 1, steps)
      : driftMatrix(cycle, 3 + steps).mmul(inverse(driftMatrix(cycle)));
  const mapTo = (time) => {
    const cycle = Math.round(time);
    const steps = 3 * (time - cycle);
    const past = steps - Math.floor(steps);
    return reaching(cycle, Math.floor(steps))
      .mul(1 - past)
      .add(reaching(cycle, Math.floor(steps) + 1).mul(past));
  };
  const values = randomValues(40, 6);
  const table = [0, 0.2, 1 / 3, 0.55, 2 / 3, 0.9, 1, 1.1, 1.45, 1.7, 2.3, 2.5, 2.8, 3, 3.4].flatMap(
    (cycle, index) =>
      [0, 1].map((site) => ({
        cycle,
        x: (5.25 * site + 1.5 * index) % SIZE,
        value: 2 * values[2 * index + site],
        std: 0.3,
      })),
  );
  const exactObservations = (cycle) =>
    table
      .filter((row) => Math.round(row.cycle) === cycle)
      .map(({ cycle: time, x, value, std }) => {
        const plain = observationAt(x, SIZE, value, std);
        const map = mapTo(time);
        const row = range(SIZE).map((column) => [
          column,
          sum(plain.readings[0].map(([element, weight]) => weight * map.get(element, column))),
        ]);
        return { ...plain, readings: [row] };
      });
  const states = randomMatrix(SIZE + 1, SIZE, 8);
  const [initial, mean] = [states.to1DArray(), states.mean("column")];
  const exact = denseFilter({
    start: { mean, covariance: sampleCovariance(initial, mean).mul((SIZE + 1) / SIZE) },
    cycles: 3,
    stepAt: driftMatrix,
    noise: Matrix.zeros(SIZE, SIZE),
    observationsAt: exactObservations,
  }).last.mean;
  const experiment = (method, observations) => ({
    model: drift,
    initial,
    observations,
    method: { members: SIZE + 1, inflation: 1, ...method },
  });

  test.each([
    { name: "etkf" },
    { name: "eakf" },
    { name: "letkf", radius: 20, taper: "uniform" },
    { name: "enks", lag: 2 },
    { name: "ienks", lag: 2 },
    { name: "4denvar", window: 2 },
  ])("%o at full rank is the Kalman filter of the true times", async (method) => {
    const warnings = [];
    const onWarning = (message) => warnings.push(message);
    const { estimate } = await assimilate(holder.device, experiment(method, { table }), { onWarning });
    expect(relativeError(estimate, exact)).toBeLessThan(EXACT);
    expect(warnings.join()).not.toMatch(/between cycles/);
  });

  test("particle weighs each particle by what it predicts at the true times", SLOW_ON_WEBGPU, async () => {
    const rows = table.filter((row) => Math.round(row.cycle) === 1).map((row) => ({ ...row, std: 2 }));
    const { estimate } = await assimilate(holder.device, {
      model: drift,
      initial,
      observations: { table: rows },
      method: { name: "particle", members: SIZE + 1, resampleBelow: 0 },
    });
    const particles = driftMatrix(1).mmul(states.transpose());
    const weights = range(SIZE + 1).map((member) => {
      const misfits = exactObservations(1).map(
        ({ value, readings: [terms] }) =>
          value - sum(terms.map(([element, weight]) => weight * particles.get(element, member))),
      );
      return Math.exp(-sum(misfits.map((misfit) => (misfit / 2) ** 2)) / 2);
    });
    const expected = particles.mmul(Matrix.columnVector(weights)).div(sum(weights));
    expect(relativeError(estimate, expected.getColumn(0))).toBeLessThan(EXACT);
  });

  test("timing: nearest takes them at their cycles, and says so", async () => {
    const warnings = [];
    const run = (observations) =>
      assimilate(holder.device, experiment({ name: "etkf" }, observations), {
        onWarning: (message) => warnings.push(message),
      });
    const nearest = await run({ table, timing: "nearest" });
    const rounded = await run({ table: table.map((row) => ({ ...row, cycle: Math.round(row.cycle) })) });
    expect(nearest.estimate).toEqual(rounded.estimate);
    expect(relativeError(nearest.estimate, exact)).toBeGreaterThan(0.01);
    expect(warnings).toContain("24 observations fall between cycles, and are taken at the nearest.");
  });

  test(
    "a live run does the same, and gives back the values as they were measured",
    SLOW_ON_WEBGPU,
    async () => {
      const run = await startRun(holder.device, experiment({ name: "etkf" }, { live: true }));
      try {
        await run.step([]);
        await run.step([{ cycle: 1, x: 0, value: 0, std: 1e6 }]);
        const rows = table.filter((row) => Math.round(row.cycle) === 2);
        await run.step(rows);
        expect(run.observations().map(({ value }) => value)).toEqual(rows.map(({ value }) => value));
        const tabled = await assimilate(holder.device, experiment({ name: "etkf" }, { table: rows }));
        expect(relativeError(await run.read("estimate"), tabled.estimate)).toBeLessThan(EXACT);
      } finally {
        await run.dispose();
      }
    },
  );

  test.each([
    { name: "ekf" },
    { name: "3dvar", backgroundStd: 1, length: 1 },
    { name: "4dvar", backgroundStd: 1, length: 1 },
  ])("%o is not moved by observations that lie on its own path", async (method) => {
    const path = [Matrix.columnVector(START)];
    for (const cycle of range(3)) path.push(driftMatrix(cycle + 1).mmul(path[cycle]));
    const onPath = table.map(({ cycle, x, std }) => ({
      cycle,
      x: Math.floor(x),
      std,
      value: mapTo(cycle).mmul(path[Math.round(cycle)]).get(Math.floor(x), 0),
    }));
    const errorWith = async (timing) => {
      const observations = { table: onPath, timing };
      const settings = { model: drift, initial: START, initialError: 1, observations, method };
      return relativeError((await assimilate(holder.device, settings)).estimate, path[3].getColumn(0));
    };
    expect(await errorWith("own")).toBeLessThan(EXACT);
    expect(await errorWith("nearest")).toBeGreaterThan(0.01);
  });

  test("an observation from before the start is taken at cycle 0, with a warning", async () => {
    const warnings = [];
    const run = (cycle) =>
      assimilate(
        holder.device,
        experiment({ name: "etkf" }, { table: [{ cycle, x: 2, value: 1, std: 1 }] }),
        {
          onWarning: (message) => warnings.push(message),
        },
      );
    expect((await run(-0.3)).estimate).toEqual((await run(0)).estimate);
    expect(warnings.join()).toMatch(/1 observations? (is|are) from before cycle 0/);
  });
});

// The shallow-water model steps by leapfrog, which must go on from each halt as if it had not halted.
test.each(["qg", "shallow-water", "lorenz96"])(
  "%s is read at each step as a forecast of that many steps gives it",
  async (name) => {
    const settings = { ...Object.fromEntries(MODEL_CASES)[name], stepsPerCycle: 11 };
    const model = createModel(settings);
    const start =
      name === "lorenz96" ? lorenz96State(144) : await forecast(holder.device, model, initialState(model), 3);
    const [variable, element] = [model.fields[0], name === "lorenz96" ? { x: 7 } : { y: 9, x: 7 }];
    const index = 7 + (element.y ?? 0) * model.shape.at(-1);
    const table = [];
    for (const steps of [2, 5, 6, 9]) {
      const state = await forecast(
        holder.device,
        createModel({ ...settings, stepsPerCycle: steps }),
        start,
        1,
      );
      table.push({ cycle: steps / 11, variable, ...element, value: state[index], std: 1e3 });
    }
    const innovationsWith = async (timing) => {
      const method = { name: "etkf", members: 2 };
      const experiment = { model, initial: start, initialError: 0, observations: { table, timing }, method };
      const { curve } = await assimilate(holder.device, experiment);
      return curve.map(({ innovations }) => innovations.forecast.rms);
    };
    const [own, nearest] = [await innovationsWith("own"), await innovationsWith("nearest")];
    expect(own).toHaveLength(2);
    for (const cycle of [0, 1]) expect(own[cycle]).toBeLessThan(nearest[cycle] * (IS_DOUBLE ? 1e-9 : 0.01));
  },
);

test(
  "in a twin whose observations are asynchronous, their own times halve the error",
  SLOW_ON_WEBGPU,
  async () => {
    const errorWith = async (timing) => {
      const { rmse } = await runExperiment(holder.device, {
        model: { name: "lorenz96", size: 12, dt: 0.025, stepsPerCycle: 4 },
        cycles: 40,
        burnIn: 15,
        initialError: 0.3,
        observations: { std: 0.1, asynchronous: true, timing },
        method: { name: "etkf", members: 14, inflation: 1.1 },
      });
      return rmse.analysis;
    };
    const own = await errorWith("own");
    expect(own).toBeLessThan(0.05);
    expect(await errorWith("nearest")).toBeGreaterThan(2 * own);
  },
);
