/** The settings of 3D-Var, 4D-Var and the filter built on them: what each form takes, and its defaults. */

import { z } from "zod";
import { DISTANCE } from "../../covariances/correlation.ts";
import { checkCoarseModel } from "../../dynamics/coarse.ts";
import { isModel, type Model } from "../../dynamics/model.ts";
import { NORM, resolveNorm } from "../../dynamics/norm.ts";
import { requireRank } from "../../dynamics/states.ts";
import { InputError } from "../../support/errors.ts";
import {
  byteSize,
  flag,
  isMapping,
  type Mapping,
  nonNegativeNumber,
  positiveNumber,
  share,
  wholeNumber,
} from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import { planEnsemble } from "../background/ensemble-background.ts";
import {
  BACKGROUND_SETTINGS,
  type BackgroundPlan,
  planBackground,
  refuseUnless,
} from "../background/settings.ts";
import type { Circumstances, Method } from "../core/filter.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { FEWEST_PENALIZED_STEPS, SHORTEST_CUTOFF_STEPS } from "./cost/wave-penalty.ts";

/** The host solves a small problem of this size at every test of the cost. */
const MOST_ITERATIONS = 2000;

export const MINIMIZER_SETTINGS = {
  /** The most in an inner loop; under the safeguarded rule, those aimed at. */
  iterations: wholeNumber(1, MOST_ITERATIONS).optional(),
  /** An inner loop ends when its gradient has shrunk by this factor. */
  tolerance: z.number({ error: "a number from 0 to 1" }).min(0).max(1).optional(),
  outerLoops: wholeNumber(1, 100).optional(),
  minimizer: z.enum(["cg", "lbfgs"]).optional(),
  /** Variational quality control; then the chance of a gross error, and how many deviations it may reach. */
  qualityControl: flag().optional(),
  grossProbability: z.number({ error: "a probability from 1e-9 to 0.5" }).min(1e-9).max(0.5).optional(),
  grossWidth: z.number({ error: "a number of deviations from 1 to 1000" }).min(1).max(1000).optional(),
  /** The iterations before it is switched on. */
  gaussianIterations: wholeNumber(0, MOST_ITERATIONS).optional(),
};

export const THREE_D_SETTINGS = z.strictObject({
  ...BACKGROUND_SETTINGS,
  ...MINIMIZER_SETTINGS,
  preconditioner: z.enum(["spectral", "none"]).optional(),
  variances: z.enum(["lanczos", "randomization", "none"]).optional(),
  samples: wholeNumber(2, 2048).optional(),
  ...MODEL_ERROR,
});

const WINDOW_SETTINGS = {
  /** A coarser model for the tangent and adjoint: the settings in which it differs, or a model. */
  innerModel: z
    .custom<Mapping | Model>(isMapping, "the settings of a coarser model, such as {nx: 33, ny: 65}")
    .meta({ type: "object" })
    .optional(),
  /** The weight of Jc, and the period below which it penalizes. */
  penalty: nonNegativeNumber().optional(),
  penaltyCutoff: positiveNumber().optional(),
  trajectoryMemory: byteSize().optional(),
};

const LONGEST_WINDOW = 1000;

export const FOUR_D_SETTINGS = THREE_D_SETTINGS.extend({
  /** In cycles, like the `shift` by which it moves between minimizations. */
  window: wholeNumber(1, LONGEST_WINDOW).optional(),
  shift: wholeNumber(1, LONGEST_WINDOW).optional(),
  ...WINDOW_SETTINGS,
  constraint: z.enum(["strong", "weak"]).optional(),
  form: z.enum(["forcing", "state", "saddle"]).optional(),
  /** With a length, model errors have a Gaussian correlation. */
  modelErrorLength: DISTANCE.optional(),
  modelErrorNugget: share().optional(),
  /** White noise added to the first guess in each cycle. */
  firstGuessNoise: nonNegativeNumber().optional(),
  preconditioner: z.enum(["spectral", "none", "constraint", "block-diagonal", "triangular"]).optional(),
  approximation: z.enum(["zero", "identity", "model"]).optional(),
  checkEvery: wholeNumber(1, MOST_ITERATIONS).optional(),
  mostIterations: wholeNumber(1, MOST_ITERATIONS).optional(),
});

