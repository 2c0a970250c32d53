/** One analysis of an outside model's ensemble, by an ensemble filter. */

import type { Device } from "../../backend/backend.ts";
import { inflatePredicted, selectPredicted } from "../../observations/innovations.ts";
import { analysisSites, checkRadiusCovers, requirePositions } from "../../observations/localization.ts";
import type { Observation } from "../../observations/observations.ts";
import { capacityOf, kindsOf } from "../../observations/observations.ts";
import type { EnsemblePrediction } from "../../observations/observer.ts";
import { withScheduler } from "../../scheduler/scheduler.ts";
import { PRECISIONS } from "../../support/precision.ts";
import type { JobOptions } from "../../support/progress.ts";
import { HostEnsemble } from "../core/host-ensemble.ts";
import { type InflationState, isEstimated, rangeOfFactors } from "../core/inflation.ts";
import type { Analyser, OfflineMethod, OfflineProblem, SettingsOf } from "../core/offline.ts";
import { checkMisfits, mergeRepeats } from "./contradictions.ts";
import { inflationEstimators } from "./estimated-inflation.ts";
import type { EnsembleKind, EnsembleScheme } from "./scheme.ts";
import { checkInflation, checkLocalization, checkMembers, UPDATE_SETTINGS } from "./settings.ts";
import { ensembleUpdate } from "./update.ts";

type Problem = OfflineProblem<SettingsOf<typeof UPDATE_SETTINGS>>;

/**
 * The prior standard deviation of an adaptive factor's square, if no earlier state is given. It is wide because
 * such an analysis has no history, and must estimate the factor from its own innovations.
 */
const FIRST_DOUBT = 1;

export function offlineEnsemble(kind: EnsembleKind): OfflineMethod<typeof UPDATE_SETTINGS> {
  return {
    takes: "ensemble",
    settings: UPDATE_SETTINGS,
    check(settings, spell) {
      checkLocalization(kind, settings, spell);
      checkInflation(kind, settings, spell);
    },
    prepare(problem) {
      checkMemberProblem(problem);
      return (device, job) => memberAnalyser(device, kind.scheme, problem, job);
    },
  };
}

export function checkMemberProblem({ states, observations, settings: { radius }, spell }: Problem): void {
  checkMembers(states.members, radius, `The ensemble has ${states.members} members`);
  if (radius === undefined) return;
  requirePositions(states.layout.variables, spell("radius"));
  checkRadiusCovers(radius, kindsOf(observations));
}

/** The innovations are measured from `expected` if it is given, and otherwise from the members' mean prediction. */
export function memberAnalyser(
  device: Device,
  scheme: EnsembleScheme,
  { states, observations, settings, inflationState: carried }: Problem,
  job: JobOptions,
  expected?: readonly number[],
): Analyser {
  const { layout, members } = states;
  const {
    inflation = 1,
    taper = "gaspari-cohn",
    radius,
    priorInflation,
    seed,
    inflationStart = 1,
  } = settings;
  const { inflationDrift = inflation === "adaptive" && carried === undefined ? FIRST_DOUBT : undefined } =
    settings;
  const filled = { ...settings, inflation, inflationDrift, taper };
  let inflationState: InflationState =
    carried ??
    (inflation === "adaptive-field" ? new Float64Array(layout.size).fill(inflationStart) : inflationStart);
  const host = new HostEnsemble(states);
  const before = host.moments();
  const background = { ...host.predict(observations), ...(expected && { values: expected }) };
  const update = (used: readonly Observation[], forecast: EnsemblePrediction): Promise<number> =>
    withScheduler(device, async (scheduler) => {
      const mean = scheduler.matrix("states", layout.size, 1);
      const anomalies = scheduler.matrix("ensemble", layout.size, members);
      const context = {
        scheduler,
        mean,
        anomalies,
        stateSize: layout.size,
        mostObservations: used.length,
        seed,
        sites: () => analysisSites(layout, (element) => before.deviations[element] > 0),
      };
      const { adaptive, field } = inflationEstimators(
        context,
        () => capacityOf([used]),
        filled,
        inflationState,
      );
      const analyse = ensembleUpdate({ ...context, adaptive, field }, scheme, filled);
      await scheduler.prepare();
      const sent = host.scaledAnomalies(before, scheduler.values(layout.size * members));
      await scheduler.write(anomalies, sent);
      job.signal?.throwIfAborted();
      const factor = await analyse(used, forecast, 0);
      host.addChange(before, await scheduler.read(mean), sent, await scheduler.read(anomalies));
      if (adaptive) inflationState = adaptive.factor;
      if (field) inflationState = await scheduler.read(field.factors);
      return factor;
    });
  return {
    background: inflatePredicted({ ...background, priorInflation }),
    remedy: "inflate the prior",
    async analyse(passed) {
      const offered = passed.map((index) => observations[index]);
      // A global analysis is solved on the host, in float64.
      const epsilon = radius === undefined ? Number.EPSILON : PRECISIONS[device.precision].epsilon;
      const merged = mergeRepeats(
        offered,
        passed.map((index) => background.variances[index]),
        epsilon,
      );
      const used = merged.map(({ observation }) => observation);
      const forecast = selectPredicted(
        background,
        merged.map(({ index }) => passed[index]),
      );
      const canChange = used.length > 0 && before.deviations.some((deviation) => deviation > 0);
      const factor = canChange ? await update(used, forecast) : null;
      const { values } = host.predict(offered);
      const warning = checkMisfits(
        used,
        forecast.variances,
        merged.map(({ index }) => values[index]),
        epsilon,
      );
      if (warning) job.onWarning?.(warning);
      return {
        passed,
        values,
        settings: { inflation, ...(radius === undefined ? {} : { taper }) },
        inflation: factor,
        ...(isEstimated(inflation) && { inflationState }),
        ...(typeof inflationState !== "number" && {
          inflationField: rangeOfFactors(inflationState, (element) => !layout.land?.[element]),
        }),
        variables: host.compare(before, host.moments()),
      };
    },
  };
}
