/** Puts together what a plan asks for: the covariances, the window, the cost and the form that minimizes it. */

import type { Matrix } from "../../backend/matrix.ts";
import { type Covariance, sumOfCovariances } from "../../covariances/covariance.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import { isFree, type Model } from "../../dynamics/model.ts";
import { createWindow } from "../../dynamics/window.ts";
import { type EnsembleBackground, ensembleBackground } from "../background/ensemble-background.ts";
import { type Filled, modelCovariance, staticBackground } from "../background/static-background.ts";
import type { FilterContext } from "../core/filter.ts";
import { WindowCost } from "./cost/cost.ts";
import { errorLawOf } from "./cost/quality-control.ts";
import { penaltyFactors, withHighPass } from "./cost/wave-penalty.ts";
import { type ModifiedCovariance, modifiedCovariance } from "./ecmwf-rrkf.ts";
import { type FirstGuess, firstGuess } from "./first-guess.ts";
import { incrementalForm } from "./forms/incremental.ts";
import { type SaddlePreconditioner, saddleForm } from "./forms/saddle-form.ts";
import { type ParallelSettings, stateForm } from "./forms/state-form.ts";
import { TimeParallel } from "./forms/time-parallel.ts";
import type { VariationalPlan } from "./settings.ts";
import { backgroundVariances } from "./variances.ts";
import { SINGLE_ESTIMATE } from "./warnings.ts";

export interface Problem extends FirstGuess {
  readonly cost: WindowCost;
  readonly form: ReturnType<typeof incrementalForm>;
  readonly parallel?: TimeParallel;
  readonly fixed?: Filled;
  readonly ensemble?: EnsembleBackground;
  readonly modified?: ModifiedCovariance;
  /** B's diagonal. `refresh` must run whenever B has changed. */
  readonly variances: Matrix;
  refresh(): Promise<void>;
}

/** An ensemble is centred on `estimate`. */
export function buildProblem(context: FilterContext, plan: VariationalPlan, estimate: Matrix): Problem {
  const { dynamics, capacity } = context;
  const { scheduler } = dynamics;
  const { settings, window: cycles } = plan;
  const { form: formName, penalty: weight, approximation, trajectoryMemory } = settings;
  const fixed = staticBackground(context, plan.background);
  const ensemble =
    plan.ensemble && ensembleBackground(context, plan.ensemble, settings.ensembleWeight ?? 1, estimate);
  const whole = [fixed, ensemble].flatMap((part) => part?.covariance ?? []).reduce(sumOfCovariances);
  const modified = settings.rank ? modifiedCovariance(scheduler, whole, settings.rank) : undefined;
  const covariance = modified?.covariance ?? whole;
  const variances = dynamics.states("covariances");
  const findVariances = backgroundVariances(scheduler, covariance, variances);
  const penalty = weight ? dynamics.states("covariances") : undefined;
  const findPenalty = penalty && penaltyFactors(dynamics, penalty, variances, weight as number);

  const carrying = (model: Model): Dynamics =>
    new Dynamics(
      scheduler,
      weight
        ? withHighPass(model, () => ({ start: window.start, length: cost.length }), settings.penaltyCutoff)
        : model,
    );
  // The batch of the time-parallel forms has a trajectory of its own.
  const budget = approximation && trajectoryMemory ? trajectoryMemory / 2 : trajectoryMemory;
  const window = createWindow(weight ? carrying(dynamics.model) : dynamics, {
    cycles,
    subject: SINGLE_ESTIMATE,
    budget,
    isSeldomIntegrated: approximation !== undefined && approximation !== "model",
    coarse: plan.coarse && carrying(plan.coarse),
  });
  const cost: WindowCost = new WindowCost({
    scheduler,
    window,
    background: dynamics.states("states"),
    covariance,
    modelError: formName && modelErrorCovariance(context, plan),
    penalty,
    slots: plan.keepsObservations ? cycles : plan.shift,
    capacity,
    law: errorLawOf(settings),
  });
  const parallel =
    approximation &&
    new TimeParallel(cost, new Dynamics(scheduler, dynamics.model, cycles), {
      approximation,
      subject: SINGLE_ESTIMATE,
      budget,
    });
  const form = !parallel
    ? incrementalForm(cost, settings)
    : formName === "state"
      ? stateForm(parallel, settings as ParallelSettings)
      : saddleForm(parallel, settings as ParallelSettings, settings.preconditioner as SaddlePreconditioner);

  return {
    cost,
    form,
    parallel,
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

function modelErrorCovariance(
  { dynamics, modelError }: FilterContext,
  { settings, keepsObservations }: VariationalPlan,
): Covariance {
  const { scheduler, model } = dynamics;
  const { modelErrorLength: length, modelErrorNugget: nugget, form, firstGuessNoise } = settings;
  const deviations = scheduler.matrix("covariances", model.size, 1, () =>
    Float64Array.from({ length: model.size }, (_, element) => (isFree(model, element) ? modelError : 0)),
  );
  const names = {
    length: "method.modelErrorLength",
    nugget:
      form !== "forcing" || firstGuessNoise || keepsObservations ? "method.modelErrorNugget" : undefined,
  };
  return modelCovariance(dynamics, { length, nugget: length ? nugget : 1 }, deviations, names);
}
