/** One analysis of an ensemble from any outside model. */
import { z } from "zod";
import type { Device } from "../backend/backend.ts";
import { ensembleAnalysis } from "../filters/ensemble/analysis.ts";
import {
  ANALYSIS_SETTINGS,
  type AnalysisSettings,
  checkAnalysis,
  SCHEMES,
} from "../filters/ensemble/settings.ts";
import { AdaptiveInflation } from "../filters/inflation.ts";
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { gatherBatch, readObservations } from "../io/tables/observation-table.ts";
import { TIME_NAMES } from "../io/tables/places.ts";
import { plainName, readTable, type Table, type TableSource } from "../io/tables/table.ts";
import { SEED } from "../linalg/random.ts";
import {
  addSums,
  areTooLarge,
  BACKGROUND_CHECK,
  type InnovationStatistics,
  passingBackgroundCheck,
  selectPredicted,
  statisticsByVariable,
  statisticsOf,
  sumInnovations,
} from "../observations/innovations.ts";
import { isOnSphere, widestOf } from "../observations/layout.ts";
import { analysisSites, checkRadiusCovers, requirePositions } from "../observations/localization.ts";
import {
  type Batch,
  checkObservedValues,
  kindsOf,
  type Observation,
  type ObservationCounts,
  OPERATORS,
} from "../observations/observations.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { largest, sum } from "../support/arrays.ts";
import { PRECISIONS } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { type Mapping, numbers, parseSettings } from "../support/settings.ts";
import { HostEnsemble } from "./host-ensemble.ts";

export const ANALYSE_SETTINGS = z.strictObject({
  method: z.enum(Object.keys(SCHEMES) as (keyof typeof SCHEMES)[]),
  ...ANALYSIS_SETTINGS,
  seed: SEED,
  backgroundCheck: BACKGROUND_CHECK.optional(),
  /** Numbers in the table that stand for a missing value, besides the usual ones. */
  fillValues: numbers().optional(),
  operators: OPERATORS.optional(),
});

type Settings = z.output<typeof ANALYSE_SETTINGS>;

export interface AnalysisReport {
  /** With the defaults filled in. */
  readonly settings: Mapping;
  readonly members: number;
  /** The values in one member that are not on land. */
  readonly unknowns: number;
  /** What a radius is measured in, and along which dimensions. */
  readonly horizontal: readonly string[];
  readonly distanceUnit: "km" | "cells";
  readonly observations: ObservationCounts;
  /** The factor on the spread; null if there was no analysis. */
  readonly inflation: number | null;
  /** By observed variable. */
  readonly innovations: Readonly<Record<string, InnovationStatistics>>;
  /** By variable: root mean squares of the mean's change, and of the spread before and after. */
  readonly variables: Readonly<
    Record<
      string,
      {
        readonly increment: number;
        readonly spread: { readonly forecast: number; readonly analysis: number };
      }
    >
  >;
}

/** An analysis whose inputs have been checked in full. Nothing has touched a device. */
export interface PreparedAnalysis {
  readonly ensemble: FileEnsemble;
  readonly batch: Batch;
  readonly settings: Settings;
}

/** `spell` turns a setting's name into the one that the user typed. */
export function parseAnalysis(given: unknown, spell: (key: string) => string): Settings {
  return parseSettings(ANALYSE_SETTINGS, given, spell);
}

export function prepareAnalysis(
  ensemble: FileEnsemble,
  source: TableSource,
  settings: Settings,
  spell: (key: string) => string,
  onWarning?: (message: string) => void,
): PreparedAnalysis {
  const { layout, members } = ensemble;
  const { method, radius, operators, fillValues } = settings;
  checkAnalysis({ ...settings, name: method, members }, spell, `The ensemble has ${members} members`);
  if (radius !== undefined) requirePositions(layout.variables, spell("radius"));
  const table = readTable(source);
  const batch = gatherBatch(readObservations(table, layout, { operators, fillValues, onWarning }));
  checkObservedValues(batch.observations.length, members, "Thin them");
  if (radius !== undefined) checkRadiusCovers(radius, kindsOf(batch.observations));
  const hasTimeAxis = layout.variables.some(({ axes }) =>
    axes.some(({ role, name, size }) => role === "time" || (size > 1 && plainName(name) === "time")),
  );
  if (!hasTimeAxis && hasSeveralTimes(table))
    onWarning?.(
      `${table.name} holds several times, and the ensemble one. All its rows are taken as observations of that.`,
    );
  return { ensemble, batch, settings };
}

