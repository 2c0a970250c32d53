/**
 * The main job. `npm run validate -- small-ocean` repeats it from every start that a seed can choose.
 * @module-tag slow-on-webgpu
 */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { figures } from "../support/numbers.ts";
import { LONG, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();
const cache = memoryCache();

testFor(["svkf", ...tagged(LONG, ["lfkf"])])(
  "%s brings the error below the noise and a quarter of the open loop",
  async (name, { annotate }) => {
    const { experiment } = presets["qg-small"];
    const { rmse, observationStd, curve } = await runExperiment(
      holder.device,
      { ...experiment, method: { ...experiment.method, name } },
      { cache },
    );
    await annotate(
      `analysis ${rmse.analysis.toFixed(1)}, noise ${observationStd.toFixed(1)}, open loop ${rmse.openLoop.toFixed(0)}`,
    );
    expect(curve[0].rmse.analysis).toBeGreaterThan(observationStd);
    expect(rmse.analysis).toBeLessThan(observationStd);
    expect(rmse.analysis).toBeLessThan(rmse.openLoop / 4);
  },
);

test("4dvar beats 3dvar, even with a coarse inner loop", LONG, async ({ annotate }) => {
  const score = async (method) => {
    const experiment = { ...presets["qg-small"].experiment, method: { ...method, variances: "none" } };
    return (await runExperiment(holder.device, experiment, { cache })).rmse.analysis;
  };
  const still = await score({ name: "3dvar" });
  const full = await score({ name: "4dvar" });
  const coarse = await score({ name: "4dvar", innerModel: { nx: 49, ny: 97 } });
  await annotate(figures({ "3dvar": still, "4dvar": full, coarse }));
  expect(full).toBeLessThan(still);
  expect(coarse).toBeLessThan(still);
});
