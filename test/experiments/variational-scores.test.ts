/** @module-tag slow-on-webgpu */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { figures, median } from "../support/numbers.ts";
import { LONG, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();
const cache = memoryCache();
const run = (preset, changes) =>
  runExperiment(holder.device, { ...presets[preset].experiment, ...changes }, { cache });
async function medianOf(preset, changes) {
  const scores = [];
  for (const seed of [1, 2, 3]) scores.push((await run(preset, { ...changes, seed })).rmse.analysis);
  return median(scores);
}

testFor([[{ name: "3dvar", backgroundScale: 0.02 }, 0.41], ...tagged(LONG, [[{ name: "oi" }, 0.95]])])(
  "%o on the benchmark ring scores within a tenth of %s",
  async ([method, published], { annotate }) => {
    const score = await medianOf("sakov2008-l96", { method });
    await annotate(score.toFixed(3));
    expect(Math.abs(score / published - 1)).toBeLessThan(0.1);
  },
);

// The published scores are those of these multiples of the identity. The climatology's variance is 13 times as much.
testFor([
  [2, 0.1, 0.39],
  ...tagged(LONG, [
    [1, 0.2, 0.46],
    [4, 0.02, 0.37],
  ]),
])(
  "4dvar with a sliding window of %i and B = %s I scores within a tenth of %s",
  async ([window, backgroundScale, published], { annotate }) => {
    const model = { ...presets["sakov2008-l96"].experiment.model, stepsPerCycle: 4 };
    const method = {
      name: "4dvar",
      window,
      background: "white",
      backgroundStd: 1,
      backgroundScale,
      variances: "none",
    };
    const score = await medianOf("sakov2008-l96", { model, method, cycles: 500, burnIn: 100 });
    await annotate(score.toFixed(3));
    expect(Math.abs(score / published - 1)).toBeLessThan(0.1);
  },
);

testFor(["3dvar", ...tagged(LONG, ["4dvar"])])(
  "with one gross error in twenty, quality control keeps %s within a fifth of the clean run",
  async (name, { annotate }) => {
    const score = async (method, grossErrors) =>
      (
        await run("sakov2008-l96", {
          cycles: 500,
          burnIn: 100,
          method: { name, ...method },
          observations: { std: 1, grossErrors },
        })
      ).rmse.analysis;
    const [clean, guarded, unguarded] = [
      await score({}, 0),
      await score({ qualityControl: true }, 0.05),
      await score({}, 0.05),
    ];
    await annotate(figures({ clean, guarded, unguarded }));
    expect(guarded).toBeLessThan(1.2 * clean);
    expect(unguarded).toBeGreaterThan(1.8 * clean);
  },
);

test(
  "quality control survives errors of ten thousand deviations, and counts them between minimizations",
  LONG,
  async () => {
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
  },
);

test.each([
  [{ length: 8 }, 1, /not died away half way round/],
  [{ length: 3, backgroundStd: 1 }, 1e-4, /weights cancel in f32/],
])("oi refuses %o with observation errors of %s", async (method, std, message) => {
  await expect(
    run("sakov2008-l96", { method: { name: "oi", ...method }, observations: { std } }),
  ).rejects.toThrow(message);
});

test(
  "with model error, a longer sliding window filters as well and smooths better than it filters",
  LONG,
  async ({ annotate }) => {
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
    await annotate(figures({ short: short.analysis, long: long.analysis, smoothed: long.smoothed }));
    expect(long.analysis).toBeLessThan(1.02 * short.analysis);
    expect(long.smoothed).toBeLessThan(long.analysis);
  },
);

test(
  "with little model error, a sliding window far longer than an error's doubling time still gains",
  LONG,
  async ({ annotate }) => {
    const score = (window) =>
      medianOf("sakov2008-l96", {
        cycles: 240,
        burnIn: 60,
        modelError: 0.01,
        method: { name: "4dvar", window, shift: 2, variances: "none" },
      });
    const [short, long] = [await score(6), await score(30)];
    await annotate(figures({ short, long }));
    expect(long).toBeLessThan(short);
  },
);

test(
  "errors of the day help: a hybrid beats the static covariance, in 3dvar and in 4dvar",
  LONG,
  async ({ annotate }) => {
    for (const method of [{ name: "3dvar" }, { name: "4dvar", window: 2 }]) {
      const score = async (more) =>
        (await run("sakov2008-l96", { cycles: 400, burnIn: 100, method: { ...method, ...more } })).rmse
          .analysis;
      const [fixed, hybrid, ensemble] = [
        await score({}),
        await score({ background: "hybrid" }),
        await score({ background: "ensemble" }),
      ];
      await annotate(`${method.name}: ${figures({ fixed, hybrid, ensemble })}`);
      expect(hybrid).toBeLessThan(0.9 * fixed);
      expect(ensemble).toBeLessThan(0.75 * fixed);
    }
  },
);

test(
  "initialization cuts the shallow water's noise fivefold, and a balanced covariance makes less to begin with",
  LONG,
  async ({ annotate }) => {
    const { method } = presets["shallow-water"].experiment;
    const [filtered, raw] = [
      await run("shallow-water"),
      await run("shallow-water", { initialization: undefined }),
    ];
    expect(filtered.imbalance.initialized).toBeLessThan(filtered.imbalance.analysis / 5);
    expect(filtered.imbalance.initialized).toBeLessThan(raw.imbalance.analysis / 5);
    expect(filtered.rmse.forecast).toBeLessThan(raw.rmse.forecast);
    const balanced = await run("shallow-water", { method: { ...method, balance: true } });
    await annotate(figures({ ...filtered.imbalance, balanced: balanced.imbalance.analysis }));
    expect(balanced.imbalance.analysis).toBeLessThan(filtered.imbalance.analysis / 1.5);
  },
);
