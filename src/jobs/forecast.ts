import type { Device } from "../backend/backend.ts";
import { MOST_CYCLES } from "../config/config.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { requireForcings } from "../dynamics/forcing.ts";
import { forecaster, GIVEN_STATE_ADVICE, MEMBERS } from "../dynamics/forecaster.ts";
import { usesClock } from "../dynamics/linear.ts";
import type { Model } from "../dynamics/model.ts";
import { cycleLength, partsOf } from "../dynamics/model.ts";
import { countStates, readStates, warnOfHeldValues, writeStates } from "../dynamics/states.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { quote } from "../support/words.ts";

export function checkCycles(cycles: unknown, setting = "cycles"): void {
  if (typeof cycles === "number" && Number.isInteger(cycles) && cycles >= 1 && cycles <= MOST_CYCLES) return;
  throw new InputError(`${setting} must be a whole number from 1 to ${MOST_CYCLES}, not ${quote(cycles)}.`);
}

interface ForecastOptions extends JobOptions {
  /**
   * The model's time at the start, in its own units: one number, or one for each state. It matters only to a
   * model that reads its clock. The default is 0.
   */
  readonly startTime?: number | ArrayLike<number>;
}

function startTimesIn({ startTime = 0 }: ForecastOptions, members: number): number[] {
  const times = typeof startTime === "object" && startTime ? Array.from(startTime) : [startTime];
  if (times.every(Number.isFinite) && (times.length === 1 || times.length === members)) return times;
  throw new InputError(
    `\`startTime\` must be a finite number in the model's units of time, or one for each state, not ${quote(startTime)}.`,
  );
}

/**
 * Advances one state, or several given one after another, by `cycles` cycles from `startTime`, and returns
 * them in the same layout. No model error is added.
 */
export async function forecast(
  device: Device,
  model: Model,
  states: ArrayLike<number>,
  cycles: number,
  job: ForecastOptions = {},
): Promise<Values> {
  warnOfUnknownOptions("forecast", job, { startTime: true });
  checkCycles(cycles);
  const members = countStates(model, states, "The initial state");
  const starts = startTimesIn(job, members).slice(0, usesClock(model) ? members : 1);
  for (const start of starts)
    requireForcings(partsOf(model).forcings, start, start + cycles * cycleLength(model), "the forecast");
  warnOfHeldValues(model, states, job);
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model, starts.length, starts);
    const ensemble = dynamics.states("ensemble", members);
    const advance = forecaster(dynamics, ensemble, { ...MEMBERS, advice: GIVEN_STATE_ADVICE });
    await scheduler.prepare();
    await writeStates(scheduler, ensemble, states);
    for (let done = 0; done <= cycles; done++) {
      if (done > 0) await advance(done);
      scheduler.reportProgress(job, { phase: "forecast", done, total: cycles });
    }
    return readStates(scheduler, ensemble);
  });
}
