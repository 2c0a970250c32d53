/** A run that its caller steps, for front ends that draw each cycle. */

import type { BufferRange, Device } from "../backend/backend.ts";
import type { Assimilation, Experiment, LiveAssimilation, ResolvedExperiment } from "../config/config.ts";
import { type AssimilationResult, type RunResult, resultOf } from "../driver/result.ts";
import type { Model } from "../dynamics/model.ts";
import type { TableSource } from "../io/tables/table.ts";
import { indicesOfSite } from "../observations/levels.ts";
import { toBackend } from "../scheduler/scheduler.ts";
import type { CycleDiagnostics, CycleScores } from "../scores/scores.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { Values } from "../support/precision.ts";
import { choose } from "../support/settings.ts";
import { checkCycles } from "./forecast.ts";
import { forecastAhead } from "./looking-ahead.ts";
import { replaceStates } from "./replacing-states.ts";
import type { RunOptions } from "./run.ts";
import { ShownStates } from "./shown-states.ts";
import { SteppedRun } from "./stepped-run.ts";
import { Turns } from "./turns.ts";

/** An observation that the last analysis used. */
export interface UsedObservation {
  /** The name of the field or operator that was observed. */
  readonly variable: string;
  /** The site's indices along the grid's axes, as `[z, y, x]`, `[y, x]` or `[x]`. They may be fractions. */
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
  /** The number of the last cycle that is done, or -1 before the first. */
  readonly cycle: number;
  /**
   * Runs the next cycle, and gives its scores. A live run takes that cycle's observations, as rows of a table, and
   * may be given none. If it refuses them with an `InputError`, the run is as it was.
   */
  step(rows?: TableSource): Promise<Scores>;
  /** Returns a forecast of the estimate, or of an ensemble's members, this many cycles ahead. The run does not change. */
  forecast(cycles: number, field?: "estimate" | "members"): Promise<Values>;
  /**
   * Replaces the estimate, about which any members move along, or all the members of an ensemble. With a model that
   * leaves its state alone, this lets a model that runs elsewhere make the forecasts.
   */
  write(field: "estimate" | "members", values: ArrayLike<number>): Promise<void>;
  /** Returns bytes from which `startRun` can go on, on any device of the same precision. */
  save(): Promise<Uint8Array>;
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

interface SteppingOptions extends Omit<RunOptions, "onCycle" | "profile"> {
  /** Bytes from `run.save()`, to go on from. The experiment must be the same, but may have more cycles. */
  readonly from?: Uint8Array | ArrayBuffer;
}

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
/** Starts a run whose observations the caller brings to each `step`. */
export function startRun(
  device: Device,
  assimilation: LiveAssimilation,
  options?: SteppingOptions,
): Promise<Run<CycleDiagnostics, AssimilationResult>>;
export function startRun(
  device: Device,
  given: Experiment | Assimilation | LiveAssimilation,
  options: SteppingOptions = {},
): Promise<Run<CycleDiagnostics, AssimilationResult>> {
  return startCheckedRun(device, given, options);
}

/** `check` sees the experiment before any work is done, and may refuse it. */
export async function startCheckedRun(
  device: Device,
  given: unknown,
  options: SteppingOptions,
  check?: (experiment: ResolvedExperiment) => void,
): Promise<Run<CycleDiagnostics, AssimilationResult>> {
  warnOfUnknownOptions("startRun", options, { cache: true, from: true });
  const began = performance.now();
  const backend = toBackend(device);
  const [own, shown] = [new SteppedRun(backend, options), new ShownStates(backend)];
  const turns = new Turns(() => {
    own.dispose();
    shown.dispose();
  }, options.signal);
  const orEnd = turns.orEnd.bind(turns);
  await turns.take(() =>
    orEnd(async () => {
      await own.begin(given, options.from, check);
      await shown.follow(own.cycling, own.isLive);
    }),
  );
  const { model, cycles, burnIn } = own.cycling.experiment;
  const advance = (): Promise<CycleDiagnostics> =>
    orEnd(async () => {
      const scores = await own.step();
      await shown.follow(own.cycling, own.isLive);
      return scores;
    });

  let isDisposed = false;
  const stepped: Run<CycleDiagnostics, AssimilationResult> = {
    model,
    cycles,
    get cycle() {
      return own.cycling.cycle;
    },
    [Symbol.asyncIterator]: () => stepped,
    next: () =>
      isDisposed
        ? Promise.resolve({ done: true, value: undefined })
        : turns.take(async () => {
            if (own.isLive)
              throw new InputError("A live run cannot be iterated. Call step(rows) for each cycle.");
            return own.cycling.cycle === cycles
              ? { done: true, value: undefined }
              : { done: false, value: await advance() };
          }),
    step: turns.queued(async (rows) => {
      if (own.cycling.cycle === cycles)
        throw new InputError(
          `The run has done its last cycle, ${cycles}. Save it, and go on from that with more cycles.`,
        );
      if (own.isLive) await own.accept(rows ?? [], orEnd);
      else if (rows !== undefined)
        throw new InputError(
          "This run has its observations already. To bring your own, start it with observations: { live: true }.",
        );
      return advance();
    }),
    observations: () =>
      own.cycling.used.map((site) => ({
        variable: site.variable,
        at: indicesOfSite(model, site),
        value: site.value,
        std: site.deviation,
      })),
    read: (field) =>
      turns.take(() => choose(readersOf(own), field, "field of this run")() as Promise<Values>),
    forecast: (ahead, field = "estimate") =>
      turns.take(() => {
        checkCycles(ahead);
        const fields = { estimate: false, ...(own.cycling.filter.anomalies && { members: true }) };
        return forecastAhead(
          own.cycling,
          ahead,
          choose(fields, field, "field that this run can forecast"),
          options,
        );
      }),
    write: turns.queued(async (field, values) => {
      await replaceStates(own.cycling, field, values, options);
      own.forgetStart();
      await shown.follow(own.cycling, own.isLive);
    }),
    buffer(field) {
      turns.throwIfEnded();
      return shown.rangeOf(field);
    },
    save: () => turns.take(() => own.save()),
    result: () =>
      turns.take(async () => {
        if (own.cycling.cycle <= burnIn)
          throw new InputError(`No cycle is past the burn-in of ${burnIn} yet. Run more, or lower burnIn.`);
        return { ...(await resultOf(own.cycling, options)), seconds: (performance.now() - began) / 1000 };
      }),
    dispose() {
      isDisposed = true;
      return turns.close(new InputError("The run has been disposed of. Start another with startRun()."));
    },
  };
  return stepped;
}

function readersOf({ cycling, variances }: SteppedRun): Record<string, () => Promise<Values | undefined>> {
  const { scheduler, filter, world } = cycling;
  const { truth } = world;
  return {
    estimate: () => scheduler.read(filter.mean),
    ...(truth && { truth: () => scheduler.read(truth) }),
    spread: async () => (await variances()).map((variance) => Math.sqrt(Math.max(variance, 0))),
    ...(filter.anomalies && { members: () => cycling.members() }),
  };
}
