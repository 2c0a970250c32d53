/** @module-tag validation */
import { expect, test } from "vitest";
import { presets } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { runLargeOcean, runsOf } from "../support/large-ocean.ts";

const holder = useDevice();

test.for([1, 2, 3])(
  "on the fair ocean both filters get below half the noise, and lfkf with fewer model runs: seed %i",
  async (seed, { annotate }) => {
    const run = (name) =>
      runLargeOcean(holder.device, "ahanin2008-qg-fair", { seed, method: { name } }, annotate);
    const [singular, floquet] = [await run("svkf"), await run("lfkf")];
    for (const { rmse, observationStd } of [singular, floquet]) {
      expect(rmse.analysis).toBeLessThan(observationStd / 2);
      // The test would mean little if a free run did as well.
      expect(rmse.openLoop).toBeGreaterThan(observationStd);
    }
    const [least, most] = presets["ahanin2008-qg-fair"].expectedRmse;
    expect([singular.rmse.analysis > least, singular.rmse.analysis < most]).toEqual([true, true]);
    expect(runsOf(floquet)).toBeLessThan(runsOf(singular));
    expect(singular.growingDirections).toBeGreaterThanOrEqual(45);
    expect(singular.growingDirections).toBeLessThanOrEqual(75);
  },
);
