/** @module-tag validation */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { figures } from "../support/numbers.ts";

const holder = useDevice();
const cache = memoryCache();

const FOUR_D = { name: "4dvar", window: 2, radius: 5000, iterations: 15, outerLoops: 1 };

async function errorsOf(preset, changes, annotate) {
  const { experiment } = presets[preset];
  const { fields, diverged } = await runExperiment(holder.device, { ...experiment, ...changes }, { cache });
  expect(diverged).toBe(false);
  return Promise.all(
    Object.entries(fields).map(async ([name, { rmse }]) => {
      await annotate(`${name}: ${figures(rmse)}`);
      return { ...rmse, noise: experiment.observations.std[name] ?? experiment.observations.std.default };
    }),
  );
}

test.for([
  ["letkf", {}],
  ["4dvar", { method: FOUR_D, cycles: 20, burnIn: 10 }],
])(
  "on the globe, %s brings every field below its observations' noise",
  async ([_, changes], { annotate }) => {
    for (const { analysis, noise, openLoop } of await errorsOf("temperton1977-global", changes, annotate))
      expect(analysis).toBeLessThan(Math.min(noise, openLoop / 2));
  },
);

test.for([
  ["letkf", {}],
  ["4dvar", { method: FOUR_D }],
])(
  "in the layered model, %s halves the free run's error in every field",
  async ([_, changes], { annotate }) => {
    for (const { analysis, openLoop } of await errorsOf("hirlam-baroclinic", changes, annotate))
      expect(analysis).toBeLessThan(openLoop / 2);
  },
);
