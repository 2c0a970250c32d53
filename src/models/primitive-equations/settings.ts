import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../../dynamics/check-definition.ts";
import { flag, nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../../support/settings.ts";
import { EARTH_RADIUS_IN_METRES, EARTH_ROTATION } from "../atmosphere.ts";

/** The constants of HIRLAM, in SI units. */
export const [GRAVITY, GAS_CONSTANT, HEAT_CAPACITY] = [9.8065, 287.04, 1004.64];

export const KAPPA = GAS_CONSTANT / HEAT_CAPACITY;

/** The pressure at sea level, in hPa. */
export const SEA_LEVEL = 1000;

/** The isothermal atmosphere, in K and hPa, about which the semi-implicit step and the vertical modes are linearized. */
export const [REFERENCE_TEMPERATURE, REFERENCE_PRESSURE] = [300, 800];

/** Temperatures are stepped as departures from this one, whose own pressure force is then found without cancellation. */
export const MEAN_TEMPERATURE = 255;

const HALF_LEVELS = z
  .array(realNumber(), { error: "a list of numbers, from the top down" })
  .min(2)
  .max(201)
  .readonly();

/** All settings are in SI units, but that angles are in degrees and pressures in hPa. */
export const PRIMITIVE_SETTINGS = z.strictObject({
  /** The number of nodes from west to east. */
  nx: wholeNumber(7, 2049).default(49),
  /** The number of nodes from south to north. */
  ny: wholeNumber(7, 2049).default(33),
  /** The latitude of the southern edge. */
  south: z.number({ error: "a latitude from -85 to 85" }).min(-85).max(85).default(21),
  /** The longitude of the western edge. */
  west: z.number({ error: "a longitude from -360 to 360" }).min(-360).max(360).default(-70),
  /** The distance between two rows, in degrees. */
  latitudeStep: positiveNumber().default(1.5),
  /** The distance between two columns, in degrees. */
  longitudeStep: positiveNumber().default(2),
  /** The number of layers. The default is 8, or what `a` and `b` give. */
  levels: wholeNumber(1, 200).optional(),
  /**
   * Whether the layers flatten with height ("hybrid", the default) or all follow the ground ("sigma"). At sea level
   * they are equally thick either way.
   */
  coordinate: z.enum(["hybrid", "sigma"]).optional(),
  /** With `b`, levels of your own: the pressure between two layers is a + b ps, in hPa. Both start with 0. */
  a: HALF_LEVELS.optional(),
  /** The other half of such levels. The last a must be 0, and the last b 1. */
  b: HALF_LEVELS.optional(),
  /** The radius of the planet in the equations, in metres. Observations and covariances always use the Earth's. */
  radius: positiveNumber().default(EARTH_RADIUS_IN_METRES),
  /** The planet's rate of rotation, in radians a second. */
  rotation: realNumber().default(EARTH_ROTATION),
  /** The peak speed of the westerly jet that the edges supply, in m/s. */
  jet: realNumber().default(40),
  /** How fast the temperature falls with height below the stratosphere, in K/m. */
  lapseRate: z.number({ error: "a number from 0 to 0.009" }).min(0).max(0.009).default(0.0065),
  /** The height of a round mountain in the middle of the area, in metres. */
  mountain: z.number({ error: "a height from 0 to 6000" }).min(0).max(6000).default(0),
  /** The typical wind of the disturbances in the initial state and in random states, in m/s. */
  disturbance: nonNegativeNumber().default(4),
  /** Whether gravity waves are stepped implicitly. Without that, the step must be several times as short. */
  semiImplicit: flag().default(true),
  /** The strength of the Asselin filter, which damps the leapfrog scheme's spurious mode. */
  asselin: z.number({ error: "a number from 0 to 0.5" }).min(0).max(0.5).default(0.05),
  /** The rate at which fourth-order diffusion damps a checkerboard where the cells are narrowest, in 1/s. */
  diffusion: nonNegativeNumber().default(1 / 3600),
  /** Whether the vertical diffusion of Louis acts, with its surface drag. */
  turbulence: flag().default(true),
  /** The roughness length of the surface, in metres. */
  roughness: z.number({ error: "a length from 0.00001 to 5" }).min(1e-5).max(5).default(0.01),
  /** How the relaxation toward the outside weakens with the distance from the edge. */
  relaxation: z.enum(["tanh", "cosine"]).default("tanh"),
  /** The width of the relaxation zone, in cells. It must be above 4 for the tanh shape. */
  relaxationWidth: wholeNumber(2, 1000).default(8),
  /** The time step, in seconds. */
  dt: positiveNumber().default(900),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(24),
});

export type PrimitiveSettings = z.output<typeof PRIMITIVE_SETTINGS>;
