import type { Cycling } from "../driver/cycling.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { requireForcings } from "../dynamics/forcing.ts";
import { forecaster, MEMBERS } from "../dynamics/forecaster.ts";
import { cycleLength, partsOf } from "../dynamics/model.ts";
import { readStates } from "../dynamics/states.ts";
import { Parameters } from "../methods/core/parameters.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { range } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";

/** Forecasts a copy of a run's estimate, or of its members, on the run's own clock. No model error is added. */
export function forecastAhead(
  run: Cycling,
  cycles: number,
  ofMembers: boolean,
  job: JobOptions,
): Promise<Values> {
  const { mean, anomalies } = run.filter;
  const parts = ofMembers && anomalies ? [anomalies, mean] : [mean];
  return withScheduler(run.scheduler.backend, async (scheduler) => {
    const { model, estimation } = run.experiment;
    const ahead = [0, cycles].map((more) => (Math.max(run.cycle, 0) + more) * cycleLength(model));
    requireForcings(partsOf(model).forcings, ahead[0], ahead[1], "the forecast");
    const parameters = estimation && new Parameters(scheduler, estimation);
    const dynamics = parameters?.dynamics ?? new Dynamics(scheduler, model);
    if (parameters && run.parameters) {
      await scheduler.copying(parameters.values, run.parameters.values).run();
      await parameters.publish();
    }
    const states = dynamics.states("ensemble", parts[0].columns);
    const advance = forecaster(dynamics, states, ofMembers ? MEMBERS : { name: () => "the forecast ahead" });
    await scheduler
      .record("copy", (pass) =>
        pass.assign(states, parts, (first, second) => (second ? first.add(second) : first)),
      )
      .run();
    for (const done of range(cycles)) {
      scheduler.reportProgress(job, { phase: "forecast", done, total: cycles });
      await advance(Math.max(run.cycle, 0) + done + 1);
    }
    scheduler.reportProgress(job, { phase: "forecast", done: cycles, total: cycles });
    return readStates(scheduler, states);
  });
}
