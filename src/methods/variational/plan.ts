/**
 * Turns a variational method's settings into a plan: every choice made, every default filled in, every check
 * passed.
 */

import type { z } from "zod";
import { checkCoarseModel } from "../../dynamics/coarse.ts";
import { isModel, type Model, requireGrid, requirePlane } from "../../dynamics/model.ts";
import type { NORM } from "../../dynamics/norm.ts";
import type { WaveScheme } from "../../dynamics/wave-contract.ts";
import { InputError } from "../../support/errors.ts";
import type { Mapping } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import { planEnsemble } from "../background/ensemble-background.ts";
import type { BackgroundPlan } from "../background/settings.ts";
import { planBackground, refuseUnless } from "../background/settings.ts";
import type { Circumstances, Method } from "../core/method.ts";
import { planModePenalty } from "./cost/mode-penalty.ts";
import { FEWEST_PENALIZED_STEPS, SHORTEST_CUTOFF_STEPS } from "./cost/wave-penalty.ts";
import type { Form } from "./form.ts";
import { checkForm, isTimeParallel, resolveForm } from "./form.ts";
import type { MinimizerSettings } from "./minimizers/settings.ts";
import { resolveMinimizer } from "./minimizers/settings.ts";
import type { GivenSettings } from "./settings.ts";

/** What sets one variational method apart from another. */
export interface Outline {
  /** The length of the window in cycles, which is 0 for 3D-Var. */
  readonly window: number;
  /** The number of cycles between two minimizations. */
  readonly shift: number;
  readonly form: Form["kind"];
  readonly adaptation?: Adaptation;
  /** The settings behind these choices, as a run's result shows them. */
  readonly shown?: Mapping;
}

/**
 * How the background covariance is changed after each analysis, along that analysis's Hessian singular
 * vectors.
 */
export interface Adaptation {
  /** Messages call the method by this name. */
  readonly name: string;
  readonly rank: number;
  readonly horizon: number;
  readonly iterations: number;
  readonly norm: z.output<typeof NORM>;
}

/** Where the variances of the estimate come from. Only samples can be carried through a forecast. */
export type SpreadPlan =
  | { readonly kind: "background" }
  | { readonly kind: "lanczos" }
  | { readonly kind: "samples"; readonly count: number; readonly from: "lanczos" | "randomization" };

export interface VariationalPlan extends Omit<Outline, "form" | "shown"> {
  /**
   * The settings as a run's result shows them. The method's code reads only the other members of the plan.
   */
  readonly settings: Mapping;
  readonly form: Form;
  readonly minimizer: MinimizerSettings;
  /** handover.ts explains the three ways in which a window leads to the next. */
  readonly handover: "abutting" | "overlapping" | "moving-horizon";
  readonly spread: SpreadPlan;
  readonly background: BackgroundPlan;
  readonly ensemble?: Method;
  readonly coarse?: Model;
  readonly penalty?: { readonly weight: number; readonly cutoff?: number };
  readonly modePenalty?: { readonly weight: number; scheme(): WaveScheme };
  readonly trajectoryMemory?: number;
}

/**
 * The default factor on a climatological covariance. A cycling system's errors are a small part of the
 * climate's variance.
 */
export const DEFAULT_SCALE = 0.02;

export function planVariational(
  outline: Outline,
  model: Model,
  given: GivenSettings,
  circumstances: Circumstances,
): VariationalPlan {
  const { window, shift, form: kind, adaptation } = outline;
  const isParallel = isTimeParallel({ kind });
  checkForm(kind, given);
  refuseUnless(window > 0, given, ["innerModel", "penalty"], "a window of 1 or more");
  const minimizer = planMinimizer(outline, given, circumstances);
  const hasPairs = minimizer.minimizer === "cg" && !isParallel;
  const { spread, variances } = planSpread(outline, given, hasPairs, circumstances);
  const { form, shown } = resolveForm(kind, given, minimizer, variances);

  const inverseFor = adaptation?.name ?? (isParallel ? `The ${kind} form` : undefined);
  const background = planBackground(model, given, circumstances, { defaultScale: DEFAULT_SCALE, inverseFor });
  requireRoots(model, given, background);
  const ensemble = background.settings.members
    ? planEnsemble(model, background.settings, window, circumstances)
    : undefined;
  const coarse = given.innerModel && circumstances.variant(given.innerModel, "method.innerModel");
  if (coarse) checkCoarseModel(model, coarse, "method.innerModel");
  const penalties = planPenalty(window, given, model, coarse);

  const settings = {
    ...given,
    ...outline.shown,
    ...background.settings,
    ...(ensemble && { radius: ensemble.settings.radius, inflation: ensemble.settings.inflation }),
    ...minimizer,
    ...shown,
    variances,
    ...(spread.kind === "samples" && { samples: spread.count }),
    ...(isModel(given.innerModel) && { innerModel: { name: given.innerModel.name } }),
  };
  return {
    settings,
    window,
    shift,
    form,
    minimizer,
    handover: shift >= window ? "abutting" : kind === "strong" ? "overlapping" : "moving-horizon",
    spread,
    background,
    ensemble,
    coarse,
    ...penalties,
    adaptation,
    trajectoryMemory: given.trajectoryMemory,
  };
}