export const ECMWF_RRKF_SETTINGS = THREE_D_SETTINGS.extend({
  rank: wholeNumber(1, 256),
  /** With 0 the analyses are 3D-Var's. */
  window: wholeNumber(0, LONGEST_WINDOW).optional(),
  ...WINDOW_SETTINGS,
  /** The cycles over which the vectors grow, past the next window's start. */
  horizon: wholeNumber(1, LONGEST_WINDOW).optional(),
  vectorIterations: wholeNumber(1, 1000).optional(),
  norm: NORM.optional(),
});

export type GivenSettings = z.output<typeof FOUR_D_SETTINGS> &
  Partial<Omit<z.output<typeof ECMWF_RRKF_SETTINGS>, "preconditioner">>;

type Minimizing = Pick<GivenSettings, keyof typeof MINIMIZER_SETTINGS>;
export type MinimizerSettings = Minimizing &
  Required<Pick<Minimizing, "iterations" | "tolerance" | "outerLoops" | "minimizer">>;

export interface VariationalPlan {
  /** With the defaults that apply filled in. */
  readonly settings: GivenSettings & MinimizerSettings;
  readonly window: number;
  readonly shift: number;
  /** Weak windows that overlap each take all the observations in them. */
  readonly keepsObservations: boolean;
  readonly background: BackgroundPlan;
  readonly ensemble?: Method;
  readonly coarse?: Model;
}

/** For a climatology. A cycling system's errors are a small part of the climate's variance. */
const DEFAULT_SCALE = 0.02;

