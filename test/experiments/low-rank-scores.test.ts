/**
 * The low-rank papers' experiments, and what each method says of a problem that is not its own.
 * @module-tag slow-on-webgpu
 */
import { describe, expect, test } from "vitest";
import { InputError, presets, runExperiment } from "../../src/index.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { figures, median, relativeError } from "../support/numbers.ts";
import { LONG } from "../support/tags.ts";

const holder = useDevice();
const cache = memoryCache();
const run = (preset, changes, options) =>
  runExperiment(holder.device, { ...presets[preset].experiment, ...changes }, { cache, ...options });

test("on advection rank 51 equals kalman, and rank 50 does not", LONG, async ({ annotate }) => {
  const results = [];
  for (const method of [{ name: "kalman" }, { name: "rrkf", rank: 51 }, { name: "rrkf", rank: 50 }])
    results.push(await run("schmidt2023-advection", { method }));
  const [dense, enough, short] = results;
  await annotate(
    figures({ kalman: dense.rmse.analysis, "rank 51": enough.rmse.analysis, "rank 50": short.rmse.analysis }),
  );
  expect(relativeError(enough.estimate, dense.estimate)).toBeLessThan(IS_DOUBLE ? 1e-9 : 1e-3);
  expect(Math.abs(enough.logLikelihood / dense.logLikelihood - 1)).toBeLessThan(IS_DOUBLE ? 1e-9 : 1e-3);
  // What the mean misses depends on the truth's share of one direction. The variance that is missed does not.
  const lost = ({ spread }) => Math.abs(1 - (spread.analysis / dense.spread.analysis) ** 2);
  expect(lost(enough)).toBeLessThan(IS_DOUBLE ? 1e-9 : 1e-3);
  expect(lost(short)).toBeGreaterThan(0.5 / 51);
  expect(relativeError(short.estimate, dense.estimate)).toBeGreaterThan(
    100 * relativeError(enough.estimate, dense.estimate),
  );
});

test("solonen2016-lorenz2 scores at most 0.26", LONG, async ({ annotate }) => {
  const scores = [];
  for (const seed of [1, 2, 3]) scores.push((await run("solonen2016-lorenz2", { seed })).rmse.analysis);
  await annotate(scores.map((score) => score.toFixed(3)).join(", "));
  expect(median(scores)).toBeLessThanOrEqual(0.26);
});

test(
  "with five members it follows the truth only if its model error may rise",
  LONG,
  async ({ annotate }) => {
    const method = { name: "subspace-enkf", rank: 12, members: 5 };
    const [fixed, adaptive] = [
      await run("solonen2016-lorenz2", { method: { ...method, modelError: 0.1 } }),
      await run("solonen2016-lorenz2", { method }),
    ];
    await annotate(figures({ fixed: fixed.rmse.analysis, adaptive: adaptive.rmse.analysis }));
    expect([fixed.diverged, adaptive.diverged]).toEqual([true, false]);
    expect(adaptive.rmse.analysis).toBeLessThan(0.5);
  },
);

test("on the two-layer channel rank 30 gets well below the noise", LONG, async ({ annotate }) => {
  const { rmse, observationStd } = await run("qg-channel", { method: { name: "subspace-ekf", rank: 30 } });
  await annotate(figures({ analysis: rmse.analysis, noise: observationStd }));
  expect(rmse.analysis).toBeLessThan(observationStd / 2);
});

test(
  "the Matérn twin's errors are as large as the exact filter expects, and smoothing lowers them",
  LONG,
  async ({ annotate }) => {
    const small = {
      cycles: 300,
      model: { name: "decay", nx: 7, ny: 6, width: 3.5 },
      observations: { network: "random", sites: 12, moving: true, std: 0.5 },
    };
    const { rmse, spread } = await run("schmidt2023-matern", {
      ...small,
      method: { name: "rrkf", rank: 42, smooth: true },
    });
    await annotate(figures({ analysis: rmse.analysis, spread: spread.analysis, smoothed: rmse.smoothed }));
    expect(Math.abs(rmse.analysis / spread.analysis - 1)).toBeLessThan(0.07);
    expect(rmse.smoothed).toBeLessThan(0.95 * rmse.analysis);
  },
);

