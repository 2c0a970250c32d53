/** The settings of 3D-Var, 4D-Var and the filter that is built on them. */

import { z } from "zod";
import { DISTANCE } from "../../covariances/correlation.ts";
import type { Model } from "../../dynamics/model.ts";
import { NORM } from "../../dynamics/norm.ts";
import type { Mapping } from "../../support/settings.ts";
import {
  byteSize,
  isMapping,
  nonNegativeNumber,
  positiveNumber,
  share,
  wholeNumber,
} from "../../support/settings.ts";
import { BACKGROUND_SETTINGS } from "../background/settings.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { MINIMIZER_SETTINGS, MOST_ITERATIONS } from "./minimizers/settings.ts";

export const THREE_D_SETTINGS = z.strictObject({
  ...BACKGROUND_SETTINGS,
  ...MINIMIZER_SETTINGS,
  /**
   * With "spectral", the Hessian's eigenvectors from the first outer loop precondition the later loops. It
   * applies only to the cg minimizer, and is the default there.
   */
  preconditioner: z.enum(["spectral", "none"]).optional(),
  /**
   * How the error variances of the analysis are estimated.
   *
   * - "lanczos": the background's, less what the Hessian's converged eigenpairs explain. They err high.
   * - "randomization": from `samples` analyses of perturbed backgrounds and observations.
   * - "none": the background's variances are reported.
   *
   * The default is "lanczos" with the cg minimizer, except in the state and saddle forms. Otherwise it is
   * "none", or "randomization" if cycles pass between minimizations.
   */
  variances: z.enum(["lanczos", "randomization", "none"]).optional(),
  /**
   * The number of error samples from which the variances come, with "randomization", or with "lanczos" over a
   * window. The default is 16.
   */
  samples: wholeNumber(2, 2048).optional(),
  ...MODEL_ERROR,
});

const WINDOW_SETTINGS = {
  /**
   * A coarser model for the tangent and the adjoint. Give the settings in which it differs, or a whole model.
   * By default they use the experiment's model.
   */
  innerModel: z
    .custom<Mapping | Model>(isMapping, "the settings of a coarser model, such as {nx: 33, ny: 65}")
    .meta({ type: "object" })
    .optional(),
  /** The weight of Jc, the term of the cost that penalizes fast waves. The default is 0, for no penalty. */
  penalty: nonNegativeNumber().optional(),
  /**
   * How Jc finds the fast waves: by a digital filter over the window, which is the default, or through the model's normal
   * modes at the window's start.
   */
  penaltyKind: z.enum(["digital-filter", "normal-modes"]).optional(),
  /**
   * The period below which a wave is penalized, in the model's unit of time. The default is half the window.
   */
  penaltyCutoff: positiveNumber().optional(),
  /**
   * The most memory for the whole window's stored trajectory, in bytes or as a size such as "500MB". What
   * does not fit is computed again from checkpoints. The default is a quarter of the memory limit, and at
   * most 1 GB.
   */
  trajectoryMemory: byteSize().optional(),
};

const LONGEST_WINDOW = 1000;

export const FOUR_D_SETTINGS = THREE_D_SETTINGS.extend({
  /** The length of the window, in cycles. The default is `shift`. */
  window: wholeNumber(1, LONGEST_WINDOW).optional(),
  /** The number of cycles by which the window moves between two minimizations. The default is 1. */
  shift: wholeNumber(1, LONGEST_WINDOW).optional(),
  ...WINDOW_SETTINGS,
  /**
   * A strong constraint assumes a perfect model, and a weak one also estimates the model's error in each
   * cycle. The default is "weak" if `form` is given or the model error is above 0, and otherwise "strong".
   */
  constraint: z.enum(["strong", "weak"]).optional(),
  /**
   * The unknowns of the weak constraint: the first state and the model errors ("forcing", the default), all
   * the states ("state"), or the states and their Lagrange multipliers ("saddle").
   */
  form: z.enum(["forcing", "state", "saddle"]).optional(),
  /**
   * Gives the weak constraint's model errors a Gaussian correlation of this length, in the unit of `length`. By default
   * they are uncorrelated.
   */
  modelErrorLength: DISTANCE.optional(),
  /** With `modelErrorLength`, the share of the model error's variance that is white. The default is 0.01. */
  modelErrorNugget: share().optional(),
  /**
   * The standard deviation of white noise that is added to each cycle of a weak constraint's first guess, in
   * the units of the state. By default there is none.
   */
  firstGuessNoise: nonNegativeNumber().optional(),
  /**
   * The preconditioner of the inner loop. The strong constraint and the forcing form take "spectral" (the
   * default), which reuses the first outer loop's eigenvectors, or "none". The saddle form takes "constraint"
   * (the default), "block-diagonal" or "triangular". The state form takes no choice.
   */
  preconditioner: z.enum(["spectral", "none", "constraint", "block-diagonal", "triangular"]).optional(),
  /**
   * What replaces the model in the preconditioner of the state and saddle forms. The default, "model",
   * converges fastest but runs the cycles in turn. With "zero" or "identity" they run in parallel.
   */
  approximation: z.enum(["zero", "identity", "model"]).optional(),
  /**
   * The number of inner iterations between two tests that end the loop if the cost has fallen far enough. The
   * default is 25 in the state and saddle forms. The other forms make no such test unless this is set.
   */
  checkEvery: wholeNumber(1, MOST_ITERATIONS).optional(),
  /**
   * The most iterations in an inner loop of the state and saddle forms. The default is 10 times `iterations`,
   * and at most 2000.
   */
  mostIterations: wholeNumber(1, MOST_ITERATIONS).optional(),
});

export const ECMWF_RRKF_SETTINGS = THREE_D_SETTINGS.extend({
  /** The number of Hessian singular vectors along which the background covariance is changed. */
  rank: wholeNumber(1, 256),
  /** The length of the window, in cycles. With 0, the analyses are those of 3D-Var. The default is 1. */
  window: wholeNumber(0, LONGEST_WINDOW).optional(),
  ...WINDOW_SETTINGS,
  /**
   * The number of cycles, past the start of the next window, over which the vectors grow. The default is 1.
   */
  horizon: wholeNumber(1, LONGEST_WINDOW).optional(),
  /** The most iterations in the search for the vectors. The default is 8. */
  vectorIterations: wholeNumber(1, 1000).optional(),
  /**
   * The norm in which the vectors' growth is measured: "euclidean" (the default), the name of a norm that the
   * model defines, or a positive weight for each element of the state.
   */
  norm: NORM.optional(),
});

/**
 * The settings that the shared plan reads. Those of 4D-Var cover what it needs from the other two methods.
 */
export type GivenSettings = z.output<typeof FOUR_D_SETTINGS>;
