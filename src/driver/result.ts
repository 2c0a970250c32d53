/** What a run gives back at its end. */

import type { Smoothed, Spectrum } from "../methods/core/filter.ts";
import { minimizationWarnings } from "../methods/variational/warnings.ts";
import type { ProfileReport } from "../scheduler/profile.ts";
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

export interface AssimilationResult extends RunDiagnostics {
  readonly curve: CycleDiagnostics[];
  /** At the last cycle. */
  readonly spectrum: Spectrum;
  /** The last analysis. */
  readonly estimate: Values;
  /** If the method was asked for them: draws from it, one after another, and the estimates of all cycles from all observations. */
  readonly samples?: Values;
  readonly smoothed?: Smoothed;
  /** The experiment with every default filled in. */
  readonly config: Record<string, unknown>;
  /** Wall time, set-up and spin-up included. */
  readonly seconds: number;
  /** If asked for. It starts at cycle 2, if there is one, when compiling is over. */
  readonly profile?: ProfileReport;
}

/** The errors are means over the cycles after the burn-in. */
export interface RunResult extends AssimilationResult, TwinErrors {
  readonly curve: CycleScores[];
  /** At the last analysis. */
  readonly truth: Values;
}

/** Of either kind of run. */
export interface Outcome extends AssimilationResult, Partial<TwinErrors> {
  readonly curve: CycleReport["scores"][];
  readonly truth?: Values;
}

/** What can be printed: a result without its arrays. */
export function withoutFields<Result extends AssimilationResult>(
  result: Result,
): Omit<Result, "estimate" | "truth" | "samples" | "smoothed"> {
  const {
    estimate: _estimate,
    truth: _truth,
    samples: _samples,
    smoothed: _smoothed,
    ...rest
  } = result as Result & Pick<Outcome, "truth">;
  return rest;
}

const NEGLIGIBLE = 1e-3;

export async function resultOf(run: Cycling, { onWarning }: JobOptions): Promise<Omit<Outcome, "seconds">> {
  const { keeper, scheduler, filter, world, experiment } = run;
  const summary = keeper.summary();
  const sign = keeper.divergence();
  const remedy =
    filter.remedy ??
    (filter.anomalies
      ? "Raise method.members or method.inflation, or localize more tightly (method.radius)"
      : "Raise method.rank or method.inflation");
  const kinds = Object.values(summary.innovations);
  if (sign)
    onWarning?.(
      `The filter has diverged: ${sign}. ${remedy}${world.truth ? "" : ". Also check the observations' errors, and set modelError if the model has any"}.`,
    );
  else if (
    kinds.length > 0 &&
    kinds.every(({ expectedRms, statedStd }) => expectedRms < statedStd * (1 + NEGLIGIBLE ** 2 / 2))
  )
    onWarning?.(
      `The forecast's spread is under a thousandth of the observations' errors, as if it were already certain. ${remedy}.`,
    );
  for (const message of summary.minimizations
    ? minimizationWarnings(summary.minimizations, experiment.method.settings)
    : [])
    onWarning?.(message);
  for (const message of filter.warnings?.() ?? []) onWarning?.(message);
  if (summary.observations.used === 0)
    onWarning?.("No observation was used, so the run is a plain forecast.");
  const { smoothed, error } = (await run.smoothed()) ?? {};
  return {
    ...summary,
    ...(smoothed && { smoothed }),
    ...(summary.rmse && error !== undefined && { rmse: { ...summary.rmse, smoothed: error } }),
    ...(filter.sample && { samples: await filter.sample(run.cycle) }),
    profile: scheduler.profile?.report(),
    spectrum: (await filter.spectrum?.()) ?? { of: "covariance", values: [] },
    curve: keeper.curve(),
    estimate: await scheduler.read(filter.mean),
    ...(world.truth && { truth: await scheduler.read(world.truth) }),
    config: experiment.settings,
  };
}
