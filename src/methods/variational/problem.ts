/**
 * Puts together what a plan asks for: the covariances, the window, the cost and the form that minimizes it.
 */

import type { Matrix } from "../../backend/matrix.ts";
import { type Covariance, sumOfCovariances } from "../../covariances/covariance.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import { isFree, type Model } from "../../dynamics/model.ts";
import { createWindow, type Window } from "../../dynamics/window.ts";
import { SINGLE_ESTIMATE } from "../background/advice.ts";
import { type EnsembleBackground, ensembleBackground } from "../background/ensemble-background.ts";
import { type Filled, modelCovariance, staticBackground } from "../background/static-background.ts";
import type { FilterContext } from "../core/context.ts";
import type { Minimization } from "../core/diagnostics.ts";
import { WindowCost } from "./cost/cost.ts";
import { modePenalty } from "./cost/mode-penalty.ts";
import { errorLawOf } from "./cost/quality-control.ts";
import { penaltyFactors, withHighPass } from "./cost/wave-penalty.ts";
import { type FirstGuess, firstGuess } from "./first-guess.ts";
import type { WeakForm } from "./form.ts";
import { isTimeParallel } from "./form.ts";
import { incrementalForm } from "./forms/incremental.ts";
import { saddleForm } from "./forms/saddle-form.ts";
import { stateForm } from "./forms/state-form.ts";
import { TimeParallel } from "./forms/time-parallel.ts";
import { minimize } from "./minimizers/outer-loops.ts";
import type { ModifiedCovariance } from "./modified-covariance.ts";
import { modifiedCovariance } from "./modified-covariance.ts";
import type { ParameterControls } from "./parameter-controls.ts";
import type { VariationalPlan } from "./plan.ts";
import { backgroundVariances } from "./variances.ts";

export interface Problem extends FirstGuess, Solver {
  readonly cost: WindowCost;
  /**
   * `fixed` is the static part of B, `ensemble` is the ensemble's part, and `modified` is the change that
   * adapts their sum. Any of them may be absent.
   */
  readonly fixed?: Filled;
  readonly ensemble?: EnsembleBackground;
  readonly modified?: ModifiedCovariance;
  /** The diagonal of B. */
  readonly variances: Matrix;
  /** Brings what depends on B up to date. It must run whenever B has changed. */
  refresh(): Promise<void>;
}

interface Solver {
  readonly form: ReturnType<typeof incrementalForm>;
  /** Minimizes the cost from the first guess, and leaves the best trajectory in the window. */
  solve(): Promise<Omit<Minimization, "rejected">>;
}

/** A cost of which rounding makes up more than this share cannot be trusted. */
const MOST_ROUNDING = 0.01;

/** If part of B comes from an ensemble, that ensemble is centred on `estimate`. */
export function buildProblem(
  context: FilterContext,
  plan: VariationalPlan,
  estimate: Matrix,
  controls?: ParameterControls,
): Problem {
  const { dynamics, capacity } = context;
  const { scheduler } = dynamics;
  const { form, adaptation } = plan;
  const fixed = staticBackground(controls?.plain ?? context, plan.background);
  const { ensembleWeight = 1 } = plan.background.settings;
  const ensemble = plan.ensemble && ensembleBackground(context, plan.ensemble, ensembleWeight, estimate);
  const whole = [fixed, ensemble].flatMap((part) => part?.covariance ?? []).reduce(sumOfCovariances);
  const modified = adaptation && modifiedCovariance(scheduler, whole, adaptation.rank);
  const covariance = modified?.covariance ?? controls?.extend(whole) ?? whole;
  const variances = dynamics.states("covariances");
  const findVariances = backgroundVariances(scheduler, covariance, variances);
  const penalty = plan.penalty && dynamics.states("covariances");
  const findPenalty =
    plan.penalty && penalty && penaltyFactors(dynamics, penalty, variances, plan.penalty.weight);

  const window: Window = windowOf(dynamics, plan, () => ({ start: window.start, length: cost.length }));
  const cost: WindowCost = new WindowCost({
    scheduler,
    window,
    background: dynamics.states("states"),
    covariance,
    modelError: form.kind === "strong" ? undefined : modelErrorCovariance(context, form, plan.handover),
    penalty,
    modePenalty:
      plan.modePenalty && modePenalty(dynamics, plan.modePenalty.scheme(), plan.modePenalty.weight),
    slots: plan.handover === "moving-horizon" ? plan.window : plan.shift,
    capacity,
    law: errorLawOf(plan.minimizer),
  });
  return {
    cost,
    ...solverOf(dynamics, plan, cost),
    fixed,
    ensemble,
    modified,
    variances,
    ...firstGuess(context, plan, cost, variances),
    async refresh() {
      await findVariances();
      await findPenalty?.run();
    },
  };
}

