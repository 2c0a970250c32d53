/** The settings of a minimization, which a run and an offline analysis share. */

import { z } from "zod";
import { InputError } from "../../../support/errors.ts";
import { flag, wholeNumber } from "../../../support/settings.ts";
import type { Spelling } from "../../core/offline.ts";

/** The host solves a small problem of this size at every test of the cost. */
export const MOST_ITERATIONS = 2000;

export const MINIMIZER_SETTINGS = {
  /** The most iterations in an inner loop. The state and saddle forms aim at this many, and may take more. */
  iterations: wholeNumber(1, MOST_ITERATIONS).optional(),
  /** An inner loop ends when its gradient has shrunk by this factor. */
  tolerance: z.number({ error: "a number from 0 to 1" }).min(0).max(1).optional(),
  /** How many times the problem is linearized and solved. */
  outerLoops: wholeNumber(1, 100).optional(),
  /** The inner solver: conjugate gradients, or limited-memory BFGS. */
  minimizer: z.enum(["cg", "lbfgs"]).optional(),
  /** Turns on variational quality control, under which a gross error loses its weight. */
  qualityControl: flag().optional(),
  /** The probability that an observation has a gross error. */
  grossProbability: z.number({ error: "a probability from 1e-9 to 0.5" }).min(1e-9).max(0.5).optional(),
  /** How many standard deviations a gross error may reach. */
  grossWidth: z.number({ error: "a number of deviations from 1 to 1000" }).min(1).max(1000).optional(),
  /** The number of iterations before quality control is switched on. */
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
