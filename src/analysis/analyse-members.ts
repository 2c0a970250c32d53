/** One analysis of an outside model's ensemble, by an ensemble filter. */

import type { Device } from "../backend/backend.ts";
import { AdaptiveInflation } from "../methods/core/inflation.ts";
import { SCHEMES } from "../methods/ensemble/settings.ts";
import { ensembleUpdate } from "../methods/ensemble/update.ts";
import { inflatePredicted, selectPredicted } from "../observations/innovations.ts";
import { analysisSites } from "../observations/localization.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { largest } from "../support/arrays.ts";
import { PRECISIONS } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Analyser, PreparedAnalysis } from "./analysis.ts";
import { HostEnsemble } from "./host-ensemble.ts";

/** From one analysis alone, the factor is known only as well as its own innovations tell. */
const FIRST_DOUBT = 1;

/** Two precise observations of one node that contradict each other give an error of about a fortieth of this. */
const LARGEST_EXPOSURE = 0.04;

export function memberAnalyser(
  device: Device,
  { ensemble, batch, settings }: PreparedAnalysis,
  job: JobOptions,
): Analyser {
  const { layout, members } = ensemble;
  const { inflation = 1, taper = "gaspari-cohn", radius } = settings;
  const host = new HostEnsemble(ensemble);
  const [before, background] = [host.moments(), host.predict(batch.observations)];
  return {
    background: inflatePredicted(background, settings.priorInflation),
    remedy: "inflate the prior",
    async analyse(passed) {
      const used = passed.map((index) => batch.observations[index]);
      const forecast = selectPredicted(background, passed);
      const update = (): Promise<number> =>
        withScheduler(device, async (scheduler) => {
          const [mean, anomalies] = [
            scheduler.matrix("states", layout.size, 1),
            scheduler.matrix("ensemble", layout.size, members),
          ];
          const analyse = ensembleUpdate(
            {
              scheduler,
              mean,
              anomalies,
              stateSize: layout.size,
              mostObservations: used.length,
              seed: settings.seed,
              adaptive: inflation === "adaptive" ? new AdaptiveInflation(1, FIRST_DOUBT) : undefined,
              sites: () => analysisSites(layout, (element) => before.deviations[element] > 0),
            },
            SCHEMES[settings.method as keyof typeof SCHEMES],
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
      const canChange = used.length > 0 && before.deviations.some((deviation) => deviation > 0);
      const factor = canChange ? await update() : null;

      const { values } = host.predict(used);
      // Rounding turns a little of the misfit that the members cannot explain into an increment.
      const exposure = largest(
        used.map(
          ({ value, deviation }, index) =>
            (Math.sqrt(forecast.variances[index]) * Math.abs(value - values[index])) / deviation ** 2,
        ),
      );
      if (radius !== undefined && exposure * PRECISIONS[device.precision].epsilon > LARGEST_EXPOSURE) {
        job.onWarning?.(
          "Some observations are far more precise than the ensemble, and still miss the analysis by far more than their " +
            "errors. Rounding may then reach 0.1% of the increments, or much more. Raise their errors, or use --precision f64.",
        );
      }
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
