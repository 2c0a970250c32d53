import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { periodic } from "../stencil/grid.ts";
import { realNumber, wholeNumber } from "../support/settings.ts";
import type { Freed } from "./settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

export const LORENZ96_SETTINGS = z.strictObject({
  /** The number of variables round the ring. */
  size: wholeNumber(4, 2 ** 28).default(40),
  /** The constant forcing F. */
  forcing: realNumber().default(8),
  ...timeSettings({ stepper: "rk4", dt: 0.05, stepsPerCycle: 1 }),
});

/** Lorenz (1996): advection, damping and forcing on a ring. */
export function lorenz96(settings: z.output<typeof LORENZ96_SETTINGS>, freed: Freed<"forcing"> = {}): Model {
  const { size, forcing, ...time } = { ...settings, ...freed };
  return defineModel({
    name: "lorenz96",
    coefficients: freed,
    grid: periodic(size),
    state: ["x"],
    tendency: ({ x }) => ({ x: x(1).sub(x(-2)).mul(x(-1)).sub(x).add(forcing) }),
    ...timeStepping(time),
    spinUp: 20,
    decorrelation: 1,
  });
}
