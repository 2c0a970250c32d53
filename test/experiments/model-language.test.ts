/** @module-tag slow-on-webgpu */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, scoresOf } from "../support/experiments.ts";
import { figures, median } from "../support/numbers.ts";
import { LONG, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();
const cache = memoryCache();
const run = (preset, changes) =>
  runExperiment(holder.device, { ...presets[preset].experiment, ...changes }, { cache });

test(
  "the LETKF on the Kuramoto-Sivashinsky equation scores within 15% of 0.11",
  LONG,
  async ({ annotate }) => {
    const preset = "bocquet2019-ks";
    const scores = await scoresOf(
      holder.device,
      { preset, method: presets[preset].experiment.method },
      [1, 2, 3],
    );
    await annotate(scores.map((score) => score.toFixed(3)).join(" "));
    expect(Math.abs(median(scores) / 0.11 - 1)).toBeLessThan(0.15);
  },
);

testFor([
  { name: "etkf", members: 40 },
  ...tagged(LONG, [
    { name: "letkf", members: 20 },
    { name: "svkf", rank: 30 },
    { name: "4dvar", window: 4 },
  ]),
])("%o finds a forcing of 8.6 from a guess of 6.5", async (method, { annotate }) => {
  const { forcing } = (await run("l96-forcing", { method })).parameters;
  await annotate(figures(forcing));
  expect(Math.abs(forcing.value - 8.6)).toBeLessThan(0.2);
});

test.for(["wilks2005-two-scale", "barotropic-turbulence"])(
  "%s tracks its truth",
  LONG,
  async (preset, { annotate }) => {
    const { rmse, diverged } = await run(preset);
    await annotate(figures(rmse));
    expect([rmse.analysis < 0.1 * rmse.openLoop, diverged]).toEqual([true, false]);
  },
);
