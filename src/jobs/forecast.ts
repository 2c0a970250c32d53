import type { Device } from "../backend/backend.ts";
import { MOST_CYCLES } from "../config/config.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster, MEMBERS } from "../dynamics/forecaster.ts";
import type { Model } from "../dynamics/model.ts";
import { countStates, readStates, warnOfHeldValues, writeStates } from "../dynamics/states.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { quote } from "../support/words.ts";

export function checkCycles(cycles: unknown): void {
  if (typeof cycles === "number" && Number.isInteger(cycles) && cycles >= 1 && cycles <= MOST_CYCLES) return;
  throw new InputError(`cycles must be a whole number from 1 to ${MOST_CYCLES}, not ${quote(cycles)}.`);
}

/**
 * Advances one state, or several given one after another, by `cycles` cycles from time 0, and returns them in
 * the same layout. No model error is added.
 */
export async function forecast(
  device: Device,
  model: Model,
  states: ArrayLike<number>,
  cycles: number,
  job: JobOptions = {},
): Promise<Values> {
  checkCycles(cycles);
  const members = countStates(model, states, "The initial state");
  warnOfHeldValues(model, states, job);
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const ensemble = dynamics.states("ensemble", members);
    const advance = forecaster(dynamics, ensemble, MEMBERS);
    await scheduler.prepare();
    await writeStates(scheduler, ensemble, states);
    for (let done = 0; done <= cycles; done++) {
      if (done > 0) await advance(done);
      reportProgress(job, { phase: "forecast", done, total: cycles });
    }
    return readStates(scheduler, ensemble);
  });
}
