/**
 * What full-sized jobs would ask of a GPU: waits, dispatches, bytes and threads. These are counts and not
 * timings, so they are the same on every machine. Each budget is about the present count, and a change that lowers one
 * lowers it here too, and in docs/performance.md.
 */
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { BENCHMARK_MODELS, integrationSample } from "../../src/benchmark/cases.ts";
import { createModel, presets, runExperiment } from "../../src/index.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";
import { sum } from "../../src/support/arrays.ts";
import { openCountingDevice } from "../support/counting.ts";
import { figures } from "../support/numbers.ts";

const counting = {};
beforeAll(async () => {
  Object.assign(counting, await openCountingDevice());
});
afterAll(() => counting.device?.dispose());

/** The spin-up of an ocean would take long even to count, and does not change what a cycle costs. */
const SHORT_SPIN_UP = { climatology: { spinUp: 10, snapshots: 300, spacing: 1e-3 } };

/** Returns the counts up to the end of the first cycle, and those of the third. */
async function countRun(name, changes = {}) {
  const { device, since } = counting;
  const marks = [since()];
  const counts = [];
  const onCycle = () => {
    counts.push(marks.at(-1)());
    marks.push(since());
  };
  const experiment = { ...presets[name].experiment, cycles: 3, burnIn: 0, ...changes };
  await runExperiment(device, experiment, { onCycle, onWarning() {} });
  return { start: counts[0], cycle: counts.at(-1) };
}

/** Fails if a count has grown past its budget, or if the budget is so slack that growth could hide in it. */
async function expectWithin(counts, budgets, annotate) {
  await annotate(figures(Object.fromEntries(Object.keys(budgets).map((name) => [name, counts[name]]))));
  for (const [name, budget] of Object.entries(budgets)) {
    expect.soft(counts[name], name).toBeLessThanOrEqual(budget);
    expect.soft(counts[name], `${name}, whose budget should be lowered`).toBeGreaterThan(0.9 * budget);
  }
}

test.for([
  ["sakov2008-l96", { waitsAtStart: 44, waits: 2, submissions: 2, dispatches: 32 }],
  ["ahanin2008-l96", { waitsAtStart: 26, waits: 7, submissions: 17, dispatches: 90 }],
])("%s seldom waits for the device", async ([name, budgets], { annotate }) => {
  const { start, cycle } = await countRun(name);
  await expectWithin({ ...cycle, waitsAtStart: start.waits }, budgets, annotate);
});

test.for([
  ["sakov2008-l96", {}],
  ["qg-channel", { ...SHORT_SPIN_UP, method: { name: "etkf", members: 8 } }],
])("scores by field and by lead add no wait to a cycle of %s", async ([name, changes]) => {
  const [plain, scored] = [
    await countRun(name, changes),
    await countRun(name, { ...changes, forecasts: { cycles: 2 } }),
  ];
  expect(scored.cycle.dispatches).toBeGreaterThan(plain.cycle.dispatches);
  expect([plain.cycle.waits, scored.cycle.waits]).toEqual([2, 2]);
});

test.for([
  ["svkf", { dispatches: 5730, bytesMoved: 1.61e11, waits: 53, liveBytes: 3.95e8 }],
  ["lfkf", { dispatches: 4130, bytesMoved: 8.8e10, waits: 28 }],
])("a cycle of %s on the thesis's ocean", async ([name, budgets], { annotate }) => {
  const { cycle } = await countRun("ahanin2008-qg", { ...SHORT_SPIN_UP, method: { name, rank: 112 } });
  await expectWithin(cycle, budgets, annotate);
});

test.for([
  [25, { dispatches: 238, waits: 2, liveBytes: 9.2e7 }],
  [100, { dispatches: 1120, waits: 24, liveBytes: 1.55e8 }],
  [256, { dispatches: 19_400, waits: 240, liveBytes: 3.7e8 }],
])("the LETKF with %i members fills the device", async ([members, budgets], { annotate }) => {
  const { method } = presets["sakov2008-qg"].experiment;
  const { cycle } = await countRun("sakov2008-qg", { ...SHORT_SPIN_UP, method: { ...method, members } });
  const threads = cycle.list.filter(({ family }) => family === "local analyses").map((own) => own.threads);
  await annotate(figures({ fewestThreads: Math.min(...threads) }));
  await expectWithin(cycle, budgets, annotate);
  expect(threads.length).toBeGreaterThan(0);
  expect(Math.min(...threads)).toBeGreaterThanOrEqual(16_000);
});

test.for([
  [{ name: "cressman" }, "sakov2008-qg", { bytesUploaded: 42_000, waits: 3 }],
  [{ name: "oi", length: 8 }, "sakov2008-qg", { bytesUploaded: 620_000, waits: 3 }],
  [{ name: "oi", length: 8 }, "qg-small", { bytesUploaded: 49_000, waits: 3 }],
])("%o on %s sends only its lists of observations", async ([method, name, budgets], { annotate }) => {
  await expectWithin((await countRun(name, { ...SHORT_SPIN_UP, method })).cycle, budgets, annotate);
});

describe("one Runge-Kutta stage of Sakov and Oke's ocean", () => {
  /** The difference between two lengths of cycle leaves out whatever is done once in a cycle. */
  async function countStage(kind, columns) {
    const counts = [];
    for (const stepsPerCycle of [2, 3]) {
      const model = createModel({ ...presets["sakov2008-qg"].experiment.model, stepsPerCycle });
      await withScheduler(counting.device, async (scheduler) => {
        const sample = await integrationSample(scheduler, model, kind, columns);
        const counted = counting.since();
        await sample();
        counts.push(counted());
      });
    }
    const [short, long] = counts;
    const numbers = BENCHMARK_MODELS.ocean(129).size * columns;
    return {
      dispatches: (long.list.length - short.list.length) / 4,
      bytes: (long.bytesMoved - short.bytesMoved) / 4 / numbers,
      list: long.list,
    };
  }

  test.for([
    ["forecast", { dispatches: 4, bytes: 45.5 }],
    ["tangent", { dispatches: 4, bytes: 45.5 }],
    ["adjoint", { dispatches: 4.25, bytes: 53.5 }],
  ])("in the %s of 64 columns", async ([kind, budgets], { annotate }) => {
    const stage = await countStage(kind, 64);
    await annotate(figures({ fewestThreads: Math.min(...stage.list.map(({ threads }) => threads)) }));
    await expectWithin(stage, budgets, annotate);
    expect(Math.min(...stage.list.map(({ threads }) => threads))).toBeGreaterThanOrEqual(16_000);
  });

  test("gives each line of a single column's solve many threads", async () => {
    const solves = (await countStage("forecast", 1)).list.filter(
      ({ family }) => family === "tridiagonal solve",
    );
    expect(sum(solves.map(({ threads }) => threads)) / solves.length).toBeGreaterThanOrEqual(32 * 129);
  });
});

test("reading many arrays at once stages a bounded part of them", async () => {
  const { device } = counting;
  const create = device.gpu.createBuffer.bind(device.gpu);
  let staged = 0;
  device.gpu.createBuffer = (settings) => {
    if (settings.label === "staging") staged += settings.size;
    return create(settings);
  };
  await withScheduler(device, async (scheduler) => {
    const arrays = Array.from({ length: 100 }, () => scheduler.matrix("states", 2 ** 18, 1));
    for (const array of arrays) await scheduler.readLater(array);
  });
  device.gpu.createBuffer = create;
  expect(staged).toBeGreaterThan(0);
  expect(staged).toBeLessThanOrEqual(2 ** 24);
});
