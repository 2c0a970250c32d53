import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { IS_LONG, useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { median } from "../support/numbers.ts";

const holder = useDevice();
const cache = memoryCache();
const run = (preset, changes) =>
  runExperiment(holder.device, { ...presets[preset].experiment, ...changes }, { cache });
async function medianOf(preset, changes) {
  const scores = [];
  for (const seed of [1, 2, 3]) scores.push((await run(preset, { ...changes, seed })).rmse.analysis);
  return median(scores);
}

test.each([[{ name: "3dvar", backgroundScale: 0.02 }, 0.41], ...(IS_LONG ? [[{ name: "oi" }, 0.95]] : [])])(
  "%o on the benchmark ring scores within a tenth of %s",
  async (method, published) => {
    const score = await medianOf("sakov2008-l96", { method });
    expect(Math.abs(score / published - 1)).toBeLessThan(0.1);
  },
);

// The published scores are those of these multiples of the identity. The climatology's variance is 13 times as much.
test.each([
  [2, 0.1, 0.39],
  ...(IS_LONG
    ? [
        [1, 0.2, 0.46],
        [4, 0.02, 0.37],
      ]
    : []),
])(
  "4dvar with a sliding window of %i and B = %s I scores within 15 percent of %s",
  async (window, backgroundScale, published) => {
    const model = { ...presets["sakov2008-l96"].experiment.model, stepsPerCycle: 4 };
    const method = {
      name: "4dvar",
      window,
      background: "white",
      backgroundStd: 1,
      backgroundScale,
      variances: "none",
    };
    expect(
      Math.abs(
        (await medianOf("sakov2008-l96", { model, method, cycles: 500, burnIn: 100 })) / published - 1,
      ),
    ).toBeLessThan(0.15);
  },
);

test.each(IS_LONG ? ["3dvar", "4dvar"] : ["3dvar"])(
  "with one gross error in twenty, quality control keeps %s within a fifth of the clean run",
  async (name) => {
    const score = async (method, grossErrors) =>
      (
        await run("sakov2008-l96", {
          cycles: 500,
          burnIn: 100,
          method: { name, ...method },
          observations: { std: 1, grossErrors },
        })
      ).rmse.analysis;
    const clean = await score({}, 0);
    expect(await score({ qualityControl: true }, 0.05)).toBeLessThan(1.2 * clean);
    expect(await score({}, 0.05)).toBeGreaterThan(1.8 * clean);
  },
);

test("quality control survives errors of ten thousand deviations, and counts them between minimizations", async () => {
  const common = { cycles: 200, burnIn: 40 };
  const clean = await run("sakov2008-l96", { ...common, method: { name: "3dvar" } });
  const method = { name: "3dvar", qualityControl: true };
  const wild = await run("sakov2008-l96", {
    ...common,
    method,
    observations: { std: 1, grossErrors: 0.05, grossSize: 1e4 },
  });
  expect(wild.rmse.analysis).toBeLessThan(1.2 * clean.rmse.analysis);
  const { diverged, observations, minimizations } = await run("sakov2008-l96", {
    ...common,
    method: { ...method, name: "4dvar", window: 4, shift: 4 },
    observations: { std: 1, grossErrors: 0.05 },
  });
  expect(diverged).toBe(false);
  expect(observations.rejected / minimizations.rejected).toBeCloseTo(1, 0.7);
});

test.each([
  [{ length: 8 }, 1, /not died away half way round/],
  [{ length: 3, backgroundStd: 1 }, 1e-4, /weights cancel in f32/],
])("oi refuses %o with observation errors of %s", async (method, std, message) => {
  await expect(
    run("sakov2008-l96", { method: { name: "oi", ...method }, observations: { std } }),
  ).rejects.toThrow(message);
});

if (IS_LONG)
  test("with model error, a longer sliding window filters as well and smooths better than it filters", async () => {
    const score = async (window) =>
      (
        await run("sakov2008-l96", {
          cycles: 200,
          burnIn: 40,
          modelError: 0.3,
          observations: { std: 0.3 },
          method: { name: "4dvar", window, background: "white", backgroundStd: 0.2 },
        })
      ).rmse;
    const [short, long] = [await score(1), await score(6)];
    expect(long.analysis).toBeLessThan(1.02 * short.analysis);
    expect(long.smoothed).toBeLessThan(long.analysis);
  });

if (IS_LONG)
  test("with little model error, a sliding window far longer than an error's doubling time still gains", async () => {
    const score = (window) =>
      medianOf("sakov2008-l96", {
        cycles: 240,
        burnIn: 60,
        modelError: 0.01,
        method: { name: "4dvar", window, shift: 2, variances: "none" },
      });
    expect(await score(30)).toBeLessThan(await score(6));
  });

if (IS_LONG)
  test("errors of the day help: a hybrid beats the static covariance, in 3dvar and in 4dvar", async () => {
    for (const method of [{ name: "3dvar" }, { name: "4dvar", window: 2 }]) {
      const score = async (more) =>
        (await run("sakov2008-l96", { cycles: 400, burnIn: 100, method: { ...method, ...more } })).rmse
          .analysis;
      const [fixed, hybrid, ensemble] = [
        await score({}),
        await score({ background: "hybrid" }),
        await score({ background: "ensemble" }),
      ];
      expect(hybrid).toBeLessThan(0.9 * fixed);
      expect(ensemble).toBeLessThan(0.75 * fixed);
    }
  });

if (IS_LONG)
  test("on the small ocean 4dvar beats 3dvar, even with a coarse inner loop", async () => {
    const score = async (method) =>
      (await run("qg-small", { method: { ...method, variances: "none" } })).rmse.analysis;
    const still = await score({ name: "3dvar" });
    expect(await score({ name: "4dvar" })).toBeLessThan(still);
    expect(await score({ name: "4dvar", innerModel: { nx: 49, ny: 97 } })).toBeLessThan(still);
  });

if (IS_LONG)
  test("initialization cuts the shallow water's noise fivefold, and a balanced covariance makes less to begin with", async () => {
    const { method } = presets["shallow-water"].experiment;
    const [filtered, raw] = [
      await run("shallow-water"),
      await run("shallow-water", { initialization: undefined }),
    ];
    expect(filtered.imbalance.initialized).toBeLessThan(filtered.imbalance.analysis / 5);
    expect(filtered.imbalance.initialized).toBeLessThan(raw.imbalance.analysis / 5);
    expect(filtered.rmse.forecast).toBeLessThan(raw.rmse.forecast);
    const balanced = await run("shallow-water", { method: { ...method, balance: true } });
    expect(balanced.imbalance.analysis).toBeLessThan(filtered.imbalance.analysis / 1.5);
  });
