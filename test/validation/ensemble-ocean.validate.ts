/** @module-tag validation */
import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { scoresOf } from "../support/experiments.ts";
import { median } from "../support/numbers.ts";

const holder = useDevice();

test.for([
  [25, 1.04, 0.64],
  [45, 1.02, 0.52],
])(
  "the LETKF on Sakov and Oke's ocean, with %i members and inflation %d, scores within 7% of %d",
  async ([members, inflation, published], { annotate }) => {
    const method = { name: "letkf", members, inflation, radius: 36.4 };
    const scores = await scoresOf(holder.device, { preset: "sakov2008-qg", method }, [1, 2, 3]);
    await annotate(scores.map((score) => score.toFixed(3)).join(" "));
    expect(Math.abs(median(scores) / published - 1)).toBeLessThan(0.07);
  },
);
