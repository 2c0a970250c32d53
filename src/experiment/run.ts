import type { Device } from "../backend/backend.ts";
import type { Smoothed, Spectrum } from "../filters/filter.ts";
import type { Cache } from "../io/cache.ts";
import { Profile, type ProfileReport } from "../scheduler/profile.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { BreakdownError, InputError, RunError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { minimizationWarnings } from "../variational/warnings.ts";
import { type Assimilation, type Experiment, type ResolvedExperiment, resolveExperiment } from "./config.ts";
import { Cycling, type Snapshot } from "./cycling.ts";
import type { CycleDiagnostics, CycleReport, CycleScores, RunDiagnostics, TwinErrors } from "./scores.ts";

export interface RunOptions<Scores = CycleScores> extends JobOptions {
  /** Where to keep the spin-up and climatology, such as `diskCache()`. Without one they run every time. */
  readonly cache?: Cache;
  /** Time every kernel of the cycles. On WebGPU that slows the run. */
  readonly profile?: boolean;
  readonly onCycle?: (scores: Scores) => void;
}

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

/** Whatever keeps a run's output and checkpoints. */
export interface Archive {
  /** Records the passes that it needs, before anything is allocated. */
  attach(run: Cycling): void;
  /** Called once the run is known to fit. Gives the point from which to resume, if there is one. */
  open(): Promise<Snapshot | undefined>;
  /** After each cycle. It must write a checkpoint if `isStopping`. */
  add(scores: CycleDiagnostics, isStopping: boolean): Promise<void>;
  finish(result: AssimilationResult): Promise<void>;
  /** What a user should know after a failure. */
  resumeAdvice(): string;
  /** However the run ends. */
  close(): Promise<void>;
}

/** Runs a twin experiment: a synthetic truth, noisy observations of it, and a method that must find it again. */
export async function runExperiment(
  device: Device,
  experiment: Experiment,
  options: RunOptions = {},
): Promise<RunResult> {
  const resolved = resolveExperiment(experiment);
  if (resolved.kind !== "twin")
    throw new InputError(
      "A table of observations leaves no truth to score against. Call assimilate() with it.",
    );
  return (await runResolved(device, resolved, options as RunOptions<CycleDiagnostics>)) as RunResult;
}

/** Assimilates a table of observations from a given start. With no truth, the innovations tell how well it went. */
export async function assimilate(
  device: Device,
  assimilation: Assimilation,
  options: RunOptions<CycleDiagnostics> = {},
): Promise<AssimilationResult> {
  const resolved = resolveExperiment(assimilation);
  if (resolved.kind === "twin")
    throw new InputError(
      "observations.table is missing. Give one, or call runExperiment() for a twin experiment.",
    );
  return runResolved(device, resolved, options);
}

export function runResolved(
  device: Device,
  experiment: ResolvedExperiment,
  options: RunOptions<CycleDiagnostics>,
  archive?: Archive,
): Promise<Outcome> {
  const began = performance.now();
  const { cycles } = experiment;
  return withScheduler(device, async (scheduler) => {
    const run = new Cycling(scheduler, experiment);
    archive?.attach(run);
    await run.prepare(options);
    try {
      const saved = await archive?.open();
      await (saved ? run.restore(saved) : run.start(options.cache, options));
      while (run.cycle < cycles) {
        if (options.profile && run.cycle + 1 >= Math.min(2, cycles)) scheduler.profile ??= new Profile();
        const scores = await run.step();
        options.onCycle?.(scores);
        options.onProgress?.({ phase: "cycling", done: run.cycle, total: cycles });
        const isStopping = options.signal?.aborted ?? false;
        await archive?.add(scores, isStopping || run.cycle === cycles);
        if (isStopping) options.signal?.throwIfAborted();
      }
      const result = { ...(await resultOf(run, options)), seconds: (performance.now() - began) / 1000 };
      await archive?.finish(result);
      return result;
    } catch (error) {
      // A run that broke down would only do so again.
      if (archive && error instanceof RunError && !(error instanceof BreakdownError))
        throw new RunError(`${error.message} ${archive.resumeAdvice()}`.trim());
      throw error;
    } finally {
      await archive?.close();
    }
  });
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
