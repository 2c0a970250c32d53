/**
 * The thesis's ranking on Lorenz-96. `npm run validate -- thesis-ring` repeats it with ten seeds.
 * @module-tag slow-on-webgpu
 */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { RING_TARGETS, scoresOf } from "../support/experiments.ts";
import { median } from "../support/numbers.ts";

const holder = useDevice();

test.for(RING_TARGETS)("$preset with $method.name", async (target, { annotate }) => {
  const scores = await scoresOf(holder.device, target, [1, 2, 3]);
  await annotate(scores.map((score) => score.toFixed(4)).join(", "));
  expect(median(scores)).toBeGreaterThan(target.range[0]);
  expect(median(scores)).toBeLessThanOrEqual(target.range[1]);
});
