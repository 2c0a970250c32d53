import { z } from "zod";
import { HostMatrix, times } from "../../linalg/host.ts";
import { RandomStream } from "../../linalg/random.ts";
import { measuredValue, type Observation } from "../../observations/observations.ts";
import type { EnsemblePrediction } from "../../observations/observer.ts";
import { flag, nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import type { FilterContext } from "../core/context.ts";
import type { Minimizations } from "../core/diagnostics.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import type { Inflation } from "../core/inflation.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR, OPTIONAL_INFLATION } from "../core/settings.ts";
import { forecastEnsemble } from "../ensemble/cycle.ts";
import { meanPreservingRotation } from "../ensemble/rotation.ts";
import { checkMembers } from "../ensemble/settings.ts";
import { requireResolved } from "../ensemble/update.ts";
import { type Departures, gaussNewton, mixingOf } from "./gauss-newton.ts";
import { slidingWindow } from "./sliding-window.ts";

const SETTINGS = z.strictObject({
  /** The number of members in the ensemble. */
  members: wholeNumber(2, 2 ** 31),
  /** The length of the window, in intervals between analyses. With 1 the method is the iterative filter. */
  lag: wholeNumber(1, 100).default(1),
  /** The most Gauss-Newton iterations in an analysis. Each but the first forecasts the members through the window. */
  iterations: wholeNumber(1, 1000).default(10),
  /** The iteration has converged when its step is below this share of the analysis's own error. */
  tolerance: nonNegativeNumber().default(0.02),
  /**
   * The factor that multiplies the anomalies after each analysis. With "adaptive", the analysis finds the inflation
   * that the ensemble's sampling error calls for. The default is "adaptive", or 1 if there is model error.
   */
  inflation: OPTIONAL_INFLATION,
  /** Whether to mix the members at random after each analysis, keeping their mean and covariance. */
  rotate: flag().default(false),
  ...MODEL_ERROR,
});

type Settings = z.output<typeof SETTINGS> & { readonly inflation: Inflation };

/**
 * The iterative ensemble Kalman smoother (Bocquet and Sakov, 2014), in which each observation is used once, at the
 * window's end. With a lag of 1 it is the iterative filter of Sakov, Oliver and Bertino (2012).
 */
export const ienks = defineMethod({
  name: "ienks",
  settings: SETTINGS,
  plan(_, given) {
    const { members, lag, iterations, modelError, inflation = modelError ? 1 : "adaptive" } = given;
    checkMembers(members, undefined, `method.members is ${members}`);
    const settings = { ...given, inflation };
    return {
      settings,
      width: members,
      integrations: members * (lag * iterations + 1),
      followsErrorLaws: true,
      ...(lag > 1 && { ignoresNewEstimate: "Set method.lag to 1." }),
      create: (context) => iterativeSmoother(context, settings),
    };
  },
});

function iterativeSmoother(context: FilterContext, settings: Settings): Filter {
  const { members, lag, inflation, rotate } = settings;
  const { stack, ...ensemble } = forecastEnsemble(context, members, 0);
  const window = slidingWindow(context, ensemble, lag);
  const rotations = new RandomStream(context.seed, "rotation");
  const fixed = inflation === "adaptive" ? 1 : inflation;
  return {
    ...ensemble,
    smoother: window.smoother,
    state: { ...window.state, matrices: { ...stack, ...window.state.matrices } },
    async forecast(cycle) {
      await window.beforeForecast(cycle);
      await ensemble.forecast(cycle);
    },
    async analyse(observations, { cycle, background }) {
      if (observations.length === 0) return unchanged({ minimization: null });
      // The present ensemble is the forecast of the one at the window's start, so the first iteration needs no other.
      const prediction =
        (background as EnsemblePrediction | undefined) ?? (await ensemble.predict(observations));
      const first = departuresOf(observations, prediction, ({ value }) => value);
      requireResolved(
        observations.map(({ deviation }, index) => prediction.variances[index] / deviation ** 2),
        first.innovation.getColumn(0),
        Number.EPSILON,
      );
      await window.open(cycle);
      const solution = await gaussNewton(
        first,
        async (iterate) =>
          departuresOf(
            observations,
            await window.predict(mixingOf(iterate), cycle, observations),
            measuredValue,
          ),
        { ...settings, isFiniteSize: inflation === "adaptive" },
      );
      const { weights, transform, minimization } = solution;
      const rotated = rotate
        ? times(transform, meanPreservingRotation(members, rotations, cycle))
        : transform;
      await window.accept(mixingOf({ weights, transform: rotated }), cycle, fixed);
      return updated({ inflation: fixed * solution.inflation, minimization });
    },
    report: async (run) => ({
      ...(await ensemble.report(run)),
      remedy: `Raise method.members or method.inflation${lag > 1 ? ", or lower method.lag" : ""}`,
      warnings: convergenceWarnings(run.minimizations, settings),
    }),
  };
}

function departuresOf(
  observations: readonly Observation[],
  { values, anomalies }: EnsemblePrediction,
  valueIn: (observation: Observation) => number,
): Departures {
  return {
    innovation: HostMatrix.columnVector(
      observations.map(
        (observation, index) => (valueIn(observation) - values[index]) / observation.deviation,
      ),
    ),
    anomalies: anomalies.clone().divColumnVector(observations.map(({ deviation }) => deviation)),
  };
}

function convergenceWarnings(counts: Minimizations | undefined, { lag, iterations }: Settings): string[] {
  if (!counts?.unconverged) return [];
  const { converged, unconverged } = counts;
  return [
    `${unconverged} of ${converged + unconverged} analyses did not converge within method.iterations (${iterations}), ` +
      "and each took the step from its best iterate. If they are more than a few, raise method.iterations, " +
      `${lag > 1 ? "lower method.lag" : "observe more often"}, or raise method.members.`,
  ];
}
