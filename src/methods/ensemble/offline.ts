/** One analysis of an outside model's ensemble, by an ensemble filter. */

import type { Device } from "../../backend/backend.ts";
import { inflatePredicted, selectPredicted } from "../../observations/innovations.ts";
import { analysisSites, checkRadiusCovers, requirePositions } from "../../observations/localization.ts";
import type { Observation } from "../../observations/observations.ts";
import { kindsOf } from "../../observations/observations.ts";
import type { EnsemblePrediction } from "../../observations/observer.ts";
import { withScheduler } from "../../scheduler/scheduler.ts";
import { PRECISIONS } from "../../support/precision.ts";
import type { JobOptions } from "../../support/progress.ts";
import { HostEnsemble } from "../core/host-ensemble.ts";
import { AdaptiveInflation } from "../core/inflation.ts";
import type { Analyser, OfflineMethod, OfflineProblem, SettingsOf } from "../core/offline.ts";
import { checkMisfits, mergeRepeats } from "./contradictions.ts";
import type { EnsembleKind, EnsembleScheme } from "./scheme.ts";
import { checkLocalization, checkMembers, UPDATE_SETTINGS } from "./settings.ts";
import { ensembleUpdate } from "./update.ts";

type Problem = OfflineProblem<SettingsOf<typeof UPDATE_SETTINGS>>;

/**
 * The prior standard deviation of an adaptive factor's square. It is wide because a single analysis has no
 * history, and must estimate the factor from its own innovations.
 */
const FIRST_DOUBT = 1;

export function offlineEnsemble(kind: EnsembleKind): OfflineMethod<typeof UPDATE_SETTINGS> {
  return {
    takes: "ensemble",
    settings: UPDATE_SETTINGS,
    check: (settings, spell) => checkLocalization(kind, settings, spell),
    prepare(problem) {
      const { states, observations, settings, spell } = problem;
      const { radius } = settings;
      checkMembers(states.members, radius, `The ensemble has ${states.members} members`);
      if (radius !== undefined) {
        requirePositions(states.layout.variables, spell("radius"));
        checkRadiusCovers(radius, kindsOf(observations));
      }
      return (device, job) => memberAnalyser(device, kind.scheme, problem, job);
    },
  };
}

function memberAnalyser(
  device: Device,
  scheme: EnsembleScheme,
  { states, observations, settings }: Problem,
  job: JobOptions,
): Analyser {
  const { layout, members } = states;
  const { inflation = 1, taper = "gaspari-cohn", radius, priorInflation, seed } = settings;
  const host = new HostEnsemble(states);
  const [before, background] = [host.moments(), host.predict(observations)];
  const update = (used: readonly Observation[], forecast: EnsemblePrediction): Promise<number> =>
    withScheduler(device, async (scheduler) => {
      const mean = scheduler.matrix("states", layout.size, 1);
      const anomalies = scheduler.matrix("ensemble", layout.size, members);
      const analyse = ensembleUpdate(
        {
          scheduler,
          mean,
          anomalies,
          stateSize: layout.size,
          mostObservations: used.length,
          seed,
          adaptive: inflation === "adaptive" ? new AdaptiveInflation(1, FIRST_DOUBT) : undefined,
          sites: () => analysisSites(layout, (element) => before.deviations[element] > 0),
        },
        scheme,
        { ...settings, inflation, taper },
      );
      await scheduler.prepare();
      const sent = host.scaledAnomalies(before, scheduler.values(layout.size * members));
      await scheduler.write(anomalies, sent);
      job.signal?.throwIfAborted();
      const factor = await analyse(used, forecast, 0);
      host.addChange(before, await scheduler.read(mean), sent, await scheduler.read(anomalies));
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
        variables: host.compare(before, host.moments()),
      };
    },
  };
}
