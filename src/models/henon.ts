import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { point } from "../stencil/grid.ts";
import { realNumber, wholeNumber } from "../support/settings.ts";

export const HENON_SETTINGS = z.strictObject({
  a: realNumber().default(1.4),
  b: realNumber().default(0.3),
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(1),
});

/** The map of Hénon (1976), in the scaling of Ahanin (2008, appendix A). */
export function henon(settings: z.output<typeof HENON_SETTINGS>): Model {
  const { a, b, stepsPerCycle } = settings;
  return defineModel({
    name: "henon",
    grid: point(),
    state: ["x", "y"],
    map: ({ x, y }) => ({ x: y().mul(b).sub(x().pow(2)).add(a), y: x }),
    stepsPerCycle,
    spinUp: 100,
    decorrelation: 7,
  });
}
