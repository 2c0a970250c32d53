/** Puts together what a plan asks for: the covariances, the window, the cost and the form that minimizes it. */
import type { Matrix } from "../backend/matrix.ts";
import { type Covariance, scaling, sumOfCovariances } from "../covariances/covariance.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { isFree, type Model } from "../dynamics/model.ts";
import { createWindow } from "../dynamics/window.ts";
import type { FilterContext } from "../filters/filter.ts";
import { RandomStream, withNoise } from "../linalg/random.ts";
import { range } from "../support/arrays.ts";
import { WindowCost } from "./cost.ts";
import { type ModifiedCovariance, modifiedCovariance } from "./ecmwf-rrkf.ts";
import { type EnsembleBackground, ensembleBackground } from "./ensemble-background.ts";
import { incrementalForm } from "./incremental.ts";
import { errorLawOf } from "./quality-control.ts";
import { type SaddlePreconditioner, saddleForm } from "./saddle-form.ts";
import type { VariationalPlan } from "./settings.ts";
import { type ParallelSettings, stateForm } from "./state-form.ts";
import { type Filled, modelCovariance, staticBackground } from "./static-background.ts";
import { TimeParallel } from "./time-parallel.ts";
import { backgroundVariances } from "./variances.ts";
import { SINGLE_ESTIMATE } from "./warnings.ts";
import { penaltyFactors, withHighPass } from "./wave-penalty.ts";

export interface Problem {
  readonly cost: WindowCost;
  readonly form: ReturnType<typeof incrementalForm>;
  readonly parallel?: TimeParallel;
  readonly fixed?: Filled;
  readonly ensemble?: EnsembleBackground;
  readonly modified?: ModifiedCovariance;
  /** B's diagonal. `refresh` must run whenever B has changed. */
  readonly variances: Matrix;
  refresh(): Promise<void>;
  /** Where weak windows overlap: the control vector's model errors, which `guess` leaves as they are. */
  readonly errors?: Matrix;
  /** Sets the control vector to that of the first guess, and runs it. */
  guess(cycle: number): Promise<void>;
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
    isSeldomSwept: approximation !== undefined && approximation !== "model",
    coarse: plan.coarse && carrying(plan.coarse),
  });
  const isRemembering = formName !== undefined && plan.shift < cycles;
  const cost: WindowCost = new WindowCost({
    scheduler,
    window,
    background: dynamics.states("states"),
    covariance,
    modelError: formName && modelErrorCovariance(context, plan),
    penalty,
    slots: isRemembering ? cycles : plan.shift,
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

  const errors = isRemembering
    ? cost.control.slice(covariance.controls, cost.control.rows - covariance.controls)
    : undefined;
  const clear = scheduler.record("copy", (pass) =>
    pass.clear(errors ? cost.blockOf(cost.control, 0) : cost.control),
  );
  const disturb = settings.firstGuessNoise ? disturbance(context, cost, settings.firstGuessNoise) : undefined;
  return {
    cost,
    form,
    parallel,
    fixed,
    ensemble,
    modified,
    variances,
    errors,
    async refresh() {
      await findVariances();
      await findPenalty?.run();
    },
    async guess(cycle) {
      await clear.run();
      await disturb?.(cycle);
      await cost.run(true);
    },
  };
}

function modelErrorCovariance(
  { dynamics, modelError }: FilterContext,
  { settings }: VariationalPlan,
): Covariance {
  const { scheduler, model } = dynamics;
  const { modelErrorLength: length, modelErrorNugget: nugget, form, firstGuessNoise } = settings;
  const deviations = scheduler.matrix("covariances", model.size, 1, () =>
    Float64Array.from({ length: model.size }, (_, element) => (isFree(model, element) ? modelError : 0)),
  );
  const names = {
    length: "method.modelErrorLength",
    nugget: form !== "forcing" || firstGuessNoise ? "method.modelErrorNugget" : undefined,
  };
  return modelCovariance(dynamics, { length, nugget: length ? nugget : 1 }, deviations, names);
}

/** Records white noise in each cycle of the first guess, as the model errors that would explain it. */
function disturbance(
  { dynamics, seed }: FilterContext,
  cost: WindowCost,
  deviation: number,
): (cycle: number) => Promise<void> {
  const { scheduler, window, covariance, modelError } = cost.parts;
  const cycles = window.states.length - 1;
  const sizes = scheduler.matrix("small matrices", 1, cycles);
  const draw = withNoise(
    dynamics.scheduler,
    new RandomStream(seed, "firstGuess"),
    { rows: cost.size, columns: cycles },
    (pass, noise) =>
      pass.withScratch(cost.size, cycles, (whitened) => {
        modelError?.inverse?.apply(pass, whitened, noise);
        scaling(sizes).apply(pass, whitened, whitened);
        pass.restack(cost.control.slice(covariance.controls, cycles * cost.size), whitened);
      }),
  );
  return async (cycle) => {
    await scheduler.write(
      sizes,
      range(cycles).map((index) => (index < cost.length ? deviation : 0)),
    );
    await draw(cycle);
  };
}