/**
 * Returns the memory budget for one trajectory. The state and saddle forms store two, the window's and their
 * own batch's, so each gets half.
 */
function budgetOf({ form, trajectoryMemory }: VariationalPlan): number | undefined {
  return trajectoryMemory && isTimeParallel(form) ? trajectoryMemory / 2 : trajectoryMemory;
}

/**
 * Creates the window. Under a penalty its model also sums up the fast waves, over the cycles that `span`
 * gives.
 */
function windowOf(
  dynamics: Dynamics,
  plan: VariationalPlan,
  span: () => { start: number; length: number },
): Window {
  const { form, penalty, coarse } = plan;
  const carrying = (model: Model): Dynamics =>
    new Dynamics(dynamics.scheduler, penalty ? withHighPass(model, span, penalty.cutoff) : model);
  return createWindow(penalty ? carrying(dynamics.model) : dynamics, {
    cycles: plan.window,
    subject: SINGLE_ESTIMATE,
    budget: budgetOf(plan),
    mostTrajectories: isTimeParallel(form) && form.approximation !== "model" ? 1 : undefined,
    coarse: coarse && carrying(coarse),
  });
}

function solverOf({ scheduler, model }: Dynamics, plan: VariationalPlan, cost: WindowCost): Solver {
  const { form: posed, minimizer } = plan;
  const { epsilon } = scheduler.precision;
  if (posed.kind === "strong" || posed.kind === "forcing") {
    const form = incrementalForm(cost, posed.solver);
    return { form, solve: () => minimize(form, minimizer, epsilon) };
  }
  const parallel = new TimeParallel(cost, new Dynamics(scheduler, model, plan.window), {
    approximation: posed.approximation,
    subject: SINGLE_ESTIMATE,
    budget: budgetOf(plan),
  });
  const form =
    posed.kind === "state"
      ? stateForm(parallel, posed.solver)
      : saddleForm(parallel, posed.solver, posed.preconditioner);
  return {
    form,
    async solve() {
      const result = await minimize(form, minimizer, epsilon);
      // These forms take differences of whole states, which float32 may be too coarse to hold.
      const isRounded =
        scheduler.backend.precision === "f32" &&
        (result.outcome === "stalled" ||
          (await parallel.rounding()) > MOST_ROUNDING * Math.max(result.cost.final, 1));
      return isRounded ? { ...result, outcome: "rounded" } : result;
    },
  };
}

function modelErrorCovariance(
  { dynamics, modelError }: FilterContext,
  { kind, modelError: { length, nugget }, firstGuessNoise }: WeakForm,
  handover: VariationalPlan["handover"],
): Covariance {
  const { scheduler, model } = dynamics;
  const deviations = scheduler.matrix("covariances", model.size, 1, () =>
    Float64Array.from({ length: model.size }, (_, element) => (isFree(model, element) ? modelError : 0)),
  );
  const needsInverse = kind !== "forcing" || firstGuessNoise || handover === "moving-horizon";
  const names = {
    length: "method.modelErrorLength",
    nugget: needsInverse ? "method.modelErrorNugget" : undefined,
  };
  return modelCovariance(dynamics, { length, nugget: length ? nugget : 1 }, deviations, names);
}
