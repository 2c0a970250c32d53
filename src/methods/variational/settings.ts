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
  /** With "spectral", each outer loop is preconditioned by the eigenvectors that the loops before it found. */
  preconditioner: z.enum(["spectral", "none"]).optional(),
  /** How the variances of the analysis are estimated. */
  variances: z.enum(["lanczos", "randomization", "none"]).optional(),
  /** The number of error samples from which the variances come. */
  samples: wholeNumber(2, 2048).optional(),
  ...MODEL_ERROR,
});

const WINDOW_SETTINGS = {
  /** A coarser model for the tangent and the adjoint. Give the settings in which it differs, or a whole model. */
  innerModel: z
    .custom<Mapping | Model>(isMapping, "the settings of a coarser model, such as {nx: 33, ny: 65}")
    .meta({ type: "object" })
    .optional(),
  /** The weight of Jc, the term of the cost that penalizes fast waves. */
  penalty: nonNegativeNumber().optional(),
  /** The period below which a wave is penalized, in the model's unit of time. */
  penaltyCutoff: positiveNumber().optional(),
  /** The most memory for the stored trajectory. What does not fit is computed again from checkpoints. */
  trajectoryMemory: byteSize().optional(),
};

const LONGEST_WINDOW = 1000;

export const FOUR_D_SETTINGS = THREE_D_SETTINGS.extend({
  /** The length of the window, in cycles. */
  window: wholeNumber(1, LONGEST_WINDOW).optional(),
  /** The number of cycles by which the window moves between two minimizations. */
  shift: wholeNumber(1, LONGEST_WINDOW).optional(),
  ...WINDOW_SETTINGS,
  /** A strong constraint takes the model for perfect. A weak one also estimates its error in each cycle. */
  constraint: z.enum(["strong", "weak"]).optional(),
  /** How the weak constraint is posed. */
  form: z.enum(["forcing", "state", "saddle"]).optional(),
  /** Gives the model errors a Gaussian correlation of this length, in cells. */
  modelErrorLength: DISTANCE.optional(),
  /** The share of the model error's variance that is white. */
  modelErrorNugget: share().optional(),
  /** The standard deviation of white noise that is added to the first guess in each cycle. */
  firstGuessNoise: nonNegativeNumber().optional(),
  /** The first two are for the strong and forcing forms, and the last three for the saddle form. */
  preconditioner: z.enum(["spectral", "none", "constraint", "block-diagonal", "triangular"]).optional(),
  /** What stands for the model in the preconditioner of the state and saddle forms. */
  approximation: z.enum(["zero", "identity", "model"]).optional(),
  /** The number of inner iterations between two tests of how far the cost has fallen. */
  checkEvery: wholeNumber(1, MOST_ITERATIONS).optional(),
  /** The most iterations in an inner loop of the state and saddle forms. */
  mostIterations: wholeNumber(1, MOST_ITERATIONS).optional(),
});

export const ECMWF_RRKF_SETTINGS = THREE_D_SETTINGS.extend({
  /** The number of Hessian singular vectors along which the background covariance is changed. */
  rank: wholeNumber(1, 256),
  /** The length of the window, in cycles. With 0, the analyses are those of 3D-Var. */
  window: wholeNumber(0, LONGEST_WINDOW).optional(),
  ...WINDOW_SETTINGS,
  /** The number of cycles, past the start of the next window, over which the vectors grow. */
  horizon: wholeNumber(1, LONGEST_WINDOW).optional(),
  /** The most iterations in the search for the vectors. */
  vectorIterations: wholeNumber(1, 1000).optional(),
  /** The norm in which their growth is measured. */
  norm: NORM.optional(),
});

/** 4D-Var's settings include all that the shared plan reads of the other two methods. */
export type GivenSettings = z.output<typeof FOUR_D_SETTINGS>;
