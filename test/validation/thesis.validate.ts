/** The long runs behind docs/validation.md. */
import { expect, test } from "vitest";
import { computeVectors, createModel, presets, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, RING_TARGETS, ringScores } from "../support/experiments.ts";
import { fixture } from "../support/numbers.ts";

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

test("the large ocean's singular values", async ({ annotate }) => {
  const model = createModel(presets["ahanin2008-qg"].experiment.model);
  const { values } = await computeVectors(holder.device, model, fixture("ahanin2008-qg.start"), {
    kind: "singular",
    rank: 5,
  });
  await annotate(values.map((value) => value.toFixed(4)).join(", "));
  for (const [index, expected] of [3.473, 3.256, 2.906, 2.878, 2.743].entries()) {
    expect(Math.abs(values[index] / expected - 1)).toBeLessThan(5e-3);
  }
});

test("the large ocean assimilates at full size", async ({ annotate }) => {
  const experiment = { ...presets["ahanin2008-qg"].experiment, cycles: 3, burnIn: 0 };
  const { curve, observationStd } = await runExperiment(holder.device, experiment, { cache });
  await annotate(
    `noise ${observationStd.toFixed(0)}, analyses ${curve.map(({ rmse }) => rmse.analysis.toFixed(0)).join(", ")}`,
  );
  for (const { rmse } of curve) expect(rmse.analysis).toBeLessThan(rmse.forecast);
  expect(curve[3].rmse.analysis).toBeLessThan(curve[0].rmse.analysis);
});
