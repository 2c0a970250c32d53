/** The main job. `npm run validate` repeats it from every start that a seed can choose. */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { IS_LONG, useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";

const holder = useDevice();
const cache = memoryCache();

test.for(IS_LONG ? ["svkf", "lfkf"] : ["svkf"])(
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
