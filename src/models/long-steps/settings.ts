import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../../dynamics/check-definition.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../../support/settings.ts";
import { EARTH_ROTATION } from "../atmosphere.ts";

export const LONG_STEP_SCHEMES = [
  "rk4",
  "etd2rk",
  "sl-si-settls",
  "sl-exp-settls",
  "sl-etd2rk",
  "sl-etd2rk-symmetric",
  "sl-etd2rk-centred",
  "lagrange-laplace",
] as const;

/** The jets follow this power of the sine of y. */
export const SHARPNESS = 81;

/** For lagrange-laplace: the default of `cutoff`, in seconds. */
export const CUTOFF = 3600;

/** All settings are in SI units. The defaults are those of the unstable jet of Peixoto and Schreiber (2019). */
export const SPECTRAL_WATER_SETTINGS = z.strictObject({
  /** The number of nodes along each side. The waves that are longer than three nodes are kept. */
  size: wholeNumber(8, 4096).default(128),
  /** The length of each side. The default is the Earth's circumference. */
  length: positiveNumber().default(2 * Math.PI * 6371.22e3),
  /** The mean depth. */
  depth: positiveNumber().default(1e4),
  /** The acceleration of gravity. */
  gravity: positiveNumber().default(9.80616),
  /** The Coriolis parameter. */
  coriolis: realNumber().default(2 * EARTH_ROTATION),
  /** The peak speed of the two opposite jets. */
  jet: realNumber().default(50),
  /** The height of the bumps that disturb them. */
  bump: realNumber().default(100),
  /** The time scheme. */
  scheme: z.enum(LONG_STEP_SCHEMES).default("sl-etd2rk-centred"),
  /** For the semi-Lagrangian schemes: the number of iterations that find the departure points. */
  iterations: wholeNumber(0, 10).default(3),
  /** The coefficient of the diffusion of every field, in m^2/s. */
  viscosity: nonNegativeNumber().default(0),
  /**
   * For the schemes whose names start with sl: the coefficient of a diffusion of the nonlinear term alone, in m^2/s. The
   * default is 0, but for the three sl-etd2rk schemes at a long step it is enough to keep them stable.
   */
  smoothing: nonNegativeNumber().optional(),
  /** For lagrange-laplace: gravity waves of a shorter period than this are removed. The default is an hour. */
  cutoff: positiveNumber().optional(),
  /** For lagrange-laplace: the strength of the Asselin filter. The default is 0.03. */
  asselin: z.number({ error: "a number from 0 to 0.5" }).min(0).max(0.5).optional(),
  /** The time step. */
  dt: positiveNumber().default(1800),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(12),
});

export type SpectralWaterSettings = z.output<typeof SPECTRAL_WATER_SETTINGS>;
