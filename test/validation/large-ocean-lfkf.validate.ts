/** @module-tag validation */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { runLargeOcean } from "../support/large-ocean.ts";

const holder = useDevice();

test("ahanin2008-qg with lfkf ends below its noise in 160 cycles", async ({ annotate }) => {
  const { rmse, observationStd } = await runLargeOcean(
    holder.device,
    "ahanin2008-qg",
    { method: { name: "lfkf" } },
    annotate,
  );
  expect(rmse.analysis).toBeLessThan(observationStd);
});
