/** @module-tag any-precision */
import { describe, expect, test } from "vitest";
import {
  coefficient,
  defineModel,
  InputError,
  openDevice,
  periodic,
  runExperiment,
} from "../../src/index.ts";
import { ScoreKeeper } from "../../src/scores/score-keeper.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { BYTES, DEVICE, useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { length } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice();
const RING = {
  cycles: 6,
  burnIn: 2,
  model: { name: "lorenz96", size: 24 },
  modelError: 0.02,
  climatology: { spinUp: 5, snapshots: 10, spacing: 0.1 },
  observations: { network: "random", sites: 16, std: 0.2 },
  method: { name: "svkf", rank: 8 },
};
const OCEAN = {
  cycles: 4,
  model: { name: "qg", stepsPerCycle: 2 },
  climatology: { spinUp: 10, snapshots: 8, spacing: 1 },
  observations: { network: "track", sites: 30, std: 1 },
};
const run = async (experiment, options, device = holder.device) => {
  const { seconds: _, ...result } = await runExperiment(device, experiment, options);
  return result;
};

describe("in steady cycling", () => {
  const cache = memoryCache();

  testEach([
    [{ name: "letkf", members: 6, radius: 20, relaxation: 0.5 }, 0],
    [{ name: "cressman", passes: 2 }, 0],
    [{ name: "oi", length: 8 }, 0],
    ...tagged(SLOW_ON_WEBGPU, [
      [{ name: "svkf", rank: 6, tolerance: 1e-3, norm: "energy" }, 0],
      [{ name: "lfkf", rank: 6 }, 0],
      [{ name: "svkf", rank: 6, trajectoryMemory: 75_000 * BYTES }, 0.1],
      [{ name: "lfkf", rank: 6, tangent: true, warmStart: false }, 0.1],
      [{ name: "etkf", members: 6, rotate: true }, 0.1],
    ]),
  ])("%o creates nothing, and moves less than one state", async (method, modelError) => {
    const counters = [];
    await run(
      { ...OCEAN, method, modelError },
      { cache, onCycle: () => counters.push(holder.device.counters()) },
    );
    const [first, second, , , last] = counters;
    expect(last.pipelinesCreated).toBe(first.pipelinesCreated);
    expect(last.buffersCreated).toBe(second.buffersCreated);
    expect(last.liveBytes).toBe(first.liveBytes);
    for (const [before, after] of range(3).map((cycle) => counters.slice(cycle + 1))) {
      expect(after.dispatches).toBeGreaterThan(before.dispatches);
      const moved =
        after.bytesDownloaded - before.bytesDownloaded + after.bytesUploaded - before.bytesUploaded;
      expect(moved).toBeLessThan(65 * 129 * BYTES);
    }
  });
});

