/** Finds the singular spectrum at many states, to see how many directions grow over the whole attractor. */
import type { Device } from "../backend/backend.ts";
import { CLIMATOLOGY, MOST_CYCLES } from "../config/config.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { cyclesIn, type Model, partsOf } from "../dynamics/model.ts";
import { bindNorm, resolveNorm } from "../dynamics/norm.ts";
import { warnOfHeldValues } from "../dynamics/states.ts";
import type { Cache } from "../io/cache.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { parseSettings } from "../support/settings.ts";
import { type StateSpectrum, spectrumFinder } from "../vectors/spectrum.ts";
import { freeRun } from "../worlds/free-run.ts";
import { type checkVectorsRequest, VECTORS_DEFAULTS } from "./vectors.ts";

/** The host holds all the states at once, and this is the most numbers that they may have together. */
const MOST_HELD_VALUES = 2 ** 28;

/** The states are given one after another, or are those that the model's free run reaches at these cycles. */
export type States = { readonly values: Values } | { readonly cycles: readonly number[] };

/** Spaces the states as the climatology spaces its snapshots, so that more of them only adds to the end. */
export function freeRunStates(model: Model, climatology: unknown, count: number): { cycles: number[] } {
  const { spinUp = partsOf(model).spinUp, spacing = partsOf(model).decorrelation } = parseSettings(
    CLIMATOLOGY,
    climatology ?? {},
    "climatology",
  );
  const [first, step] = [cyclesIn(model, spinUp), Math.max(1, cyclesIn(model, spacing))];
  if (count * model.size > MOST_HELD_VALUES)
    throw new InputError(
      `At most ${Math.floor(MOST_HELD_VALUES / model.size)} states of this model can be held, not ${count}. Ask for fewer.`,
    );
  if (first + count * step > MOST_CYCLES)
    throw new InputError(
      `${count} states would take more than ${MOST_CYCLES} cycles. Ask for fewer, or lower climatology.spacing.`,
    );
  return { cycles: range(count).map((index) => first + (index + 1) * step) };
}

export interface SpectraOptions extends JobOptions {
  /** Keeps the free run. */
  readonly cache?: Cache;
  /** The number of leading states to leave out, because their spectra are known. */
  readonly skip?: number;
  /** Receives the spectra in the order of their states. */
  onSpectrum(spectrum: StateSpectrum): Promise<void> | void;
}

export function singularSpectra(
  device: Device,
  model: Model,
  states: States,
  settings: ReturnType<typeof checkVectorsRequest>,
  job: SpectraOptions,
): Promise<void> {
  const {
    tolerance = VECTORS_DEFAULTS.singular.tolerance,
    iterations = VECTORS_DEFAULTS.singular.iterations,
  } = settings;
  if ("values" in states) warnOfHeldValues(model, states.values, job);
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const state = dynamics.states("states");
    const norm = bindNorm(dynamics, resolveNorm(model, settings.norm, "norm"));
    const find = spectrumFinder({ ...settings, iterations, tolerance, dynamics, state, norm, job });
    const runFreely = freeRun(dynamics);
    await scheduler.prepare();
    const values = "values" in states ? states.values : await runFreely(states.cycles, job.cache, job);
    const total = values.length / model.size;
    for (let done = job.skip ?? 0; done < total; done++) {
      reportProgress(job, { phase: "measuring", done, total });
      await scheduler.write(state, values.subarray(done * model.size, (done + 1) * model.size));
      await job.onSpectrum(await find("cycles" in states ? states.cycles[done] + 1 : 1));
    }
    reportProgress(job, { phase: "measuring", done: total, total });
  });
}
