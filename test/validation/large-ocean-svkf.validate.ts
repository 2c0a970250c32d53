/** @module-tag validation */
import { expect, test } from "vitest";
import { presets } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { runLargeOcean } from "../support/large-ocean.ts";

const holder = useDevice();

test("ahanin2008-qg in full, with svkf", async ({ annotate }) => {
  const { rmse } = await runLargeOcean(holder.device, "ahanin2008-qg", {}, annotate);
  const [least, most] = presets["ahanin2008-qg"].expectedRmse;
  expect(rmse.analysis).toBeGreaterThan(least);
  expect(rmse.analysis).toBeLessThan(most);
});
