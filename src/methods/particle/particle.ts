import { z } from "zod";
import { requireDenseSize } from "../../linalg/limits.ts";
import { nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR, SAMPLES } from "../core/settings.ts";
import { particleFilter } from "./cycle.ts";

const SETTINGS = z.strictObject({
  /** The number of particles. */
  members: wholeNumber(2, 250_000),
  /** The particles are resampled when their effective number falls below this share of them. */
  resampleBelow: z.number({ error: "a number from 0 to 1" }).min(0).max(1).default(0.3),
  /**
   * The size of the noise that parts the copies of a particle, as a multiple of Scott's bandwidth. With 0 the filter is
   * the plain bootstrap filter. The default is 24 over the root of `members`, kept between 0.7 and 2.4.
   */
  regularization: nonNegativeNumber().optional(),
  ...SAMPLES,
  ...MODEL_ERROR,
});

/**
 * The bootstrap particle filter (Gordon, Salmond and Smith, 1993) with regularization (Musso, Oudjane and Le Gland,
 * 2001). It assumes nothing about the shape of the errors, and needs a number of particles that grows exponentially
 * with the number of directions that the observations inform.
 */
export const particle = defineMethod({
  name: "particle",
  settings: SETTINGS,
  plan(model, given) {
    const { members, regularization = usualRegularization(members) } = given;
    requireDenseSize(
      Math.min(members, model.size),
      `The smaller of method.members and the state's size is ${Math.min(members, model.size)}`,
      "Use fewer particles, or letkf.",
    );
    const settings = { ...given, regularization };
    const bandwidth = regularization * members ** (-1 / (model.degreesOfFreedom + 4));
    return {
      settings,
      width: members,
      integrations: members,
      followsErrorLaws: true,
      estimatesParameters: false,
      create: (context) => particleFilter(context, { ...settings, bandwidth }),
    };
  },
});

/**
 * Few particles lose a chaotic truth unless they are spread more widely than a density estimate would have them. This
 * follows the values that DAPPER tuned on Lorenz-63: 2.4 for 100 particles, 0.9 for 800 and 0.7 for 4000.
 */
function usualRegularization(members: number): number {
  return Number(Math.min(2.4, Math.max(0.7, 24 / Math.sqrt(members))).toPrecision(2));
}
