/**
 * The thesis's ranking on Lorenz-96. `npm run validate -- thesis-ring` repeats it with ten seeds.
 * @module-tag slow-on-webgpu
 */

import { expect } from "vitest";
import { useDevice } from "../support/device.ts";
import { RING_TARGETS, scoresOf } from "../support/experiments.ts";
import { median } from "../support/numbers.ts";
import { LONG, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

const isQuick = ({ preset, method }) => preset === "ahanin2008-l96" && method.name !== "lfkf";

testFor(RING_TARGETS.flatMap((row) => (isQuick(row) ? [row] : tagged(LONG, [row]))))(
  "$preset with $method.name",
  async (target, { annotate }) => {
    const scores = await scoresOf(holder.device, target, [1, 2, 3]);
    await annotate(scores.map((score) => score.toFixed(4)).join(", "));
    expect(median(scores)).toBeGreaterThan(target.range[0]);
    expect(median(scores)).toBeLessThanOrEqual(target.range[1]);
  },
);