describe("results", () => {
  testEach([
    RING.method,
    { name: "etkf", members: 9, rotate: true },
    ...tagged(SLOW_ON_WEBGPU, [{ name: "lfkf", rank: 8 }, { name: "ekf" }]),
  ])("of %o are the same bits for the same seed, on a fresh device and from the cache", async (method) => {
    const cache = memoryCache();
    const fresh = await openDevice(DEVICE);
    const cold = await run({ ...RING, method }, { cache }, fresh).finally(() => fresh.dispose());
    expect(await run({ ...RING, method }, { cache })).toEqual(cold);
    expect((await run({ ...RING, method, seed: 17 }, { cache })).truth).not.toEqual(cold.truth);
  });

  test("share their truth, observations and open loop whatever the method", SLOW_ON_WEBGPU, async () => {
    const [reduced, full, ensemble] = [
      await run({ ...RING, initialError: 1, method: { name: "svkf", rank: 24 } }),
      await run({ ...RING, initialError: 1, method: { name: "ekf" } }),
      await run({ ...RING, initialError: 1, method: { name: "etkf", members: 5 } }),
    ];
    expect(ensemble.truth).toEqual(full.truth);
    expect(ensemble.rmse.openLoop).toBe(full.rmse.openLoop);
    // The two are the same filter, so they agree only if they saw the same observations.
    expect(reduced.rmse.analysis / full.rmse.analysis).toBeCloseTo(1, 4);
  });

  test("are scored over the state, and averaged after the burn-in", async () => {
    const { curve, rmse, estimate, truth, observationStd } = await run(RING);
    expect(curve.map(({ cycle }) => cycle)).toEqual(range(7));
    expect(curve[6].rmse.analysis).toBeCloseTo(
      length(estimate.map((value, index) => value - truth[index])) / Math.sqrt(24),
      6,
    );
    for (const key of ["analysis", "forecast", "openLoop"]) {
      expect(rmse[key]).toBeCloseTo(sum(curve.slice(3).map((point) => point.rmse[key])) / 4, 12);
    }
    expect(observationStd).toBeCloseTo(0.2, 12);
  });

  test(
    "of the optimal filter on a linear model have the error that theory gives",
    SLOW_ON_WEBGPU,
    async () => {
      const [decay, modelError, std] = [0.9, 0.3, 0.5];
      const model = defineModel({
        grid: periodic(60),
        state: ["x"],
        map: ({ x }) => ({ x: x(-1).mul(decay) }),
      });
      const { rmse, spread } = await run({
        ...RING,
        model,
        modelError,
        cycles: 220,
        burnIn: 20,
        observations: { std },
        method: { name: "ekf" },
      });
      let variance = 0;
      for (const _ of range(100))
        variance = 1 / (1 / (decay ** 2 * variance + modelError ** 2) + 1 / std ** 2);
      expect(spread.analysis).toBeCloseTo(Math.sqrt(variance), 5);
      // 12,000 correlated samples leave a standard error of 1% in the analysis, and of 2% in the open loop.
      expect(Math.abs(rmse.analysis / Math.sqrt(variance) - 1)).toBeLessThan(0.04);
      expect(Math.abs(rmse.openLoop / (modelError / Math.sqrt(1 - decay ** 2)) - 1)).toBeLessThan(0.08);
    },
  );

  test("keep a bounded curve of a long run, ending at its last cycle", () => {
    const keeper = new ScoreKeeper(0, 1);
    for (const cycle of range(10_002)) {
      const scores = {
        cycle,
        observations: { used: 0, rejected: 0 },
        rmse: { analysis: cycle, forecast: 0, openLoop: 0 },
        spread: {},
        observationStd: 1,
        growingDirections: null,
      };
      keeper.add({ scores, innovations: new Map(), bins: [] });
    }
    const cycles = keeper.curve().map(({ cycle }) => cycle);
    expect(cycles).toEqual([...range(626).map((index) => 16 * index), 10_001]);
    expect(keeper.summary()).toMatchObject({ rmse: { analysis: 5001 }, growingDirections: null });
  });
});

describe("the spin-up", SLOW_ON_WEBGPU, () => {
  const spunUp = async (experiment, cache) => {
    const phases = new Set();
    await run(
      { ...experiment, cycles: 1, burnIn: 0 },
      { cache, onProgress: ({ phase }) => phases.add(phase) },
    );
    return phases.has("spin-up");
  };

  test("is cached by the model's settings, not by the seed, network or method", async () => {
    const cache = memoryCache();
    expect(await spunUp(RING, cache)).toBe(true);
    expect(await spunUp({ ...RING, seed: 5, observations: {}, method: { name: "ekf" } }, cache)).toBe(false);
    for (const change of [{ forcing: 8.001 }, { dt: 0.04 }, { stepper: "midpoint" }, { stepsPerCycle: 2 }]) {
      expect(await spunUp({ ...RING, model: { ...RING.model, ...change } }, cache)).toBe(true);
    }
    expect(await spunUp({ ...RING, climatology: { ...RING.climatology, snapshots: 11 } }, cache)).toBe(true);
  });

  test("of a user's model is keyed by its formulas and coefficients", async () => {
    const cache = memoryCache();
    const experiment = (source, offset) => ({
      ...RING,
      model: defineModel({
        grid: periodic(24),
        state: ["x"],
        map: ({ x }) => ({
          x: x(offset)
            .mul(3)
            .sin()
            .add(coefficient((i) => (i === 7 ? source : 0))),
        }),
      }),
    });
    const outcomes = [];
    for (const [source, offset] of [
      [1, 1],
      [1, 1],
      [2, 1],
      [1, -1],
    ])
      outcomes.push(await spunUp(experiment(source, offset), cache));
    expect(outcomes).toEqual([true, false, true, true]);
  });

  test("goes on, with a warning, if the cache cannot be written", async () => {
    const warnings = [];
    const cache = { get: async () => undefined, set: () => Promise.reject(new Error("the disk is full")) };
    expect(await run(RING, { cache, onWarning: (text) => warnings.push(text) })).toEqual(await run(RING));
    expect(warnings[0]).toMatch(/not cached.*disk is full/);
  });
});

