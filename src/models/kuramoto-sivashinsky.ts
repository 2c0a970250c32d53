import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import { etdRk4 } from "../dynamics/exponential-stepper.ts";
import type { Model } from "../dynamics/model.ts";
import { periodic } from "../stencil/grid.ts";
import { spectral } from "../stencil/spectral.ts";
import { flag, positiveNumber, wholeNumber } from "../support/settings.ts";

export const KURAMOTO_SETTINGS = z.strictObject({
  /** The number of nodes round the ring. */
  size: wholeNumber(8, 2 ** 20).default(128),
  /** The distance round the ring. The default is 32 pi. */
  length: positiveNumber().default(32 * Math.PI),
  /** Whether the nonlinear term drops the shortest third of the waves. */
  dealias: flag().default(false),
  /** The time step. */
  dt: positiveNumber().default(0.5),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(2),
});

/** The Kuramoto-Sivashinsky equation, u_t = -u u_x - u_xx - u_xxxx, set up as by Kassam and Trefethen (2005). */
export function kuramotoSivashinsky(settings: z.output<typeof KURAMOTO_SETTINGS>): Model {
  const { size, length, dealias, dt, stepsPerCycle } = settings;
  const [grid, spacing] = [periodic(size), length / size];
  const convergence = spectral(grid, (k) => [0, -k / 2], { spacing, dealias });
  const phase = (i: number): number => (2 * Math.PI * i) / size;
  return defineModel({
    name: "kuramoto-sivashinsky",
    grid,
    spacing,
    state: ["u"],
    tendency: ({ u }) => ({ u: convergence(u().pow(2)) }),
    stepper: etdRk4(dt, { u: spectral(grid, (k) => k ** 2 - k ** 4, { spacing }) }),
    stepsPerCycle,
    // The third wave breaks the mirror symmetry of the first two, which the flow would otherwise keep for long.
    initial: { u: (i) => Math.cos(phase(i)) * (1 + Math.sin(phase(i))) + 0.1 * Math.sin(3 * phase(i) + 1) },
    spinUp: 300,
    decorrelation: 30,
  });
}