/** Refuses, between scattered nodes, whatever needs the root of a correlation or a node's neighbours on a grid. */
function requireRoots(model: Model, given: GivenSettings, { settings }: BackgroundPlan): void {
  const { background, radius } = settings;
  if (background !== "white" && (background !== "climatology" || radius))
    requireGrid(
      model,
      `This method's ${background === "climatology" ? "localized" : background} background`,
      "Use 3dvar with a gaussian or matern background, or set method.background to white, or to climatology with no radius.",
    );
  for (const key of ["balance", "modelErrorLength"] as const)
    if (given[key]) requireGrid(model, `method.${key}`, "Leave it out.");
  if (given.innerModel) requirePlane(model, "method.innerModel", "Leave it out.");
}

export function planMinimizer(
  { window, form: kind }: Outline,
  given: GivenSettings,
  { operators }: Circumstances,
): MinimizerSettings {
  const isLinear = window === 0 && !operators;
  const defaults = isTimeParallel({ kind })
    ? { iterations: 50, tolerance: 1e-5, outerLoops: 10 }
    : { iterations: window > 0 ? 50 : 70, tolerance: 1e-3, outerLoops: isLinear ? 1 : 2 };
  const minimizer = resolveMinimizer(given, defaults, (key) => `method.${key}`);
  refuseUnless(minimizer.minimizer === "cg", given, ["preconditioner", "checkEvery"], "the cg minimizer");
  return minimizer;
}

/** `hasPairs` says whether the minimizer finds eigenpairs of the Hessian on its way. */
function planSpread(
  { window, shift }: Outline,
  given: GivenSettings,
  hasPairs: boolean,
  { cycles }: Circumstances,
): { spread: SpreadPlan; variances: GivenSettings["variances"] } {
  // Between two minimizations, the background's variances would be wrongly reported as the forecast's.
  const isStale = shift > 1 && cycles > shift;
  const { variances = hasPairs ? "lanczos" : isStale ? "randomization" : "none", samples = 16 } = given;
  if (variances === "lanczos" && !hasPairs)
    throw new InputError(
      "method.variances is lanczos, which needs the cg minimizer and no state or saddle form. Choose randomization or none.",
    );
  const isSampled = variances === "randomization" || (variances === "lanczos" && window > 0);
  refuseUnless(isSampled, given, ["samples"], "variances by randomization, or carried through a window");
  if (variances === "none") return { variances, spread: { kind: "background" } };
  return {
    variances,
    spread: isSampled ? { kind: "samples", count: samples, from: variances } : { kind: "lanczos" },
  };
}

function planPenalty(
  window: number,
  given: GivenSettings,
  model: Model,
  coarse: Model | undefined,
): Pick<VariationalPlan, "penalty" | "modePenalty"> {
  const { penalty: weight, penaltyCutoff: cutoff } = given;
  refuseUnless(Boolean(weight), given, ["penaltyCutoff"], "method.penalty");
  refuseUnless(weight !== undefined, given, ["penaltyKind"], "method.penalty");
  if (!weight) return {};
  if (given.penaltyKind === "normal-modes") {
    refuseUnless(false, given, ["penaltyCutoff"], "the penalty of a digital filter");
    return { modePenalty: { weight, scheme: planModePenalty(model) } };
  }
  if (window * Math.min(model.stepsPerCycle, (coarse ?? model).stepsPerCycle) < FEWEST_PENALIZED_STEPS)
    throw new InputError(
      `method.penalty filters the window's steps, and needs ${FEWEST_PENALIZED_STEPS} or more${coarse ? ", of method.innerModel too" : ""}. Raise method.window.`,
    );
  const shortest = SHORTEST_CUTOFF_STEPS * Math.max(model.dt, (coarse ?? model).dt);
  if (cutoff !== undefined && cutoff < shortest * (1 - 1e-9))
    throw new InputError(
      `method.penaltyCutoff is ${cutoff}, and the shortest period that the steps can filter is ${formatNumber(shortest)}. Raise it.`,
    );
  return { penalty: { weight, cutoff } };
}
