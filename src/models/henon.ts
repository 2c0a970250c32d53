import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { point } from "../stencil/grid.ts";
import { realNumber, wholeNumber } from "../support/settings.ts";
import type { Freed } from "./settings.ts";

export const HENON_SETTINGS = z.strictObject({
  /** The constant a in the map (x, y) -> (a - x^2 + b y, x). */
  a: realNumber().default(1.4),
  /** The coefficient b in the map (x, y) -> (a - x^2 + b y, x). */
  b: realNumber().default(0.3),
  /** The number of times that the map is applied from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(1),
});

/** The map of Hénon (1976), in the scaling of Ahanin (2008, appendix A). */
export function henon(settings: z.output<typeof HENON_SETTINGS>, freed: Freed<"a" | "b"> = {}): Model {
  const { a, b, stepsPerCycle } = { ...settings, ...freed };
  return defineModel({
    name: "henon",
    coefficients: freed,
    grid: point(),
    state: ["x", "y"],
    map: ({ x, y }) => ({ x: y().mul(b).sub(x().pow(2)).add(a), y: x }),
    stepsPerCycle,
    spinUp: 100,
    decorrelation: 7,
  });
}
