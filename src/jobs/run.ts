import type { Archive } from "../archive/archive.ts";
import type { Device } from "../backend/backend.ts";
import {
  type Assimilation,
  type Experiment,
  type ResolvedExperiment,
  resolveExperiment,
} from "../config/config.ts";
import { Cycling } from "../driver/cycling.ts";
import type { AssimilationResult, Outcome, RunResult } from "../driver/result.ts";
import { resultOf } from "../driver/result.ts";
import type { Cache } from "../io/cache.ts";
import { Profile } from "../scheduler/profile.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import type { CycleDiagnostics, CycleScores } from "../scores/scores.ts";
import { BreakdownError, InputError, RunError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { JobOptions } from "../support/progress.ts";

/** The options of a run, besides those that every job takes. */
export interface RunOptions<Scores = CycleScores> extends JobOptions {
  /**
   * Where to keep the spin-up and climatology, such as `diskCache()`. Without a cache they are computed every
   * time.
   */
  readonly cache?: Cache;
  /**
   * Whether to time every kernel of the cycles, and add the times to the result. On WebGPU that slows the
   * run. The default is false.
   */
  readonly profile?: boolean;
  /** Called after each cycle, with that cycle's scores. */
  readonly onCycle?: (scores: Scores) => void;
}

/**
 * Runs a twin experiment: makes a synthetic truth and noisy observations of it, and scores how well the
 * method recovers the truth.
 */
export async function runExperiment(
  device: Device,
  experiment: Experiment,
  options: RunOptions = {},
): Promise<RunResult> {
  warnOfUnknownOptions("runExperiment", options, { cache: true, profile: true, onCycle: true });
  const resolved = resolveExperiment(experiment);
  if (resolved.kind !== "twin")
    throw new InputError(
      "A table of observations leaves no truth to score against. Call assimilate() with it.",
    );
  return (await runResolved(device, resolved, options as RunOptions<CycleDiagnostics>)) as RunResult;
}

/**
 * Assimilates a table of real observations from a given start. There is no truth to score against, so judge
 * the run by its innovations.
 */
export async function assimilate(
  device: Device,
  assimilation: Assimilation,
  options: RunOptions<CycleDiagnostics> = {},
): Promise<AssimilationResult> {
  warnOfUnknownOptions("assimilate", options, { cache: true, profile: true, onCycle: true });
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
  requireWhole(experiment);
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
      // After a numerical breakdown there is no advice to resume, since the run would only break down again.
      if (archive && error instanceof RunError && !(error instanceof BreakdownError))
        throw new RunError(`${error.message} ${archive.resumeAdvice()}`.trim());
      throw error;
    } finally {
      await archive?.close();
    }
  });
}

/** Refuses a live run where nobody would step it. */
export function requireWhole(experiment: ResolvedExperiment): void {
  if (experiment.kind === "real" && experiment.record.feed)
    throw new InputError(
      "observations.live needs a program that brings each cycle's rows, through startRun() or the service's live runs. Give a table here.",
    );
}