describe("between the wells", () => {
  const model = { name: "random-walk", nx: 30, ny: 28, width: 30 };
  const { observations } = presets["li2014-crosswell"].experiment;
  const short = { model, cycles: 6, burnIn: 3 };
  const errorOf = async (changes) => (await run("li2014-crosswell", { ...short, ...changes })).rmse.analysis;

  test("fkf equals hikf, and finds the plume", async () => {
    const [fast, cross] = [
      await run("li2014-crosswell", { model }),
      await run("li2014-crosswell", { model, method: { name: "hikf" } }),
    ];
    expect(relativeError(fast.estimate, cross.estimate)).toBeLessThan(IS_DOUBLE ? 1e-9 : 1e-3);
    expect(fast.spread.analysis).toBeCloseTo(cross.spread.analysis, 5);
    expect(relativeError(fast.estimate, fast.truth)).toBeLessThan(0.3);
  });

  test("redundant rays that break hikf are named, and fkf takes them", async () => {
    const precise = { ...short, observations: { ...observations, std: IS_DOUBLE ? 1e-9 : 1e-4 } };
    for (const [name, remedy] of [
      ["hikf", "fkf"],
      ["kalman", "rrkf"],
    ])
      await expect(run("li2014-crosswell", { ...precise, method: { name } })).rejects.toThrow(
        new RegExp(`repeat what others say.*Use ${remedy}`),
      );
    expect(await errorOf(precise)).toBeLessThan(await errorOf({}));
  });

  test("through a Box-Cox transform the extended fkf does as well as without one", async () => {
    const few = { ...observations, receivers: 8 };
    expect(await errorOf({ observations: { ...few, boxCox: 2 } })).toBeLessThan(
      1.1 * (await errorOf({ observations: few })),
    );
  });

  test("a truth of another kind takes over the settings that it shares", async () => {
    const { truth } = await run("li2014-crosswell", {
      ...short,
      model: { ...model, name: "decay", dt: 0.1, stepsPerCycle: 10 },
      method: { name: "rrkf", rank: 2 },
    });
    expect(truth).toHaveLength(30 * 28);
  });

  test("a method that takes the errors for white says so", async () => {
    const warnings = [];
    await run(
      "li2014-crosswell",
      {
        model,
        cycles: 1,
        burnIn: 0,
        observations: { ...observations, receivers: 2 },
        method: { name: "svkf", rank: 2 },
      },
      { onWarning: (text) => warnings.push(text) },
    );
    expect(warnings[0]).toMatch(/svkf does not read errorCorrelation/);
  });
});

test.each([
  [
    "sakov2008-l96",
    { method: { name: "kalman" } },
    /needs a linear model, and lorenz96 is not one. Use svkf/,
  ],
  ["qg-small", { method: { name: "rrkf", rank: 9 } }, /needs a linear model.*Use svkf/],
  ["sakov2008-l96", { method: { name: "fkf" } }, /needs a linear model.*Use svkf/],
  ["schmidt2023-advection", { method: { name: "hikf" } }, /needs a random walk.*Use rrkf/],
  ["li2014-crosswell", { method: { name: "kalman" } }, /50778 values.*Use rrkf/],
  ["li2014-crosswell", { method: { name: "fkf", modelError: 0 } }, /model error above 0/],
  [
    "li2014-crosswell",
    { observations: { network: "random", sites: 9, moving: true, std: 1 }, method: { name: "hikf" } },
    /same linear observations.*Use fkf/,
  ],
  [
    "li2014-crosswell",
    {
      observations: { network: "rays", sources: 1, receivers: 2, boxCox: 2, std: 1 },
      method: { name: "rrkf", rank: 2 },
    },
    /needs linear observations/,
  ],
  [
    "li2014-crosswell",
    { cycles: 15000, method: { name: "rrkf", rank: 500, smooth: true } },
    /all 15001 cycles, which takes .*use enks/,
  ],
  ["sakov2008-l96", { modelErrorTiming: "continuous" }, /needs a linear model/],
  ["schmidt2023-advection", { initialError: 1, errorCorrelation: { length: 900 } }, /not positive definite/],
  [
    "sakov2008-l96",
    { observations: { network: "rays", sources: 1, receivers: 1, std: 1 } },
    /two dimensions/,
  ],
  ["li2014-crosswell", { observations: { network: "footprints", std: 1 } }, /footprints.*a file's path/],
  ["sakov2008-l96", { truthModel: { size: 41 } }, /truthModel must have the model's shape/],
])("%s with %o is refused", async (preset, changes, message) => {
  const attempt = run(preset, changes);
  await expect(attempt).rejects.toThrow(message);
  await expect(attempt).rejects.toThrow(InputError);
});
