/** A run that its caller steps, for front ends that draw each cycle. */

import type { BufferRange, Device } from "../backend/backend.ts";
import type { Matrix } from "../backend/matrix.ts";
import { type Assimilation, type Experiment, resolveExperiment } from "../config/config.ts";
import { Cycling } from "../driver/cycling.ts";
import type { AssimilationResult, RunResult } from "../driver/result.ts";
import { resultOf } from "../driver/result.ts";
import type { Model } from "../dynamics/model.ts";
import { modelLayout } from "../observations/layout.ts";
import { Scheduler, toBackend } from "../scheduler/scheduler.ts";
import type { CycleDiagnostics, CycleScores } from "../scores/scores.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { Values } from "../support/precision.ts";
import { choose } from "../support/settings.ts";
import type { RunOptions } from "./run.ts";

/** An observation that the last analysis used. */
export interface UsedObservation {
  /** The name of the field or operator that was observed. */
  readonly variable: string;
  /** The site's indices along the grid's axes, as `[y, x]` or `[x]`. They may be fractions. */
  readonly at: readonly number[];
  /** The observed value. */
  readonly value: number;
  /** The standard deviation of the observation's error, as the method was told it. */
  readonly std: number;
}

/**
 * A run that its caller steps. Each item of the iteration runs one cycle, starting with cycle 0, and gives
 * its scores. Leaving a loop only pauses the run, so call `dispose` when done.
 */
export interface Run<Scores = CycleScores, Result = RunResult> extends AsyncIterableIterator<Scores> {
  /** The model with which the method forecasts. */
  readonly model: Model;
  /** The number of the run's last cycle. */
  readonly cycles: number;
  /** Returns the observations that the last analysis used. */
  observations(): UsedObservation[];
  /**
   * Returns a copy of a field as it is after the last cycle, in the model's shape. "spread" is each element's
   * standard deviation. "members" gives an ensemble's states one after another, and "truth" needs a twin
   * experiment.
   */
  read(field: "estimate" | "truth" | "spread" | "members"): Promise<Values>;
  /**
   * Returns the range of the GPU buffer that holds the field, as float32 in the order of `model.shape`. It
   * works only on WebGPU, and the buffer is valid until `dispose`.
   */
  buffer(field: "estimate" | "truth"): BufferRange;
  /** Returns the result of the cycles so far. It rejects until at least one cycle is past the burn-in. */
  result(): Promise<Result>;
  /**
   * Frees the run's memory, once any cycle in progress is done. A run that fails or is aborted frees itself.
   */
  dispose(): Promise<void>;
}

type SteppingOptions = Omit<RunOptions, "onCycle" | "profile">;

/**
 * Starts a twin experiment that the caller steps a cycle at a time. The promise resolves once the experiment
 * is checked, compiled and spun up, before any cycle has run.
 */
export function startRun(device: Device, experiment: Experiment, options?: SteppingOptions): Promise<Run>;
/**
 * Starts a run on real observations that the caller steps a cycle at a time. No cycle has run when the
 * promise resolves.
 */
export function startRun(
  device: Device,
  assimilation: Assimilation,
  options?: SteppingOptions,
): Promise<Run<CycleDiagnostics, AssimilationResult>>;
export async function startRun(
  device: Device,
  given: Experiment | Assimilation,
  options: SteppingOptions = {},
): Promise<Run<CycleDiagnostics, AssimilationResult>> {
  warnOfUnknownOptions("startRun", options, { cache: true });
  const began = performance.now();
  const experiment = resolveExperiment(given);
  const { model, cycles, burnIn } = experiment;
  const scheduler = new Scheduler(toBackend(device));

  // Passes share their work arrays, so calls are queued and run one at a time, even if the caller does not
  // await them.
  let queue: Promise<unknown> = Promise.resolve();
  let ending: { readonly reason: unknown } | undefined;
  const inTurn = <Result>(action: () => Result | Promise<Result>): Promise<Result> => {
    const result = queue.then(() => (ending ? Promise.reject(ending.reason) : action()));
    queue = result.catch(() => undefined);
    return result;
  };
  const end = (reason: unknown): void => {
    if (ending) return;
    ending = { reason };
    options.signal?.removeEventListener("abort", abort);
    scheduler.dispose();
  };
  const endInTurn = (reason: unknown): Promise<void> => inTurn(() => end(reason)).catch(() => undefined);
  const abort = (): void => void endInTurn(options.signal?.reason);
  const orEnd = <Result>(action: () => Promise<Result>): Promise<Result> =>
    inTurn(async () => {
      try {
        options.signal?.throwIfAborted();
        return await action();
      } catch (error) {
        end(error);
        throw error;
      }
    });

  const { run, variances } = await orEnd(async () => {
    const own = new Cycling(scheduler, experiment);
    const field = own.filter.varianceField();
    await own.prepare(options);
    await own.start(options.cache, options);
    return { run: own, variances: field };
  });
  options.signal?.addEventListener("abort", abort);
  const states: Record<string, Matrix> = {
    estimate: run.filter.mean,
    ...(run.world.truth && { truth: run.world.truth }),
  };
  const readers: Record<string, () => Promise<Values | undefined>> = {
    ...Object.fromEntries(
      Object.entries(states).map(([name, matrix]) => [name, () => scheduler.read(matrix)]),
    ),
    spread: async () => (await variances()).map((variance) => Math.sqrt(Math.max(variance, 0))),
    ...(run.filter.anomalies && { members: () => run.members() }),
  };
  const dimensions = modelLayout(model).variables[0].axes.length;

  let isDisposed = false;
  const stepped: Run<CycleDiagnostics, AssimilationResult> = {
    model,
    cycles,
    [Symbol.asyncIterator]: () => stepped,
    next: () =>
      isDisposed
        ? Promise.resolve({ done: true, value: undefined })
        : orEnd(async () => {
            if (run.cycle === cycles) return { done: true, value: undefined };
            const value = await run.step();
            options.onProgress?.({ phase: "cycling", done: run.cycle, total: cycles });
            return { done: false, value };
          }),
    observations: () =>
      run.used.map(({ variable, position = [], value, deviation }) => ({
        variable,
        at: position.slice(0, dimensions).reverse(),
        value,
        std: deviation,
      })),
    read: (field) => inTurn(() => choose(readers, field, "field of this run")() as Promise<Values>),
    buffer(field) {
      if (ending) throw ending.reason;
      const range = scheduler.backend.bufferOf?.(choose(states, field, "buffer of this run"));
      if (!range)
        throw new InputError(
          'The cpu back end has no GPUBuffer. Use read(), or open the device with backend: "webgpu".',
        );
      return range;
    },
    result: () =>
      inTurn(async () => {
        if (run.cycle <= burnIn)
          throw new InputError(`No cycle is past the burn-in of ${burnIn} yet. Run more, or lower burnIn.`);
        return { ...(await resultOf(run, options)), seconds: (performance.now() - began) / 1000 };
      }),
    dispose() {
      isDisposed = true;
      return endInTurn(new InputError("The run has been disposed of. Start another with startRun()."));
    },
  };
  return stepped;
}
