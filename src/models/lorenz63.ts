import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { point } from "../stencil/grid.ts";
import { realNumber } from "../support/settings.ts";
import type { Freed } from "./settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

export const LORENZ63_SETTINGS = z.strictObject({
  /** The Prandtl number, in dx/dt = sigma (y - x). */
  sigma: realNumber().default(10),
  /** The scaled Rayleigh number, in dy/dt = rho x - y - x z. */
  rho: realNumber().default(28),
  /** The damping rate of z, in dz/dt = x y - beta z. */
  beta: realNumber().default(8 / 3),
  ...timeSettings({ stepper: "rk4", dt: 0.01, stepsPerCycle: 25 }),
});

/** Lorenz (1963): three modes of convection. */
export function lorenz63(
  settings: z.output<typeof LORENZ63_SETTINGS>,
  freed: Freed<"sigma" | "rho" | "beta"> = {},
): Model {
  const { sigma, rho, beta, ...time } = { ...settings, ...freed };
  return defineModel({
    name: "lorenz63",
    coefficients: freed,
    grid: point(),
    state: ["x", "y", "z"],
    tendency: ({ x, y, z }) => ({
      x: y().sub(x).mul(sigma),
      y: x().mul(rho).sub(y).sub(x().mul(z)),
      z: x().mul(y).sub(z().mul(beta)),
    }),
    ...timeStepping(time),
    initial: { x: () => 1.509, y: () => -1.531, z: () => 25.46 },
    spinUp: 20,
    decorrelation: 1,
  });
}