function hasSeveralTimes({ columns, rows }: Table): boolean {
  return columns.some(
    (name, column) =>
      TIME_NAMES.includes(plainName(name)) && rows.some((row) => row[column] !== rows[0][column]),
  );
}

/** From one analysis alone, the factor is known only as well as its own innovations tell. */
const FIRST_DOUBT = 1;

/** Two precise observations of one node that contradict each other give an error of about a fortieth of this. */
const LARGEST_EXPOSURE = 0.04;

/** Leaves the analysis in the ensemble's `values`. */
export async function runAnalysis(
  device: Device,
  { ensemble, batch, settings }: PreparedAnalysis,
  job: JobOptions = {},
): Promise<AnalysisReport> {
  const { layout, members } = ensemble;
  const { observations: offered, ...dropped } = batch;
  const { operators: _operators, ...plain } = settings;
  const { inflation = 1, taper = "gaspari-cohn", radius } = settings;
  const host = new HostEnsemble(ensemble);
  const [before, background] = [host.moments(), host.predict(offered)];
  const passed = passingBackgroundCheck(offered, background, settings.backgroundCheck);
  const used = passed.map((index) => offered[index]);
  const forecast = selectPredicted(background, passed);

  const update = (observations: readonly Observation[], own: AnalysisSettings): Promise<number> =>
    withScheduler(device, async (scheduler) => {
      const [mean, anomalies] = [
        scheduler.matrix("states", layout.size, 1),
        scheduler.matrix("ensemble", layout.size, members),
      ];
      const analyse = ensembleAnalysis(
        {
          scheduler,
          mean,
          anomalies,
          stateSize: layout.size,
          mostObservations: observations.length,
          seed: settings.seed,
          adaptive: inflation === "adaptive" ? new AdaptiveInflation(1, FIRST_DOUBT) : undefined,
          sites: () => analysisSites(layout, (element) => before.deviations[element] > 0),
        },
        SCHEMES[settings.method],
        own,
      );
      await scheduler.prepare();
      const sent = host.scaledAnomalies(before, scheduler.values(layout.size * members));
      await scheduler.write(anomalies, sent);
      job.signal?.throwIfAborted();
      const factor = await analyse(observations, forecast, 0);
      host.addChange(before, await scheduler.read(mean), sent, await scheduler.read(anomalies));
      return factor;
    });
  const canChange = used.length > 0 && before.deviations.some((deviation) => deviation > 0);
  const factor = canChange ? await update(used, { ...settings, inflation, taper }) : null;

  const analysis = host.predict(used);
  // Rounding turns a little of the misfit that the members cannot explain into an increment.
  const exposure = largest(
    used.map(
      ({ value, deviation }, index) =>
        (Math.sqrt(forecast.variances[index]) * Math.abs(value - analysis.values[index])) / deviation ** 2,
    ),
  );
  if (radius !== undefined && exposure * PRECISIONS[device.precision].epsilon > LARGEST_EXPOSURE) {
    job.onWarning?.(
      "Some observations are far more precise than the ensemble, and still miss the analysis by far more than their " +
        "errors. Rounding may then reach 0.1% of the increments, or much more. Raise their errors, or use --precision f64.",
    );
  }
  const innovations = sumInnovations(used, forecast, analysis);
  const overall = statisticsOf(addSums(innovations.values()));
  if (!overall) job.onWarning?.("No observation could be used, so the analysis is the ensemble as it was.");
  else if (areTooLarge(overall)) {
    job.onWarning?.(
      `The innovations are ${Math.sqrt(overall.varianceRatio).toFixed(1)} times what the ensemble's spread and the observations' errors explain, ` +
        "as when a filter has diverged. Check the observations' units and errors, inflate the prior, or turn on the background check.",
    );
  }
  return {
    settings: { ...plain, inflation, ...(radius === undefined ? {} : { taper }) },
    members,
    unknowns: layout.size - sum(layout.land ?? []),
    horizontal: widestOf(layout.variables).horizontal.map(({ name }) => name),
    distanceUnit: layout.variables.some(isOnSphere) ? "km" : "cells",
    observations: { used: used.length, rejected: offered.length - used.length, ...dropped },
    inflation: factor,
    innovations: statisticsByVariable(innovations),
    variables: host.compare(before),
  };
}
