/** What an offline analysis tells its user. */
import type { OfflineAnalysis } from "../methods/core/offline.ts";
import type { VariableChanges } from "../methods/core/state-changes.ts";
import type { InnovationStatistics } from "../observations/innovations.ts";
import type { ObservationCounts } from "../observations/observations.ts";
import { STATUSES, type Status } from "../observations/statuses.ts";
import type { Mapping } from "../support/settings.ts";
import type { Clamped } from "./bounds.ts";
import type { Reading } from "./reading.ts";

/** What one offline analysis did. Only a method that minimizes a cost gives `cost` and `convergence`. */
export interface AnalysisReport
  extends Pick<OfflineAnalysis, "cost" | "convergence" | "inflation" | "inflationField"> {
  /** The settings, with their defaults filled in. */
  readonly settings: Mapping;
  /** The number of members in the ensemble, or 1 for a single state. */
  readonly members: number;
  /** The number of values in one member that are not on land. */
  readonly unknowns: number;
  /** The names of the dimensions along which a radius is measured. */
  readonly horizontal: readonly string[];
  /** The unit of a radius or a length: "km", "cells", or that of `radiusUnit` or of the coordinates. */
  readonly distanceUnit: string;
  /** How the files were understood: their dimensions, their variables and the observations' columns. */
  readonly reading: Reading;
  /** Counts of the observations by what became of them. They add up to the number offered. */
  readonly observations: ObservationCounts;
  /** With `superobservations`, the number of observations that were left when the used ones had been averaged. */
  readonly superobservations?: number;
  /** The statistics of the innovations, for each observed variable. */
  readonly innovations: Readonly<Record<string, InnovationStatistics>>;
  /** With `withhold`, the same statistics of the observations that the analysis did not see. */
  readonly withheld?: Readonly<Record<string, InnovationStatistics>>;
  /** The size of the increment, and the spread before and after the analysis, for each variable. */
  readonly variables: VariableChanges;
  /** For each variable that has bounds, how many values were moved onto them. It is absent if none has any. */
  readonly clamped?: Readonly<Record<string, Clamped>>;
}

/** Leaves out the counts of what cannot have happened, so that a plain analysis has a plain report. */
export function countsOf(counts: Readonly<Record<Status, number>>, settings: Mapping): ObservationCounts {
  const { used, rejected, missing, outside, onLand } = counts;
  const causes: Partial<Record<Status, unknown>> = {
    blacklisted: settings.blacklist,
    duplicates: settings.dropDuplicates,
    thinned: settings.thinning,
    withheld: settings.withhold,
    outsideWindow: settings.window,
    flagged: counts.flagged,
    unmatched: counts.unmatched,
  };
  const further = Object.entries(causes).flatMap(([status, cause]) =>
    cause ? [[status, counts[status as Status]]] : [],
  );
  return { used, rejected, ...Object.fromEntries(further), missing, outside, onLand };
}

/** Lists the counts that are not 0, as in "3 missing, 5 outside the window". */
export function describeCounts(counts: Readonly<Record<Status, number>>): string {
  return Object.entries(STATUSES)
    .flatMap(([status, words]) =>
      counts[status as Status] > 0 ? [`${counts[status as Status]} ${words}`] : [],
    )
    .join(", ");
}
