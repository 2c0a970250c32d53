/** @module-tag validation */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { runLargeOcean } from "../support/large-ocean.ts";

const holder = useDevice();

test("ahanin2008-qg-119 with svkf ends below its noise in 40 cycles", async ({ annotate }) => {
  const { rmse, observationStd } = await runLargeOcean(
    holder.device,
    "ahanin2008-qg-119",
    { cycles: 40 },
    annotate,
  );
  expect(rmse.analysis).toBeLessThan(observationStd);
});
