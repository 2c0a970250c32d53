/** Measures the error and the cost of each scheme of transport and of long steps. */
import type { Device } from "../backend/backend.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import { readStates } from "../dynamics/states.ts";
import { buildModel } from "../models/catalogue.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { sum } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import type { Mapping } from "../support/settings.ts";
import { initialState } from "../worlds/free-run.ts";
import { meanOver } from "./measure.ts";
import type { SchemeProblem, Trial } from "./scheme-problems.ts";

export interface SchemeResult extends Omit<Trial, "model"> {
  readonly steps: number;
  /** The root-mean-square error of the model's first field. */
  readonly error: number;
  /** The time of the whole forecast, for each member. */
  readonly seconds: number;
  readonly hasAdjoint: boolean;
}

export interface SchemeComparison extends Pick<SchemeProblem, "title" | "measure"> {
  readonly problem: string;
  readonly results: readonly SchemeResult[];
}

/** A forecast is repeated for at least this many seconds. */
const LEAST_SECONDS = 0.05;

export async function compareSchemes(
  device: Device,
  problems: readonly (readonly [name: string, problem: SchemeProblem])[],
  members: number,
  job: JobOptions,
): Promise<SchemeComparison[]> {
  const total = sum(problems.map(([, { trials }]) => trials.length));
  const comparisons: SchemeComparison[] = [];
  let done = 0;
  for (const [problem, { title, measure, duration, trials, answer }] of problems) {
    const reference =
      typeof answer === "function" ? undefined : (await timed(device, lasting(answer, duration), 1)).end;
    const results: SchemeResult[] = [];
    for (const { model: settings, ...trial } of trials) {
      reportProgress(job, { phase: "measuring", done: done++, total });
      const model = lasting(settings, duration);
      const { end, seconds } = await timed(device, model, members);
      const start = initialState(model).subarray(0, partsOf(model).state[0].size);
      const expected = typeof answer === "function" ? answer(start) : (reference as Values);
      const error = Math.sqrt(sum(start.map((_, node) => (end[node] - expected[node]) ** 2)) / start.length);
      results.push({
        ...trial,
        steps: model.stepsPerCycle,
        error,
        seconds,
        hasAdjoint: !partsOf(model).withoutAdjoint,
      });
    }
    comparisons.push({ problem, title, measure, results });
  }
  reportProgress(job, { phase: "measuring", done, total });
  return comparisons;
}

/** Builds the model whose one cycle is the whole problem. */
function lasting(given: Mapping, duration: number): Model {
  const { courant: _courant, ...settings } = given;
  const steps = Math.ceil(duration / buildModel(given).model.dt - 1e-9);
  return buildModel({ ...settings, dt: duration / steps, stepsPerCycle: steps }).model;
}

function timed(device: Device, model: Model, members: number): Promise<{ end: Values; seconds: number }> {
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const start = scheduler.matrix("states", model.size, 1, () => initialState(model));
    const states = dynamics.states("ensemble", members);
    const { time } = scheduler.record("forecast", (pass) => {
      pass.copy(states, start);
      dynamics.recordForecast(pass, states, states);
    });
    await dynamics.setCycle(1);
    // The first run also pays for compiling.
    await time();
    const seconds = (await meanOver(time, LEAST_SECONDS)) / members;
    return { end: await readStates(scheduler, states), seconds };
  });
}
