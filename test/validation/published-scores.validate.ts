import { expect, test } from "vitest";
import { useDevice } from "../support/device.ts";
import { PUBLISHED_SCORES, scoresOf } from "../support/experiments.ts";
import { median } from "../support/numbers.ts";

const holder = useDevice();

test.for(PUBLISHED_SCORES)(
  "%s with %o scores within 12% of %d",
  async ([preset, method, published], { annotate }) => {
    const scores = await scoresOf(holder.device, { preset, method }, [1, 2, 3]);
    await annotate(scores.map((score) => score.toFixed(3)).join(" "));
    expect(Math.abs(median(scores) / published - 1)).toBeLessThan(0.12);
  },
);
