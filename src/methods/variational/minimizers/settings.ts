/** The settings of a minimization, which a run and an offline analysis share. */

import { z } from "zod";
import { InputError } from "../../../support/errors.ts";
import { flag, wholeNumber } from "../../../support/settings.ts";
import type { Spelling } from "../../core/offline.ts";

/**
 * The limit on an inner loop's iterations. The host solves a problem of that size at every test of the cost.
 */
export const MOST_ITERATIONS = 2000;

export const MINIMIZER_SETTINGS = {
  /**
   * The most iterations in an inner loop. The state and saddle forms aim at this many, and may take more. The
   * default is 50 over a window, 70 for 3D-Var in a run, and 300 in an offline analysis.
   */
  iterations: wholeNumber(1, MOST_ITERATIONS).optional(),
  /**
   * An inner loop ends when its gradient has shrunk to this share of its first length, and the cost can fall
   * by no larger share. The default is 1e-3 in a run, 1e-5 for the state and saddle forms, and 1e-6 offline.
   */
  tolerance: z.number({ error: "a number from 0 to 1" }).min(0).max(1).optional(),
  /**
   * The most times that the problem is linearized and solved. The default is 1 for 3D-Var without observation
   * operators. Otherwise it is 2 in a run, 10 for the state and saddle forms, and 4 offline.
   */
  outerLoops: wholeNumber(1, 100).optional(),
  /**
   * The inner solver: conjugate gradients ("cg"), or limited-memory BFGS ("lbfgs"). The default is "cg", or
   * "lbfgs" with `qualityControl`.
   */
  minimizer: z.enum(["cg", "lbfgs"]).optional(),
  /**
   * Turns on variational quality control, under which a gross error loses its weight. It is off by default.
   */
  qualityControl: flag().optional(),
  /** The probability, for `qualityControl`, that an observation has a gross error. The default is 0.01. */
  grossProbability: z.number({ error: "a probability from 1e-9 to 0.5" }).min(1e-9).max(0.5).optional(),
  /** How large a gross error may be, in standard deviations of the observation's error. The default is 5. */
  grossWidth: z.number({ error: "a number of deviations from 1 to 1000" }).min(1).max(1000).optional(),
  /**
   * The number of iterations before quality control is switched on. The default is half of `iterations`, and
   * at most 40.
   */
  gaussianIterations: wholeNumber(0, MOST_ITERATIONS).optional(),
};

type Minimizing = z.output<z.ZodObject<typeof MINIMIZER_SETTINGS>>;

export type MinimizerSettings = Minimizing &
  Required<Pick<Minimizing, "iterations" | "tolerance" | "outerLoops" | "minimizer">>;

export function resolveMinimizer(
  given: Minimizing,
  defaults: Pick<MinimizerSettings, "iterations" | "tolerance" | "outerLoops">,
  spell: Spelling,
): MinimizerSettings {
  const { qualityControl, minimizer = qualityControl ? "lbfgs" : "cg" } = given;
  const stray = (["grossProbability", "grossWidth", "gaussianIterations"] as const).find(
    (key) => given[key] !== undefined,
  );
  if (stray && !qualityControl)
    throw new InputError(
      `${spell(stray)} applies only with ${spell("qualityControl")}. Turn that on, or leave it out.`,
    );
  if (qualityControl && minimizer === "cg")
    throw new InputError(
      `Quality control makes the cost other than quadratic, which cg cannot take. Set ${spell("minimizer")} to lbfgs, or leave it out.`,
    );
  const {
    iterations = defaults.iterations,
    tolerance = defaults.tolerance,
    outerLoops = defaults.outerLoops,
  } = given;
  const {
    grossProbability = 0.01,
    grossWidth = 5,
    gaussianIterations = Math.min(40, Math.floor(iterations / 2)),
  } = given;
  return {
    iterations,
    tolerance,
    outerLoops,
    minimizer,
    ...(qualityControl && { qualityControl, grossProbability, grossWidth, gaussianIterations }),
  };
}
