/** @module-tag validation */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { RING_TARGETS, scoresOf, seeds } from "../support/experiments.ts";

const holder = useDevice();

test.for(RING_TARGETS)(
  "$preset with $method.name: the median of any three of ten seeds",
  async (target, { annotate }) => {
    const scores = (await scoresOf(holder.device, target, seeds(10))).sort((left, right) => left - right);
    await annotate(scores.map((score) => score.toFixed(4)).join(", "));
    expect(scores[1]).toBeGreaterThan(target.range[0]);
    expect(scores.at(-2)).toBeLessThanOrEqual(target.range[1]);
  },
);
