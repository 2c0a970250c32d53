/** @module-tag validation */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { runLargeOcean } from "../support/large-ocean.ts";

const holder = useDevice();

test("30 sites do not suffice, but svkf stays on the attractor and says why", async ({ annotate }) => {
  // A filter that fits the error from outside its subspace blows up in cycle 9.
  const changes = { cycles: 16, burnIn: 8 };
  const { rmse, observationStd, warnings } = await runLargeOcean(
    holder.device,
    "ahanin2008-qg-30",
    changes,
    annotate,
  );
  expect(rmse.analysis).toBeGreaterThan(observationStd);
  expect(rmse.analysis).toBeLessThan(1.5 * rmse.openLoop);
  expect(warnings.join()).toMatch(/outside its subspace/);
});
