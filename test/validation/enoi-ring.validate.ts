/** @module-tag validation */
/** With the climatology as its ensemble, enoi must score as DAPPER's methods do that take the same covariance. */
import { expect, test } from "vitest";
import { median } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { scoresOf, seeds } from "../support/experiments.ts";

const holder = useDevice();

test.for([
  [{}, 0.95],
  [{ backgroundScale: 0.02 }, 0.41],
  // No figure is published for a local analysis, but it should make up for having few members.
  [{ backgroundScale: 0.02, members: 20, radius: 6 }, 0.41],
])("enoi with %o on the benchmark ring scores near %s", async ([settings, published], { annotate }) => {
  const method = { name: "enoi", ...settings };
  const scores = await scoresOf(holder.device, { preset: "sakov2008-l96", method }, seeds(5));
  await annotate(`median ${median(scores).toFixed(3)} of ${scores.map((own) => own.toFixed(3)).join(" ")}`);
  expect(Math.abs(median(scores) / published - 1)).toBeLessThan(0.1);
});
