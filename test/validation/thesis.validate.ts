/** The long runs behind docs/validation.md. */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, RING_TARGETS, scoresOf } from "../support/experiments.ts";

const holder = useDevice();
const cache = memoryCache();
const seeds = (count) => range(count).map((index) => index + 1);

test.for(RING_TARGETS)(
  "$preset with $method.name: the median of any three of ten seeds",
  async (target, { annotate }) => {
    const scores = (await scoresOf(holder.device, target, seeds(10))).sort((left, right) => left - right);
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
    if (name === "svkf") expect(rmse.analysis).toBeLessThan(presets["qg-small"].expectedRmse[1]);
  },
);

async function runLargeOcean(preset, change, cycles, annotate) {
  const { experiment } = presets[preset];
  const method = { ...experiment.method, ...change };
  const result = await runExperiment(holder.device, { ...experiment, cycles, method }, { cache });
  const tenths = result.curve
    .filter(({ cycle }) => cycle % 10 === 0)
    .map(({ rmse }) => rmse.analysis.toFixed(0));
  await annotate(
    `analysis ${result.rmse.analysis.toFixed(1)}, noise ${result.observationStd.toFixed(0)}; every tenth cycle: ${tenths.join(", ")}`,
  );
  return result;
}

test("ahanin2008-qg in full, with svkf", async ({ annotate }) => {
  const { rmse } = await runLargeOcean("ahanin2008-qg", {}, 160, annotate);
  const [least, most] = presets["ahanin2008-qg"].expectedRmse;
  expect(rmse.analysis).toBeGreaterThan(least);
  expect(rmse.analysis).toBeLessThan(most);
});

test.for([
  ["ahanin2008-qg", "lfkf", 160],
  ["ahanin2008-qg-119", "svkf", 40],
])("%s with %s ends below its noise in %i cycles", async ([preset, name, cycles], { annotate }) => {
  const { rmse, observationStd } = await runLargeOcean(preset, { name }, cycles, annotate);
  expect(rmse.analysis).toBeLessThan(observationStd);
});

test("30 sites never suffice: lfkf learns nothing, and svkf drives the model off its attractor", async ({
  annotate,
}) => {
  const { rmse, observationStd } = await runLargeOcean(
    "ahanin2008-qg-30",
    { name: "lfkf", inflation: 1 },
    40,
    annotate,
  );
  expect(rmse.analysis).toBeGreaterThan(observationStd);
  await expect(runLargeOcean("ahanin2008-qg-30", {}, 40, annotate)).rejects.toThrow(
    /blew up .* the filter's estimate/,
  );
});
