import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { coefficient, type Expression, total } from "../stencil/expression.ts";
import { walled } from "../stencil/grid.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

export const BURGERS_SETTINGS = z.strictObject({
  /** The number of nodes, not counting the two ends at which u is 0. */
  size: wholeNumber(3, 2 ** 28).default(100),
  /** The distance from one node to the next. The default is 1 / size. */
  spacing: positiveNumber().optional(),
  /** The coefficient of the diffusion term u_xx. */
  viscosity: nonNegativeNumber().default(0.25),
  /** The amplitude k of the initial wave and of the forcing. */
  amplitude: realNumber().default(0.1),
  /**
   * The forcing g. "printed" is the formula as Gratton et al. (2017) print it. "exact" is the one that they
   * must have meant, whose solution is k sin(pi x (t + 1)) sin(pi (1 - x)(t + 1)).
   */
  forcing: z.enum(["printed", "exact", "none"]).default("printed"),
  ...timeSettings({ stepper: "euler", dt: 1e-5, stepsPerCycle: 60 }),
});

/**
 * Burgers' equation, u_t + u u_x = viscosity u_xx + g (Gratton et al., 2017). Node i lies at x = (i + 1)
 * spacing, and u is 0 beyond both ends.
 */
export function burgers(settings: z.output<typeof BURGERS_SETTINGS>): Model {
  const { size, spacing = 1 / size, viscosity, amplitude: k, forcing, ...time } = settings;
  const x = coefficient((i) => (i + 1) * spacing);

  const source = (later: Expression): Expression => {
    const [near, far] = [x(), x().neg().add(1)];
    const [a, b] = [near, far].map((distance) => distance.mul(later).mul(Math.PI));
    const isExact = forcing === "exact";
    const solution = a.sin().mul(b.sin());
    const [rising, falling] = [b, a].map((angle) => (isExact ? solution : angle.sin()).mul(later).mul(k));
    return total([
      near.add(rising).mul(a.cos()).mul(b.sin()),
      far.sub(falling).mul(a.sin()).mul(b.cos()),
      solution
        .add(a.cos().mul(b.cos()))
        .mul(later.pow(2))
        .mul(2 * viscosity * Math.PI * (isExact ? 1 : k)),
    ]).mul(Math.PI * k);
  };

  return defineModel({
    name: "burgers",
    grid: walled(size),
    spacing,
    state: ["u"],
    tendency: ({ u }, clock, dissipation) => ({
      u: total([
        u()
          .mul(u(-1).sub(u(1)))
          .div(2 * spacing),
        u(1)
          .sub(u)
          .add(u(-1).sub(u))
          .mul((dissipation * viscosity) / spacing ** 2),
        forcing === "none" ? 0 : source(clock((now) => now + 1)),
      ]),
    }),
    ...timeStepping(time),
    initial: { u: (i) => k * Math.sin(2 * Math.PI * (i + 1) * spacing) },
    spinUp: 0,
    decorrelation: time.dt * time.stepsPerCycle,
  });
}
