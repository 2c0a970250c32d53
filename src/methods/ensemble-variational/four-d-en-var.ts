import { z } from "zod";
import { HostMatrix } from "../../linalg/host.ts";
import { modelLayout } from "../../observations/layout.ts";
import { requirePositions } from "../../observations/localization.ts";
import { checkObservedValues, type Observation } from "../../observations/observations.ts";
import type { EnsemblePrediction } from "../../observations/observer.ts";
import { nonNegativeNumber, positiveNumber, wholeNumber } from "../../support/settings.ts";
import type { FilterContext } from "../core/context.ts";
import type { Minimization } from "../core/diagnostics.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import { INFLATION_FACTOR } from "../core/inflation.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { forecastEnsemble } from "../ensemble/cycle.ts";
import { ETKF } from "../ensemble/etkf.ts";
import { ensembleGain } from "../ensemble/gain.ts";
import { checkMembers, UPDATE_SETTINGS } from "../ensemble/settings.ts";
import { ensembleUpdate, updateContextOf } from "../ensemble/update.ts";
import { type SavedObservations, WaitingObservations } from "../variational/waiting-observations.ts";
import { localizedSolver } from "./localized-cost.ts";

const SETTINGS = z.strictObject({
  /** The number of members in the ensemble. */
  members: wholeNumber(2, 2 ** 31),
  /** The number of cycles whose observations are analysed together. The windows do not overlap. */
  window: wholeNumber(1, 100).default(2),
  /** The distance in cells beyond which the covariance is 0. Without a radius the covariance is not localized. */
  radius: positiveNumber().optional(),
  /** With a radius: the most conjugate-gradient iterations in a window. */
  iterations: wholeNumber(1, 10_000).default(200),
  /** With a radius: the iterations stop when the gradient has fallen to this share of the first. */
  tolerance: nonNegativeNumber().default(1e-3),
  /**
   * The factor that multiplies the anomalies at the end of each window. The default is 1.04 for each cycle of the
   * window, up to 1.2, or 1 with model error or relaxation.
   */
  inflation: INFLATION_FACTOR.optional(),
  relaxation: UPDATE_SETTINGS.relaxation,
  rotate: UPDATE_SETTINGS.rotate,
  ...MODEL_ERROR,
});

type Settings = z.output<typeof SETTINGS> & { readonly inflation: number };

const LARGEST_DEFAULT_INFLATION = 1.2;

/**
 * Four-dimensional ensemble-variational assimilation (Liu, Xiao and Wang, 2008; Buehner et al., 2010). It minimizes the
 * cost of 4D-Var, but takes the covariance between any two times of the window from an ensemble's forecast, and so
 * needs no tangent or adjoint. The ETKF, or with a radius the LETKF, updates the anomalies about that analysis.
 */
export const fourDEnVar = defineMethod({
  name: "4denvar",
  settings: SETTINGS,
  plan(model, given, { observations }) {
    const { members, window, radius, modelError, relaxation } = given;
    checkMembers(members, radius, `method.members is ${members}`);
    checkObservedValues(
      window * observations,
      members,
      "Lower method.window, or thin each window's observations",
    );
    if (radius !== undefined) requirePositions(modelLayout(model).variables, "method.radius");
    const usual = Math.min(LARGEST_DEFAULT_INFLATION, Number((ETKF.inflation ** window).toFixed(2)));
    const { inflation = modelError || relaxation ? 1 : usual } = given;
    const settings = { ...given, inflation };
    return {
      settings,
      width: members,
      integrations: members,
      followsErrorLaws: true,
      actsOnLastCycle: (cycle) => cycle % window !== 0,
      create: (context) => ensembleVariational(context, settings),
    };
  },
});

/** An observation of the open window, with what the ensemble predicted of it when its cycle came. */
interface Compared extends Observation {
  readonly predicted: number;
  readonly variance: number;
  readonly anomalies: readonly number[];
}

function ensembleVariational(context: FilterContext, settings: Settings): Filter {
  const { dynamics, operators } = context;
  const { scheduler } = dynamics;
  const { members, window, radius } = settings;
  const { stack, ...ensemble } = forecastEnsemble(context, members, window);
  const updateEnsemble = ensembleUpdate(updateContextOf(context, stack, window), ETKF, {
    ...settings,
    taper: "gaspari-cohn",
  });
  // Without localization the ETKF's mean is the cost's minimum already.
  const analysis = radius === undefined ? undefined : scheduler.matrix("states", stack.mean.rows, 1);
  const solve =
    analysis && localizedSolver(context, { ...stack, analysis }, { ...settings, radius: radius as number });
  const recentre = analysis && scheduler.copying(stack.mean, analysis).run;
  const waiting = new WaitingObservations();

  return {
    ...ensemble,
    state: {
      matrices: stack,
      save: () => waiting.save(),
      restore: (saved) => waiting.restore(saved as SavedObservations, operators),
    },
    async analyse(observations, { cycle, isLast, background }) {
      if (observations.length > 0) {
        const { values, variances, anomalies } =
          (background as EnsemblePrediction | undefined) ?? (await ensemble.predict(observations));
        const compared = observations.map(
          (own, row): Compared => ({
            ...own,
            predicted: values[row],
            variance: variances[row],
            anomalies: anomalies.getRow(row),
          }),
        );
        waiting.add(cycle, compared);
      }
      if (waiting.isEmpty || (cycle % window !== 0 && !isLast)) return unchanged({ minimization: null });

      const all = waiting.backFrom(cycle, window).flat() as Compared[];
      waiting.dropUpTo(cycle);
      const prediction: EnsemblePrediction = {
        values: all.map(({ predicted }) => predicted),
        variances: all.map(({ variance }) => variance),
        anomalies: new HostMatrix(all.map(({ anomalies }) => anomalies)),
      };
      const observed = prediction.anomalies
        .clone()
        .divColumnVector(all.map(({ deviation }) => deviation * Math.sqrt(members - 1)));
      const innovation = HostMatrix.columnVector(
        all.map((own) => (own.value - own.predicted) / own.deviation),
      );
      const minimization =
        (await solve?.(all, observed, innovation)) ?? directMinimization(observed, innovation);
      const inflation = await updateEnsemble(all, prediction, cycle);
      await recentre?.();
      return updated({ inflation, minimization });
    },
    async report(run) {
      const { converged = 0, unconverged = 0 } = run.minimizations ?? {};
      const warning =
        `${unconverged} of ${converged + unconverged} minimizations did not converge, and the best iterate was kept. ` +
        "Raise method.iterations or method.tolerance, or lower method.window.";
      return {
        ...(await ensemble.report(run)),
        remedy:
          "Raise method.members or method.inflation, lower method.window, or localize more tightly (method.radius)",
        warnings: unconverged > 0 ? [warning] : [],
      };
    },
  };
}

/** Describes the cost's fall to its minimum in the space of the members, which takes one direct solve. */
function directMinimization(observed: HostMatrix, innovation: HostMatrix): Minimization {
  const weights = ensembleGain(observed).apply(innovation);
  const initial = innovation.norm() ** 2 / 2;
  const final = (weights.norm() ** 2 + observed.mmul(weights).sub(innovation).norm() ** 2) / 2;
  return {
    cost: { initial, final },
    outcome: "converged",
    convergence: {
      outer: [
        { iteration: 0, cost: initial },
        { iteration: 1, cost: final },
      ],
      inner: [{ iteration: 1, cost: final, residual: 0 }],
    },
    rejected: 0,
  };
}
