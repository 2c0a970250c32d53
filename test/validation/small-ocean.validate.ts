/** @module-tag validation */
import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, seeds } from "../support/experiments.ts";

const holder = useDevice();
const cache = memoryCache();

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
