/** @module-tag validation */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { runLargeOcean } from "../support/large-ocean.ts";

const holder = useDevice();

test("ahanin2008-qg-119 with svkf ends below its noise in 40 cycles", async ({ annotate }) => {
  const { rmse, observationStd } = await runLargeOcean(
    holder.device,
    "ahanin2008-qg-119",
    { name: "svkf" },
    40,
    annotate,
  );
  expect(rmse.analysis).toBeLessThan(observationStd);
});

test("30 sites never suffice: lfkf learns nothing, and svkf drives the model off its attractor", async ({
  annotate,
}) => {
  const { rmse, observationStd } = await runLargeOcean(
    holder.device,
    "ahanin2008-qg-30",
    { name: "lfkf", inflation: 1 },
    40,
    annotate,
  );
  expect(rmse.analysis).toBeGreaterThan(observationStd);
  await expect(runLargeOcean(holder.device, "ahanin2008-qg-30", {}, 40, annotate)).rejects.toThrow(
    /blew up .* the filter's estimate/,
  );
});
