/** @module-tag slow-on-webgpu */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, NONLINEAR_SCORES, PUBLISHED_SCORES, scoresOf } from "../support/experiments.ts";
import { median } from "../support/numbers.ts";
import { LONG, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

const isQuick = ([, { name, members }]) => name !== "ekf" && members <= 10;

testFor(PUBLISHED_SCORES.flatMap((row) => (isQuick(row) ? [row] : tagged(LONG, [row]))))(
  "%s with %o scores within 10% of %d",
  async ([preset, method, published], { annotate }) => {
    const scores = await scoresOf(holder.device, { preset, method }, [1, 2, 3]);
    await annotate(scores.map((score) => score.toFixed(3)).join(" "));
    expect(Math.abs(median(scores) / published - 1)).toBeLessThan(0.1);
  },
);

testFor(NONLINEAR_SCORES.flatMap((row) => (row[1].members <= 100 && !row[3] ? [row] : tagged(LONG, [row]))))(
  "%s with %o scores within 15% of %d",
  async ([preset, method, published, stepsPerCycle], { annotate }) => {
    const scores = await scoresOf(holder.device, { preset, method, stepsPerCycle }, [1, 2, 3]);
    await annotate(scores.map((score) => score.toFixed(3)).join(" "));
    expect(Math.abs(median(scores) / published - 1)).toBeLessThan(0.15);
  },
);

const cache = memoryCache();
const ring = (method, changes) =>
  runExperiment(
    holder.device,
    { ...presets["sakov2008-l96"].experiment, cycles: 400, burnIn: 150, method, ...changes },
    { cache },
  );

test.for([
  { name: "enkf", members: 40 },
  { name: "denkf", members: 30 },
  { name: "eakf", members: 30 },
  { name: "letkf", members: 8 },
  { name: "letkf", members: 8, inflation: "adaptive" },
  { name: "letkf", members: 8, relaxation: 0.3 },
  { name: "etkf", members: 24, inflation: "adaptive" },
  { name: "ekf", inflation: "adaptive" },
  { name: "enkf", members: 14, radius: 12 },
  { name: "denkf", members: 10, radius: 14 },
  { name: "eakf", members: 10, radius: 14 },
  { name: "ienks", members: 20 },
  { name: "4denvar", members: 10, radius: 14 },
])("%o tracks the ring untuned, and knows its error", LONG, async (method, { annotate }) => {
  const { rmse, spread, innovations, diverged } = await ring(method);
  await annotate(`${rmse.analysis.toFixed(3)}, spread ${spread.analysis.toFixed(3)}`);
  // 3D-Var, with no flow-dependent covariance at all, scores 0.41.
  expect([rmse.analysis < 0.33, diverged]).toEqual([true, false]);
  expect(Math.abs(Math.log(spread.analysis / rmse.analysis))).toBeLessThan(Math.log(1.6));
  expect(Math.abs(innovations.x.varianceRatio - 1)).toBeLessThan(0.1);
});

test("a smoother improves on its own filter, which it leaves as it is", async () => {
  const [smoother, filter] = [
    await ring({ name: "enks", members: 24, lag: 6 }),
    await ring({ name: "etkf", members: 24 }),
  ];
  expect(smoother.rmse.analysis).toBeCloseTo(filter.rmse.analysis, 3);
  expect(smoother.rmse.smoothed).toBeLessThan(0.8 * smoother.rmse.analysis);
});

test("the ring is tracked through squares, between nodes, on a moving network with gaps", async () => {
  const operators = { square: { reads: ["x"], value: (x) => x ** 2 / 10 } };
  const observations = {
    network: "scattered",
    sites: 60,
    moving: true,
    variables: ["x", "square"],
    operators,
    std: 0.5,
    missing: 0.2,
    every: 2,
  };
  const {
    rmse,
    innovations,
    observations: counts,
  } = await ring({ name: "letkf", members: 12, radius: { x: 14, square: 10 } }, { observations });
  expect(rmse.analysis).toBeLessThan(0.33);
  expect(Math.abs(innovations.square.varianceRatio - 1)).toBeLessThan(0.15);
  expect(counts.used + counts.missing).toBe(201 * 60);
  expect(counts.missing / (201 * 60)).toBeCloseTo(0.2, 1);
});
