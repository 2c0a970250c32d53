/** One analysis of an ensemble, or a single state, from any outside model. */
import type { Device } from "../backend/backend.ts";
import { requireRegular } from "../covariances/spectrum.ts";
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { gatherBatch, readObservations } from "../io/tables/observation-table.ts";
import { TIME_NAMES } from "../io/tables/places.ts";
import { plainName, readTable, type Table, type TableSource } from "../io/tables/table.ts";
import { requireDeviations } from "../methods/background/settings.ts";
import type { Minimization } from "../methods/core/filter.ts";
import { checkUpdate } from "../methods/ensemble/settings.ts";
import { requireDirect } from "../methods/interpolation/cressman.ts";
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
import { checkRadiusCovers, requirePositions } from "../observations/localization.ts";
import {
  type Batch,
  checkObservedValues,
  kindsOf,
  type ObservationCounts,
} from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";
import { screen, strayNames } from "../observations/screening.ts";
import { sum } from "../support/arrays.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Mapping } from "../support/settings.ts";
import { backgroundAnalyser } from "./analyse-background.ts";
import { memberAnalyser } from "./analyse-members.ts";
import { type AnalysisSettings, needsOneState } from "./settings.ts";

/** `cost` and `convergence` are 3D-Var's. */
export interface AnalysisReport extends Partial<Pick<Minimization, "cost" | "convergence">> {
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
  readonly settings: AnalysisSettings;
  /** Turns a setting's name into the one that the user typed. */
  spell(key: string): string;
}

/** One kind of method. */
export interface Analyser {
  /** For every observation of the batch. */
  readonly background: Prediction;
  /** For innovations that are too large. */
  readonly remedy: string;
  /** Takes the indices that passed the screening. Gives those that it used, and the analysis's values there. */
  analyse(passed: readonly number[]): Promise<
    Pick<AnalysisReport, "settings" | "inflation" | "variables" | "cost" | "convergence"> & {
      readonly passed: readonly number[];
      readonly values: readonly number[];
    }
  >;
}

export function prepareAnalysis(
  ensemble: FileEnsemble,
  source: TableSource,
  settings: AnalysisSettings,
  spell: (key: string) => string,
  onWarning?: (message: string) => void,
): PreparedAnalysis {
  const { layout, members } = ensemble;
  const { method, radius, operators, fillValues } = settings;
  const isSingle = needsOneState(settings);
  if (!isSingle)
    checkUpdate({ ...settings, name: method, members }, spell, `The ensemble has ${members} members`);
  // A variable with no extent is a sheet of one node to the methods that correlate no two variables.
  const placed = layout.variables.filter(({ horizontal }) => !isSingle || horizontal.length > 0);
  if ((radius !== undefined || isSingle) && placed.length > 0)
    requirePositions(placed, isSingle ? method : spell("radius"));
  if (method === "3dvar") layout.variables.forEach(requireRegular);
  const table = readTable(source);
  const batch = gatherBatch(readObservations(table, layout, { operators, fillValues, onWarning }));
  checkObservedValues(batch.observations.length, members, "Thin them");
  if (radius !== undefined) checkRadiusCovers(radius, kindsOf(batch.observations));
  for (const remark of strayNames(settings, batch.observations)) onWarning?.(remark);
  const [names, observed] = [
    layout.variables.map(({ name }) => name),
    kindsOf(batch.observations).map(({ variable }) => variable),
  ];
  if (method === "cressman") requireDirect(observed, names);
  if (typeof settings.backgroundStd === "object")
    requireDeviations(
      settings.backgroundStd,
      names,
      spell("backgroundStd"),
      observed.flatMap((name) => operators?.[name]?.reads ?? name),
    );
  const hasTimeAxis = layout.variables.some(({ axes, scalars = [] }) =>
    [...axes, ...scalars].some(
      ({ role, name, size }) => role === "time" || (size > 1 && plainName(name) === "time"),
    ),
  );
  if (!hasTimeAxis && hasSeveralTimes(table))
    onWarning?.(
      `${table.name} holds several times, and the ensemble one. All its rows are taken as observations of that.`,
    );
  return { ensemble, batch, settings, spell };
}

function hasSeveralTimes({ columns, rows }: Table): boolean {
  return columns.some(
    (name, column) =>
      TIME_NAMES.includes(plainName(name)) && rows.some((row) => row[column] !== rows[0][column]),
  );
}

/** Leaves the analysis in the ensemble's `values`. */
export async function runAnalysis(
  device: Device,
  prepared: PreparedAnalysis,
  job: JobOptions = {},
): Promise<AnalysisReport> {
  const { ensemble, batch, settings } = prepared;
  const { layout, members } = ensemble;
  const { observations: offered, ...dropped } = batch;
  const { operators: _operators, ...plain } = settings;
  const { background, remedy, analyse } = (needsOneState(settings) ? backgroundAnalyser : memberAnalyser)(
    device,
    prepared,
    job,
  );
  const screened = screen(offered, background, settings, layout);
  const { passed, values, ...found } = await analyse(screened.passed);

  const innovations = sumInnovations(
    passed.map((index) => offered[index]),
    selectPredicted(background, passed),
    { values },
  );
  const overall = statisticsOf(addSums(innovations.values()));
  const subject = members > 1 ? "ensemble" : "background";
  if (!overall) job.onWarning?.(`No observation could be used, so the analysis is the ${subject} as it was.`);
  else if (areTooLarge(overall)) {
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
    observations: { used: passed.length, ...screened.counts, rejected, ...dropped },
    innovations: statisticsByVariable(innovations),
  };
}
