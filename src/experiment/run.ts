import type { Device } from "../backend/backend.ts";
import type { Matrix } from "../backend/matrix.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { readStates } from "../dynamics/states.ts";
import type { Cache } from "../io/cache.ts";
import { squaredLengths } from "../linalg/reductions.ts";
import { Observer } from "../observations/observations.ts";
import { Profile, type ProfileReport } from "../scheduler/profile.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { formatBytes } from "../support/words.ts";
import { type Experiment, type ResolvedExperiment, resolveExperiment } from "./config.ts";
import { type CycleScores, type MeanScores, ScoreKeeper } from "./scores.ts";
import { createTwin } from "./twin.ts";

export interface RunOptions extends JobOptions {
  /** Where to keep the spin-up and climatology, such as `diskCache()`. Without one they run every time. */
  readonly cache?: Cache;
  /** Time every kernel of the cycles. On WebGPU that slows the run. */
  readonly profile?: boolean;
  readonly onCycle?: (scores: CycleScores) => void;
}

/** The scores are means over the cycles after the burn-in. */
export interface RunResult extends MeanScores {
  readonly curve: CycleScores[];
  /** The last analysis, and the truth at that time. */
  readonly estimate: Values;
  readonly truth: Values;
  /** The experiment with every default filled in. */
  readonly config: Record<string, unknown>;
  /** Wall time, set-up and spin-up included. */
  readonly seconds: number;
  /** If asked for. It starts at cycle 2, if there is one, when compiling is over. */
  readonly profile?: ProfileReport;
}

/** The host holds the observed vectors, sites x width, in float64 and several times over. */
const MOST_OBSERVED_VALUES = 20_000_000;

/** An error this many times the spread is one that the filter no longer knows of. */
const DIVERGED = 5;

/** Runs a twin experiment: a synthetic truth, noisy observations of it, and a method that must find it again. */
export async function runExperiment(
  device: Device,
  experiment: Experiment,
  options: RunOptions = {},
): Promise<RunResult> {
  const began = performance.now();
  const resolved = resolveExperiment(experiment);
  const { model, cycles, seed, modelError } = resolved;
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const twin = createTwin(dynamics, resolved);
    const observer = new Observer(scheduler, resolved.observations.count, model.size);
    const filter = resolved.method.create({ dynamics, observer, prior: twin.prior, modelError, seed });
    const openLoop = dynamics.states("states");
    const startOpenLoop = scheduler.record("copy", (pass) => pass.copy(openLoop, twin.prior.mean));
    const advanceOpenLoop = forecaster(dynamics, openLoop, { name: () => "the open loop" });
    const errorOf = (state: Matrix): (() => Promise<number>) => {
      const measure = squaredLengths(scheduler, state, twin.truth);
      return async () => Math.sqrt((await measure())[0] / model.size);
    };
    const [filterError, openLoopError] = [errorOf(filter.mean), errorOf(openLoop)];
    const spread = async (): Promise<number> =>
      Math.sqrt(Math.max(0, await filter.totalVariance()) / model.size);

    scheduler.check();
    checkObservedValues(resolved);
    await scheduler.prepare();
    const observe = await twin.start(options.cache, options);
    await filter.start();
    await startOpenLoop.run();

    const keeper = new ScoreKeeper(resolved.burnIn);
    for (let cycle = 0; cycle <= cycles; cycle++) {
      if (options.profile && cycle === Math.min(2, cycles)) scheduler.profile = new Profile();
      const observations = await observe(cycle);
      const growing = cycle > 0 ? await filter.forecast(cycle) : undefined;
      if (cycle > 0) await advanceOpenLoop(cycle);
      const [forecast, forecastSpread] = [await filterError(), await spread()];
      await filter.analyse(observations, cycle);
      const { deviations } = observations;
      const scores: CycleScores = {
        cycle,
        rmse: { analysis: await filterError(), forecast, openLoop: await openLoopError() },
        spread: { analysis: await spread(), forecast: forecastSpread },
        observationStd: Math.sqrt(sum(deviations.map((deviation) => deviation ** 2)) / deviations.length),
        growingDirections: growing ?? null,
      };
      keeper.add(scores);
      options.onCycle?.(scores);
      reportProgress(options, { phase: "cycling", done: cycle, total: cycles });
    }
    const means = keeper.means();
    if (means.rmse.analysis > Math.max(means.observationStd, DIVERGED * means.spread.analysis)) {
      options.onWarning?.(
        `The filter has diverged: its error is ${(means.rmse.analysis / means.spread.analysis).toFixed(0)} times its ` +
          "spread, and above the observations'. Raise its rank or members, or method.inflation.",
      );
    }
    return {
      ...means,
      profile: scheduler.profile?.report(),
      curve: keeper.curve(),
      estimate: await readStates(scheduler, filter.mean),
      truth: await readStates(scheduler, twin.truth),
      config: resolved.settings,
      seconds: (performance.now() - began) / 1000,
    };
  });
}

function checkObservedValues({ observations, method }: ResolvedExperiment): void {
  const values = observations.count * Math.max(method.width, 32);
  if (values <= MOST_OBSERVED_VALUES) return;
  throw new InputError(
    `${observations.count} observations of ${method.width} vectors would need about ${formatBytes(64 * values)} of ` +
      `the host's memory. Lower observations.sites to ${Math.floor(MOST_OBSERVED_VALUES / Math.max(method.width, 32))} or fewer.`,
  );
}