/** `spell` turns a setting's name into the one that the user typed. */
export function resolveMinimizer(
  given: Minimizing,
  defaults: Pick<MinimizerSettings, "iterations" | "tolerance" | "outerLoops">,
  spell: (key: string) => string,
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

export function planVariational(
  name: string,
  model: Model,
  given: GivenSettings,
  circumstances: Circumstances,
): VariationalPlan {
  const { window = name === "3dvar" ? 0 : Math.max(1, given.shift ?? 1), modelError = 0, rank } = given;
  const { shift = rank ? Math.max(window, 1) : 1 } = given;
  if (shift > Math.max(window, 1))
    throw new InputError(
      `method.shift is ${shift} and method.window is ${window}, which would pass over observations. Lower the shift.`,
    );
  const { constraint = given.form || modelError > 0 ? "weak" : "strong" } = given;
  const form = name === "4dvar" && constraint === "weak" ? (given.form ?? "forcing") : undefined;
  const isParallel = form === "state" || form === "saddle";
  checkForm(given, form);
  if (form && window % shift !== 0)
    throw new InputError(
      `method.window is ${window} and method.shift is ${shift}, and a weak window must start where an earlier one ended. Make it a multiple of the shift.`,
    );
  refuseUnless(window > 0, given, ["innerModel", "penalty"], "a window of 1 or more");
  refuseUnless(Boolean(given.penalty), given, ["penaltyCutoff"], "method.penalty");
  const isLinear = window === 0 && !circumstances.operators;
  const minimizer = resolveMinimizer(
    given,
    isParallel
      ? { iterations: 50, tolerance: 1e-5, outerLoops: 10 }
      : { iterations: window > 0 ? 50 : 70, tolerance: 1e-3, outerLoops: isLinear ? 1 : 2 },
    (key) => `method.${key}`,
  );
  const hasPairs = minimizer.minimizer === "cg" && !isParallel;
  refuseUnless(minimizer.minimizer === "cg", given, ["preconditioner", "checkEvery"], "the cg minimizer");
  // Between minimizations B's variances would pass for the forecast's.
  const isStale = shift > 1 && circumstances.cycles > shift;
  const { variances = hasPairs ? "lanczos" : isStale ? "randomization" : "none" } = given;
  if (variances === "lanczos" && !hasPairs)
    throw new InputError(
      "method.variances is lanczos, which needs the cg minimizer and no state or saddle form. Choose randomization or none.",
    );
  const isSampled = variances === "randomization" || (variances === "lanczos" && window > 0);
  refuseUnless(isSampled, given, ["samples"], "variances by randomization, or carried through a window");

  const inverseFor = rank ? name : isParallel ? `The ${form} form` : undefined;
  const background = planBackground(model, given, circumstances, { defaultScale: DEFAULT_SCALE, inverseFor });
  const ensemble = background.settings.members
    ? planEnsemble(model, background.settings, window, circumstances)
    : undefined;
  const coarse = given.innerModel && circumstances.variant(given.innerModel, "method.innerModel");
  if (coarse) checkCoarseModel(model, coarse, "method.innerModel");
  if (
    given.penalty &&
    window * Math.min(model.stepsPerCycle, (coarse ?? model).stepsPerCycle) < FEWEST_PENALIZED_STEPS
  ) {
    throw new InputError(
      `method.penalty filters the window's steps, and needs ${FEWEST_PENALIZED_STEPS} or more${coarse ? ", of method.innerModel too" : ""}. Raise method.window.`,
    );
  }
  const shortest = SHORTEST_CUTOFF_STEPS * Math.max(model.dt, (coarse ?? model).dt);
  if (given.penaltyCutoff !== undefined && given.penaltyCutoff < shortest * (1 - 1e-9))
    throw new InputError(
      `method.penaltyCutoff is ${given.penaltyCutoff}, and the shortest period that the steps can filter is ${formatNumber(shortest)}. Raise it.`,
    );
  if (rank) {
    resolveNorm(model, given.norm ?? "euclidean", "method.norm");
    requireRank(model, rank, "method.rank");
  }
  const { iterations } = minimizer;
  const settings: VariationalPlan["settings"] = {
    ...given,
    ...(name === "4dvar" && { window, shift, constraint }),
    ...(rank && {
      window,
      horizon: given.horizon ?? 1,
      vectorIterations: given.vectorIterations ?? 8,
      norm: given.norm ?? "euclidean",
    }),
    ...background.settings,
    ...(ensemble && {
      radius: ensemble.settings.radius as number,
      inflation: ensemble.settings.inflation as number,
    }),
    ...minimizer,
    ...(hasPairs && { preconditioner: given.preconditioner ?? "spectral" }),
    ...(form && { form }),
    ...(given.modelErrorLength && { modelErrorNugget: given.modelErrorNugget ?? 0.01 }),
    ...(form === "saddle" && { preconditioner: given.preconditioner ?? "constraint" }),
    ...(isParallel && {
      approximation: given.approximation ?? "model",
      checkEvery: given.checkEvery ?? 25,
      mostIterations: given.mostIterations ?? Math.min(MOST_ITERATIONS, 10 * iterations),
    }),
    variances,
    ...(isSampled && { samples: given.samples ?? 16 }),
    ...(isModel(given.innerModel) && { innerModel: { name: given.innerModel.name } }),
  };
  return {
    settings,
    window,
    shift,
    keepsObservations: form !== undefined && shift < window,
    background,
    ensemble,
    coarse,
  };
}

function checkForm(given: GivenSettings, form: GivenSettings["form"]): void {
  const isParallel = form === "state" || form === "saddle";
  refuseUnless(
    form !== undefined,
    given,
    ["form", "modelErrorLength", "firstGuessNoise"],
    "the weak constraint",
  );
  refuseUnless(given.modelErrorLength !== undefined, given, ["modelErrorNugget"], "method.modelErrorLength");
  refuseUnless(isParallel, given, ["approximation", "mostIterations"], "the state and saddle forms");
  if (form && !given.modelError)
    throw new InputError(
      "The weak constraint needs a model error above 0. Set method.modelError, the deviation that a cycle adds.",
      "method.modelError",
    );
  const { minimizer, qualityControl, innerModel, penalty, preconditioner } = given;
  const sequential = {
    minimizer: minimizer === "lbfgs",
    qualityControl,
    innerModel,
    penalty: penalty || undefined,
  };
  refuseUnless(
    !isParallel,
    sequential,
    Object.keys(sequential),
    "the strong constraint and the forcing form",
  );
  const allowed =
    form === "saddle"
      ? ["constraint", "block-diagonal", "triangular"]
      : form === "state"
        ? []
        : ["spectral", "none"];
  if (preconditioner && !allowed.includes(preconditioner)) {
    throw new InputError(
      `method.preconditioner cannot be ${preconditioner} in the ${form ?? "strong"} form. ${allowed.length > 0 ? `Choose from: ${allowed.join(", ")}` : "It has but one, which method.approximation sets"}.`,
    );
  }
}
