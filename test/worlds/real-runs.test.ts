/**
 * Runs on observations that the user brings, here from a float64 truth that the engine never sees.
 * @module-tag slow-on-webgpu
 * @module-tag any-precision
 */
import { expect, test } from "vitest";
import { assimilate, createModel, forecast, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { length, randomValues, relativeError } from "../support/numbers.ts";
import { integrate, lorenz96State, lorenz96Tendency } from "../support/reference.ts";

const holder = useDevice();
const [size, cycles] = [16, 24];
const model = { name: "lorenz96", size };
const advance = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 1 });
const truths = range(cycles).reduce(
  (states) => [...states, advance(states.at(-1))],
  [Array.from(lorenz96State(size))],
);
const initial = truths[0].map((value, index) => value + 0.7 * Math.sin(index ** 2));

/** Between the nodes, with uniform errors of deviation 0.2, and none in every fifth cycle. */
const table = truths.flatMap((truth, cycle) =>
  range(cycle % 5 === 3 ? 0 : 12 + (cycle % 3)).map((index) => {
    const x = (1.17 * index + 0.6 * cycle) % size;
    const exact = truth[Math.floor(x)] * (1 - (x % 1)) + truth[Math.ceil(x) % size] * (x % 1);
    return {
      time: 0.05 * cycle,
      x,
      value: exact + 0.2 * Math.sqrt(3) * randomValues(14, cycle)[index],
      std: 0.2,
    };
  }),
);

async function run(changes) {
  const warnings = [];
  const experiment = {
    model,
    initial,
    initialError: 0.5,
    observations: { table },
    method: { name: "etkf", members: 20 },
    ...changes,
  };
  return {
    ...(await assimilate(holder.device, experiment, { onWarning: (text) => warnings.push(text) })),
    warnings,
  };
}

test.each([
  { name: "svkf", rank: 12 },
  { name: "lfkf", rank: size, modelError: 0.02 },
  { name: "ekf" },
  { name: "enkf", members: 60 },
  { name: "letkf", members: 12 },
])("%o finds the truth, and its innovations are as it expects", async (method) => {
  const { estimate, innovations, observations, config, warnings, rankHistogram } = await run({
    method,
    burnIn: 4,
  });
  expect(
    length(estimate.map((value, index) => value - truths[cycles][index])) / Math.sqrt(size),
  ).toBeLessThan(0.2);
  expect([config.cycles, observations.used, warnings]).toEqual([cycles, table.length, []]);
  // 200 innovations give their variance to 10%.
  expect(Math.abs(Math.log(innovations.x.varianceRatio))).toBeLessThan(0.4);
  expect(Math.abs(innovations.x.diagnosedStd / 0.2 - 1)).toBeLessThan(0.2);
  expect(rankHistogram.reduce((total, count) => total + count)).toBe(innovations.x.count);
});

test("gaps and gross errors give the bits of a table without them, and are counted", async () => {
  const faults = [
    { value: Number.NaN },
    { value: 9.96921e36 },
    { time: null },
    { value: 60 },
    { x: 16 },
    { time: -1 },
  ];
  const dirty = [
    ...faults.map((fault) => ({ ...table[40], ...fault })),
    ...table.toSorted((left, right) => Math.round(20 * (right.time - left.time))),
  ];
  const method = { name: "enkf", members: 20 };
  const { estimate, observations } = await run({
    method,
    observations: { table: dirty, backgroundCheck: 8 },
  });
  expect(observations).toEqual({ used: table.length, missing: 3, rejected: 1, outside: 2, onLand: 0 });
  expect(estimate).toEqual((await run({ method })).estimate);
});

test.each([{ name: "etkf", members: 8 }, { name: "letkf", members: 8, priorInflation: 2 }, { name: "ekf" }])(
  "in a cycle with no observations %o makes no update, and no inflation piles up",
  async (method) => {
    const idle = (inflation) =>
      run({ cycles: 4, observations: { table: [] }, method: { ...method, inflation } });
    const [plain, inflated] = [await idle(1), await idle(3)];
    expect(inflated.curve).toEqual(plain.curve);
    for (const { spread } of plain.curve) expect(spread.analysis).toBe(spread.forecast);
    expect(plain.warnings).toEqual([expect.stringMatching(/No observation was used/)]);
  },
);

test("an ensemble that is given is taken as it is", async () => {
  const members = range(5).flatMap((member) =>
    initial.map((value, index) => value + Math.sin(member * index)),
  );
  const { estimate } = await run({
    initial: members,
    initialError: undefined,
    cycles: 2,
    observations: { table: [] },
    method: { name: "etkf", members: 5 },
  });
  const ahead = await forecast(holder.device, createModel(model), members, 2);
  expect(
    relativeError(
      estimate,
      range(size).map((index) =>
        range(5).reduce((total, member) => total + ahead[member * size + index] / 5, 0),
      ),
    ),
  ).toBeLessThan(1e-5);
});

test("one state with no stated error gets the climatology's", async () => {
  const { curve } = await run({ initialError: undefined, cycles: 1, method: { name: "ekf" } });
  // Lorenz (1996) gives the ring a deviation of 3.6.
  expect(Math.abs(curve[0].spread.forecast / 3.6 - 1)).toBeLessThan(0.1);
});

test.each([undefined, 4])(
  "a spread far below the innovations is reported as divergence (background check %s)",
  async (backgroundCheck) => {
    const { diverged, warnings } = await run({
      initialError: 1e-3,
      observations: { table, backgroundCheck },
      method: { name: "etkf", members: 4 },
    });
    expect([diverged, warnings]).toEqual([
      true,
      [expect.stringMatching(/has diverged: (its innovations|its last|the background check)/)],
    ]);
  },
);

test("a finer grid with the old time step stops at once, and names cycle, member and cause", async () => {
  const ocean = {
    name: "qg",
    nx: 33,
    ny: 33,
    state: "psi",
    walls: "slip",
    inertia: 1e-5,
    viscosity: 0,
    hyperviscosity: 2e-12 * 4 ** 6,
    froude: 1600,
    dt: 1.25,
    stepsPerCycle: 12,
  };
  const experiment = {
    model: ocean,
    initial: new Float32Array(33 * 33),
    cycles: 3,
    observations: { table: [] },
    method: { name: "etkf", members: 3 },
  };
  await run(experiment);
  const finer = { ...experiment, model: { ...ocean, nx: 65, ny: 65 }, initial: new Float32Array(65 * 65) };
  await expect(run(finer)).rejects.toThrow(/blew up in cycle 1, in member 0.*time step too long/);
});

test("each function refuses the other's kind of run", async () => {
  const method = { name: "ekf" };
  await expect(
    runExperiment(holder.device, { model, method, initial, observations: { table } }),
  ).rejects.toThrow(/Call assimilate/);
  await expect(assimilate(holder.device, { model, method })).rejects.toThrow(/observations.table is missing/);
});
