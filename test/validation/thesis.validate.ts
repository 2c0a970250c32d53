/** The long runs behind docs/validation.md. */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, RING_TARGETS, ringScores } from "../support/experiments.ts";

const holder = useDevice();
const cache = memoryCache();
const seeds = (count) => range(count).map((index) => index + 1);

test.for(RING_TARGETS)(
  "$preset with $method.name: the median of any three of ten seeds",
  async (target, { annotate }) => {
    const scores = (await ringScores(holder.device, target, seeds(10))).sort((left, right) => left - right);
    await annotate(scores.map((score) => score.toFixed(4)).join(", "));
    expect(scores[1]).toBeGreaterThan(target.range[0]);
    expect(scores.at(-2)).toBeLessThanOrEqual(target.range[1]);
  },
);

// Sixteen consecutive seeds take every start that the truth can have.
test.for(seeds(16).flatMap((seed) => ["svkf", "lfkf"].map((name) => [name, seed])))(
  "qg-small with %s, seed %i",
  async ([name, seed], { annotate }) => {
    const { experiment } = presets["qg-small"];
    const method = { ...experiment.method, name };
    const { rmse, observationStd } = await runExperiment(
      holder.device,
      { ...experiment, method, seed },
      { cache },
    );
    await annotate(
      `analysis ${rmse.analysis.toFixed(1)}, noise ${observationStd.toFixed(1)}, open loop ${rmse.openLoop.toFixed(0)}`,
    );
    expect(rmse.analysis).toBeLessThan(Math.min(observationStd, rmse.openLoop / 4));
  },
);

test.for([
  ["ahanin2008-qg", "svkf", 160],
  ["ahanin2008-qg", "lfkf", 160],
  ["ahanin2008-qg-119", "svkf", 40],
  ["ahanin2008-qg-30", "svkf", 40],
])("%s with %s for %i cycles", async ([preset, name, cycles], { annotate }) => {
  const { experiment } = presets[preset];
  const method = { ...experiment.method, name };
  const { rmse, observationStd, curve } = await runExperiment(
    holder.device,
    { ...experiment, cycles, method },
    { cache },
  );
  const tenths = curve.filter(({ cycle }) => cycle % 10 === 0).map((point) => point.rmse.analysis.toFixed(0));
  await annotate(
    `analysis ${rmse.analysis.toFixed(1)}, noise ${observationStd.toFixed(0)}; every tenth cycle: ${tenths.join(", ")}`,
  );
  expect(rmse.analysis).toBeLessThan(rmse.openLoop);
  // Only the densest network is expected to beat its noise from an unrelated start.
  expect(rmse.analysis < observationStd).toBe(preset !== "ahanin2008-qg-30");
});