test(
  "a run that cannot fit says what it needs, which is what it would allocate, before allocating",
  SLOW_ON_WEBGPU,
  async () => {
    const experiment = { ...OCEAN, method: { name: "svkf", rank: 6, trajectoryMemory: "1GB" } };
    const tight = await openDevice({ ...DEVICE, memoryLimit: 2e6 });
    const failure = await runExperiment(tight, experiment).catch((error) => error);
    expect(failure).toBeInstanceOf(InputError);
    expect(tight.counters()).toMatchObject({ buffersCreated: 0, dispatches: 0 });
    tight.dispose();
    let allocated = 0;
    const before = holder.device.counters().liveBytes;
    await run(experiment, {
      onCycle: () => {
        allocated = holder.device.counters().liveBytes - before;
      },
    });
    expect(failure.message).toContain(
      `needs ${Number((allocated / 1e6).toPrecision(3))} MB of memory and 2 MB is available`,
    );
  },
);

test("a run stops when its signal is aborted", async () => {
  const controller = new AbortController();
  const seen = [];
  const onCycle = ({ cycle }) => seen.push(cycle) === 3 && controller.abort();
  await expect(run(RING, { signal: controller.signal, onCycle })).rejects.toThrow(/aborted/);
  expect(seen).toEqual([0, 1, 2]);
});

test("a truth that model error drives out of the basin is named", SLOW_ON_WEBGPU, async () => {
  const experiment = {
    model: { name: "henon" },
    modelError: 0.3,
    cycles: 500,
    method: { name: "ekf", modelError: 0 },
  };
  await expect(run(experiment)).rejects.toThrow(/blew up in cycle \d+, in the truth/);
});

test(
  "a full-rank filter does not take a small sample's missing directions for certain",
  SLOW_ON_WEBGPU,
  async () => {
    const warnings = [];
    const experiment = {
      ...RING,
      modelError: 0,
      cycles: 60,
      burnIn: 30,
      observations: { std: 0.2 },
      method: { name: "ekf", inflation: 1.05 },
    };
    const { rmse } = await run(experiment, { onWarning: (text) => warnings.push(text) });
    expect([rmse.analysis < 0.2, warnings]).toEqual([true, []]);
  },
);

test("a filter that has diverged is reported", SLOW_ON_WEBGPU, async () => {
  const warnings = [];
  const experiment = {
    ...RING,
    modelError: 0,
    cycles: 60,
    burnIn: 30,
    method: { name: "etkf", members: 3 },
  };
  await run(experiment, { onWarning: (text) => warnings.push(text) });
  expect(warnings).toEqual([expect.stringMatching(/has diverged/)]);
});

test("forcing is never asked for before time 0", async () => {
  const map = ({ x }, clock) => ({ x: x(1).mul(3).sin().add(clock(Math.sqrt).tanh()) });
  const { curve } = await run({ ...RING, model: defineModel({ grid: periodic(24), state: ["x"], map }) });
  expect(curve).toHaveLength(7);
});
