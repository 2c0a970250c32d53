/** One analysis of an ensemble, or a single state, from any outside model. */

import type { Device } from "../backend/backend.ts";
import type { ByteSink } from "../io/bytes.ts";
import type { Dataset } from "../io/netcdf/dataset.ts";
import type { InputFile } from "../io/text.ts";
import type { Analyser, Choice } from "../methods/core/offline.ts";
import { inMemory, type Workplace } from "../methods/core/tiles.ts";
import {
  addSums,
  areTooLarge,
  type InnovationSums,
  selectPredicted,
  statisticsByVariable,
  statisticsOf,
  sumInnovations,
} from "../observations/innovations.ts";
import { widestOf } from "../observations/layout.ts";
import { screen } from "../observations/screening.ts";
import type { Status } from "../observations/statuses.ts";
import { superobservationsOf } from "../observations/superobservations.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { type AnalysisReport, countsOf, describeCounts } from "./analysis-report.ts";
import { writeInflationFile } from "./inflation-file.ts";
import type { Ledger } from "./ledger.ts";
import { outcomeOf } from "./outcome.ts";
import type { PreparedAnalysis } from "./preparation.ts";
import { unitSlips } from "./unit-slips.ts";

export interface FinishedAnalysis {
  readonly report: AnalysisReport;
  /** The input datasets with the analysed values, which are worked out as they are read. */
  readonly datasets: readonly Dataset[];
  /** The file of an estimated inflation. */
  readonly inflationState?: InputFile;
  /** It may be called only if the analysis was prepared to keep feedback. */
  writeFeedback(sink: ByteSink): Promise<void>;
}

export interface AnalysisOptions extends JobOptions {
  /** By default the tiles are solved here, and their results kept in memory. */
  readonly workplace?: Workplace;
  /**
   * Whether to fail, and not just warn, if observations are offered and none can be used. By default it then fails
   * only if some of them match no variable.
   */
  readonly needsObservations?: boolean;
}

export async function runAnalysis(
  device: Device,
  prepared: PreparedAnalysis,
  { workplace, needsObservations, ...job }: AnalysisOptions = {},
): Promise<FinishedAnalysis> {
  const { ensemble, offering, observations, settings, distances } = prepared;
  const [{ layout, members }, { ledger }] = [ensemble, offering];
  const warn = (message: string): void => job.onWarning?.(message);
  job.signal?.throwIfAborted();
  const analyser = prepared.begin(device, job);
  const chosen = choose(prepared, analyser);
  if (chosen.length === 0 && ledger.offered > 0 && (needsObservations ?? ledger.counts.unmatched > 0))
    throw noneUsable(ledger);
  const found = await analyser.analyse(
    chosen,
    workplace ?? inMemory((done, total) => reportProgress(job, { phase: "analysing", done, total })),
  );
  for (const choice of found.refused.map((place) => chosen[place]))
    for (const [index] of typeof choice === "number" ? [[choice]] : choice.parts)
      ledger.setStatus(index, "rejected");
  if (needsObservations && ledger.offered > 0 && ledger.counts.used === 0) throw noneUsable(ledger);
  const outcome = outcomeOf(prepared, analyser, found, warn);

  const sumsOf = (status: Status): Map<string, InnovationSums> => {
    // The chosen order does not depend on that of the rows, and so neither does the rounding of these sums.
    const indices =
      status === "used"
        ? chosen
            .flatMap((choice) => (typeof choice === "number" ? choice : choice.parts.map(([index]) => index)))
            .filter((index) => ledger.statusOf(index) === status)
        : [...observations.keys()].filter((index) => ledger.statusOf(index) === status);
    return sumInnovations(
      indices.map((index) => observations[index]),
      selectPredicted(outcome.prior, indices),
      { values: indices.map((index) => outcome.posterior.values[index]) },
    );
  };
  const innovations = sumsOf("used");
  const overall = statisticsOf(addSums(innovations.values()));
  const subject = members > 1 ? "ensemble" : "background";
  const slips = unitSlips(observations, outcome.prior.values);
  slips.forEach(warn);
  if (!overall) warn(`No observation could be used, so the analysis is the ${subject} as it was.`);
  else if (areTooLarge(overall) && slips.length === 0) {
    warn(
      `The innovations are ${Math.sqrt(overall.varianceRatio).toFixed(1)} times what the ${subject}'s spread and the observations' errors explain, ` +
        `as when a filter has diverged. Check the observations' units and errors, ${analyser.remedy}, or turn on the background check.`,
    );
  }
  const { operators: _operators, ...plain } = settings;
  const { cost, convergence, inflation, inflationField, inflationState } = found;
  return {
    report: {
      settings: { ...plain, ...found.settings },
      inflation,
      ...(inflationField && { inflationField }),
      variables: outcome.variables,
      ...(Object.keys(outcome.clamped).length > 0 && { clamped: outcome.clamped }),
      ...(cost && { cost, convergence }),
      members,
      unknowns: layout.size - sum(layout.land ?? []),
      horizontal: widestOf(layout.variables).horizontal.map(({ name }) => name),
      distanceUnit: distances.unit,
      reading: prepared.reading,
      observations: countsOf(ledger.counts, settings),
      ...(settings.superobservations && { superobservations: chosen.length - found.refused.length }),
      innovations: statisticsByVariable(innovations),
      ...(settings.withhold && { withheld: statisticsByVariable(sumsOf("withheld")) }),
    },
    datasets: ensemble.rewritten(outcome.stores),
    ...(inflationState !== undefined && {
      inflationState: await writeInflationFile(ensemble, inflationState),
    }),
    writeFeedback: async (sink) =>
      (await import("./feedback.ts")).writeFeedback(
        { ...offering, layout, observations, chosen, outcome },
        sink,
      ),
  };
}

/** Screens the observations, notes in the ledger what becomes of each, and averages those that are crowded. */
function choose(
  { ensemble: { layout }, offering, transformed, settings, distances }: PreparedAnalysis,
  { background }: Analyser,
): Choice[] {
  const own = { ...settings, ...distances.settings };
  const { superobservations: sides } = own;
  const { passed } = screen(
    transformed,
    background,
    { ...own, isSorted: sides !== undefined },
    layout,
    (index, reason) => offering.ledger.setStatus(index, reason),
  );
  return sides === undefined ? [...passed] : superobservationsOf(transformed, passed, sides, layout);
}

const REMEDIES: Partial<Record<Status, string>> = {
  unmatched: "Name the variables that they measure with `map`.",
  missing: "Check their values and places, and give `std` if they have no errors.",
  flagged: "Their own file's quality flags reject them.",
  outsideWindow: "Check their times against the state's, or widen the `window`.",
  outside: "Check their places against the state's coordinates, and the units of both.",
  onLand: "Check their places against the state's land and sea floor.",
  rejected: "Check their units and errors against the state.",
};

function noneUsable({ offered, counts }: Ledger): InputError {
  const [main] = (Object.keys(counts) as Status[]).sort((left, right) => counts[right] - counts[left]);
  return new InputError(
    `No observation can be used. Of ${offered} offered: ${describeCounts(counts)}. ${REMEDIES[main] ?? "Check the settings that screen them."}`,
    "observations",
  );
}
