/** One analysis of an ensemble, or a single state, from any outside model. */

import type { Device } from "../backend/backend.ts";
import { alignDirections } from "../io/ensembles/directions.ts";
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { plainName } from "../io/tables/header.ts";
import { gatherBatch, readObservations } from "../io/tables/observation-table.ts";
import { readTable, type Table, type TableSource } from "../io/tables/table.ts";
import { TIME_NAMES } from "../io/tables/times.ts";
import type { InputFile } from "../io/text.ts";
import { OFFLINE_METHODS } from "../methods/catalogue.ts";
import type { InflationState } from "../methods/core/inflation.ts";
import type { Analyser, OfflineAnalysis, Spelling } from "../methods/core/offline.ts";
import {
  addSums,
  areTooLarge,
  type InnovationStatistics,
  selectPredicted,
  statisticsByVariable,
  statisticsOf,
  sumInnovations,
} from "../observations/innovations.ts";
import { isOnSphere, widestOf } from "../observations/layout.ts";
import { type Batch, checkObservedValues, type ObservationCounts } from "../observations/observations.ts";
import { screen, strayNames } from "../observations/screening.ts";
import { sum } from "../support/arrays.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Mapping } from "../support/settings.ts";
import { writeInflationFile } from "./inflation-file.ts";
import { type Reading, readingOf } from "./reading.ts";
import type { AnalysisSettings } from "./settings.ts";
import { unitSlips } from "./unit-slips.ts";

/** What one offline analysis did. Only a method that minimizes a cost gives `cost` and `convergence`. */
export interface AnalysisReport extends Omit<OfflineAnalysis, "passed" | "values" | "inflationState"> {
  /** The settings, with their defaults filled in. */
  readonly settings: Mapping;
  /** The number of members in the ensemble, or 1 for a single state. */
  readonly members: number;
  /** The number of values in one member that are not on land. */
  readonly unknowns: number;
  /** The names of the dimensions along which a radius is measured. */
  readonly horizontal: readonly string[];
  /** The unit of a radius or a length. */
  readonly distanceUnit: "km" | "cells";
  /** How the files were understood: their dimensions, their variables and the table's columns. */
  readonly reading: Reading;
  /** Counts of the observations by what became of them. */
  readonly observations: ObservationCounts;
  /** The statistics of the innovations, for each observed variable. */
  readonly innovations: Readonly<Record<string, InnovationStatistics>>;
}

/** An analysis whose inputs have been checked in full. Nothing has touched a device. */
export interface PreparedAnalysis {
  readonly ensemble: FileEnsemble;
  readonly batch: Batch;
  readonly reading: Reading;
  readonly settings: AnalysisSettings;
  begin(device: Device, job: JobOptions): Analyser;
}

/** What an analysis reads besides its observations. */
export interface AnalysisInputs {
  /** The ensemble or the single state to analyse. */
  readonly ensemble: FileEnsemble;
  readonly staticEnsemble?: FileEnsemble;
  readonly inflationState?: InflationState;
}

export function prepareAnalysis(
  { ensemble, ...others }: AnalysisInputs,
  source: TableSource,
  settings: AnalysisSettings,
  spell: Spelling,
  onWarning?: (message: string) => void,
): PreparedAnalysis {
  const { layout, members } = ensemble;
  const { method, operators, fillValues } = settings;
  const table = readTable(source, fillValues);
  const columns: Record<string, string> = {};
  const onColumns = (found: Record<string, string>): void => void Object.assign(columns, found);
  const given = gatherBatch(readObservations(table, layout, { operators, fillValues, onWarning, onColumns }));
  const observations = alignDirections(given.observations, ensemble);
  const batch = { ...given, observations };
  const begin = OFFLINE_METHODS[method].prepare({
    ...others,
    states: ensemble,
    observations,
    settings,
    spell,
  });
  checkObservedValues(observations.length, others.staticEnsemble?.members ?? members, "Thin them");
  for (const remark of strayNames(settings, observations)) onWarning?.(remark);
  const hasTimeAxis = layout.variables.some(({ axes, scalars = [] }) =>
    [...axes, ...scalars, ...axes.flatMap(({ auxiliary = [] }) => auxiliary)].some(
      ({ role, name, size }) => role === "time" || (size > 1 && plainName(name) === "time"),
    ),
  );
  if (!hasTimeAxis && hasSeveralTimes(table))
    onWarning?.(
      `${table.name} holds several times, and the ensemble one. All its rows are taken as observations of that.`,
    );
  const reading = readingOf(
    { ...ensemble, ...(others.staticEnsemble && membersOf(others.staticEnsemble)) },
    columns,
  );
  return { ensemble, batch, reading, settings, begin };
}

function membersOf({
  members,
  memberDimension,
}: FileEnsemble): Pick<FileEnsemble, "members" | "memberDimension"> {
  return { members, memberDimension };
}

function hasSeveralTimes({ columns, rows }: Table): boolean {
  return columns.some(
    (name, column) =>
      TIME_NAMES.includes(plainName(name)) && rows.some((row) => row[column] !== rows[0][column]),
  );
}

/**
 * Runs a prepared analysis, and returns its report with the file of any estimated inflation. The updated states are
 * left in the ensemble's `values`.
 */
export async function runAnalysis(
  device: Device,
  prepared: PreparedAnalysis,
  job: JobOptions = {},
): Promise<AnalysisReport & { readonly inflationState?: InputFile }> {
  const { ensemble, batch, reading, settings } = prepared;
  const { layout, members } = ensemble;
  const { observations: offered, ...dropped } = batch;
  const { operators: _operators, ...plain } = settings;
  const { background, remedy, analyse } = prepared.begin(device, job);
  const slips = unitSlips(offered, background.values);
  for (const slip of slips) job.onWarning?.(slip);
  const screened = screen(offered, background, settings, layout);
  const { passed, values, inflationState, ...found } = await analyse(screened.passed);

  const innovations = sumInnovations(
    passed.map((index) => offered[index]),
    selectPredicted(background, passed),
    { values },
  );
  const overall = statisticsOf(addSums(innovations.values()));
  const subject = members > 1 ? "ensemble" : "background";
  if (!overall) job.onWarning?.(`No observation could be used, so the analysis is the ${subject} as it was.`);
  else if (areTooLarge(overall) && slips.length === 0) {
    job.onWarning?.(
      `The innovations are ${Math.sqrt(overall.varianceRatio).toFixed(1)} times what the ${subject}'s spread and the observations' errors explain, ` +
        `as when a filter has diverged. Check the observations' units and errors, ${remedy}, or turn on the background check.`,
    );
  }
  const rejected = screened.counts.rejected + screened.passed.length - passed.length;
  return {
    ...found,
    settings: { ...plain, ...found.settings },
    members,
    unknowns: layout.size - sum(layout.land ?? []),
    horizontal: widestOf(layout.variables).horizontal.map(({ name }) => name),
    distanceUnit: layout.variables.some(isOnSphere) ? "km" : "cells",
    reading,
    observations: { used: passed.length, ...screened.counts, rejected, ...dropped },
    innovations: statisticsByVariable(innovations),
    ...(inflationState !== undefined && {
      inflationState: await writeInflationFile(ensemble, inflationState),
    }),
  };
}
