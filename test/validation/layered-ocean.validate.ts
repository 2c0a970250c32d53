/** @module-tag validation */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";

const holder = useDevice();

test("observations of the surface more than halve the error of every layer", async ({ annotate }) => {
  const { levels, diverged } = await runExperiment(holder.device, presets["qg-three-layer"].experiment);
  await annotate(JSON.stringify(levels));
  expect(Object.values(levels.psi).map(({ analysis, openLoop }) => analysis < 0.5 * openLoop)).toEqual([
    true,
    true,
    true,
  ]);
  expect(diverged).toBe(false);
});
