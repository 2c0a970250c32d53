/** What a run gives back at its end. */

import { divergenceWarning } from "../dynamics/initialization/initializer.ts";
import type { Report, Spectrum } from "../methods/core/diagnostics.ts";
import type { Smoothed } from "../methods/core/filter.ts";
import type { ProfileReport } from "../scheduler/profile.ts";
import { explainHistogram } from "../scores/histogram-shape.ts";
import type {
  CycleDiagnostics,
  CycleReport,
  CycleScores,
  RunDiagnostics,
  TwinErrors,
} from "../scores/scores.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Cycling } from "./cycling.ts";

/** The result of a run on real observations, which has no truth to score against. */
export interface AssimilationResult extends RunDiagnostics {
  /**
   * The diagnostics of each cycle. A run of over 1024 cycles keeps only every second, every fourth, and so
   * on.
   */
  readonly curve: CycleDiagnostics[];
  /** The method's leading singular values or eigenvalues at the last cycle. */
  readonly spectrum: Spectrum;
  /** The state that the last analysis estimated, in the model's shape. */
  readonly estimate: Values;
  /** For each field under `estimate`: its estimate and that estimate's standard deviation, at every node. */
  readonly parameterFields?: Readonly<Record<string, { readonly values: Values; readonly std: Values }>>;
  /** Draws from the last analysis, one state after another, if the method was asked for them. */
  readonly samples?: Values;
  /** The estimates of all cycles from all observations, if the method was asked for them. */
  readonly smoothed?: Smoothed;
  /** Any further numbers that the method reports, each under its label. */
  readonly figures?: Report["figures"];
  /** What the scores say about the settings, in words: that the rank is low, or why the histogram is not flat. */
  readonly notes?: readonly string[];
  /** The problems that the method met. `onWarning` gets them too. */
  readonly warnings?: readonly string[];
  /** The experiment with every default filled in. */
  readonly config: Record<string, unknown>;
  /** The wall time in seconds, including the set-up and the spin-up. */
  readonly seconds: number;
  /**
   * Where the time went, if a profile was asked for. It starts at cycle 2, when compiling is over, if the run
   * gets that far.
   */
  readonly profile?: ProfileReport;
}

/** The result of a twin experiment. Its errors are means over the cycles after the burn-in. */
export interface RunResult extends AssimilationResult, TwinErrors {
  /** The scores of each cycle. A run of over 1024 cycles keeps only every second, every fourth, and so on. */
  readonly curve: CycleScores[];
  /** The true state at the last analysis. */
  readonly truth: Values;
}

/** The result of either kind of run. */
export interface Outcome extends AssimilationResult, Partial<TwinErrors> {
  readonly curve: CycleReport["scores"][];
  readonly truth?: Values;
}

/** Leaves out a result's arrays, so that the rest can be printed. */
export function withoutFields<Result extends AssimilationResult>(
  result: Result,
): Omit<Result, "estimate" | "truth" | "samples" | "smoothed" | "parameterFields"> {
  const {
    estimate: _estimate,
    truth: _truth,
    samples: _samples,
    smoothed: _smoothed,
    parameterFields: _parameterFields,
    ...rest
  } = result as Result & Pick<Outcome, "truth">;
  return rest;
}

export async function resultOf(run: Cycling, { onWarning }: JobOptions): Promise<Omit<Outcome, "seconds">> {
  const { keeper, scheduler, filter, world, experiment, cycle } = run;
  const summary = keeper.summary();
  const { minimizations, growingDirections } = summary;
  const hasEndedPoorly = cycle === experiment.cycles && isPoor(summary);
  const report = await filter.report({ cycle, minimizations, growingDirections, hasEndedPoorly });
  const { remedy, spectrum = { of: "covariance", values: [] }, samples, figures } = report;
  const { divergedInitializations: failed } = keeper.tally;
  const warnings = [
    ...(report.warnings ?? []),
    ...(failed ? [divergenceWarning(`${failed} of the ${cycle + 1} cycles`)] : []),
  ];
  for (const message of [...spreadWarnings(run, summary, remedy), ...warnings]) onWarning?.(message);
  const outsideSubspace = await run.outsideSubspace();
  const histogram = explainHistogram({ ...summary, outsideSubspace });
  const notes = [...(report.notes ?? []), ...(histogram ? [histogram] : [])];
  if (summary.observations.used === 0)
    onWarning?.("No observation was used, so the run is a plain forecast.");
  const { smoothed, error } = (await run.smoothed()) ?? {};
  const parameterFields = (await run.parameters?.readFields()) ?? {};
  return {
    ...summary,
    ...(smoothed && { smoothed }),
    ...(summary.rmse && error !== undefined && { rmse: { ...summary.rmse, smoothed: error } }),
    ...(samples && { samples }),
    ...(Object.keys(parameterFields).length > 0 && { parameterFields }),
    ...(figures && { figures }),
    ...(outsideSubspace !== undefined && { outsideSubspace }),
    ...(notes.length > 0 && { notes }),
    ...(warnings.length > 0 && { warnings }),
    profile: scheduler.profile?.report(),
    spectrum,
    curve: keeper.curve(),
    estimate: await scheduler.read(filter.mean),
    ...(world.truth && { truth: await scheduler.read(world.truth) }),
    config: experiment.settings,
  };
}

/** A run is poor if its error is over half the observations' or, with no truth, its innovations are too large. */
function isPoor({ rmse, observationStd = 0, innovations }: RunDiagnostics & Partial<TwinErrors>): boolean {
  return rmse
    ? rmse.analysis > observationStd / 2
    : Object.values(innovations).some(({ varianceRatio }) => varianceRatio > 1.5);
}

/** A spread below this share of the observations' errors means that the filter no longer heeds them. */
const NEGLIGIBLE = 1e-3;

/** Warns if the filter has diverged, or if its spread has collapsed. */
function spreadWarnings(
  { keeper, world }: Cycling,
  { innovations }: RunDiagnostics,
  remedy: string,
): string[] {
  const sign = keeper.divergence();
  if (sign)
    return [
      `The filter has diverged: ${sign}. ${remedy}${world.truth ? "" : ". Also check the observations' errors, and set modelError if the model has any"}.`,
    ];
  const kinds = Object.values(innovations);
  const hasCollapsed = kinds.every(
    ({ expectedRms, statedStd }) => expectedRms < statedStd * (1 + NEGLIGIBLE ** 2 / 2),
  );
  return kinds.length > 0 && hasCollapsed
    ? [
        `The forecast's spread is under a thousandth of the observations' errors, as if it were already certain. ${remedy}.`,
      ]
    : [];
}
