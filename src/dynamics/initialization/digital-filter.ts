/**
 * Digital-filter initialization. The model runs a short way back and forward from an analysis, and a weighted
 * mean of those states, which lacks the fast waves, replaces the analysis.
 */
import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { InputError } from "../../support/errors.ts";
import { flag, parseSettings, positiveNumber } from "../../support/settings.ts";
import { MOST_STEPS_PER_CYCLE } from "../check-definition.ts";
import { dolphChebyshevFilter, lanczosFilter, recursiveFilter, type TimeFilter } from "../digital-filters.ts";
import { Dynamics } from "../dynamics.ts";
import { blowUpCheck, type Subject } from "../forecaster.ts";
import { cycleLength, type Model, partsOf } from "../model.ts";
import { withRunningSum } from "../running-sum.ts";
import type { InitializationPlan } from "./contract.ts";

export const DIGITAL_FILTER = z.strictObject({
  /** The low-pass filter whose weights are used. "recursive" is the second-order Quick-Start filter. */
  filter: z.enum(["lanczos", "dolph-chebyshev", "recursive"]).default("lanczos"),
  /** The period below which waves are removed, in the model's time units. */
  cutoff: positiveNumber(),
  /**
   * The time that the backward and forward runs cover together, in the model's time units. The default is
   * `cutoff`, or twice `cutoff` for the Dolph-Chebyshev filter, whose ripple is then 0.4%.
   */
  span: positiveNumber().optional(),
  /**
   * Whether to filter only the change that the analysis made, and so keep the forecast's own fast motions.
   * That takes twice as many steps.
   */
  incremental: flag().default(true),
});

export function planDigitalFilter(model: Model, section: unknown): InitializationPlan {
  const given = parseSettings(DIGITAL_FILTER, section, "initialization");
  const { filter, cutoff, span = filter === "dolph-chebyshev" ? 2 * cutoff : cutoff, incremental } = given;
  if (partsOf(model).isMap)
    throw new InputError("initialization runs the model back in time, which a map cannot do. Leave it out.");
  const [period, steps] = [cutoff / model.dt, Math.round(span / model.dt)];
  for (const [key, count] of [
    ["cutoff", period],
    ["span", steps],
  ] as const) {
    if (count >= 4 && count <= MOST_STEPS_PER_CYCLE) continue;
    throw new InputError(
      `initialization.${key} is ${Number(count.toPrecision(3))} time steps of ${model.dt}, and must be from 4 to ` +
        `${MOST_STEPS_PER_CYCLE}. Give it in the model's units of time.`,
    );
  }
  const reach = Math.round(steps / 2);
  const weights =
    filter === "recursive"
      ? recursiveFilter(steps, period)
      : (filter === "lanczos" ? lanczosFilter : dolphChebyshevFilter)(reach, period);
  return {
    incremental,
    settings: { ...given, span },
    record: (scheduler, own, states) => ({ run: timeFiltering(scheduler, own, weights, states) }),
  };
}

const FILTER_RUN: Subject = {
  name: () => "a run of the digital filter",
  advice:
    "Those runs go back in time too, where friction amplifies: shorten initialization.span, or multiply the model's friction by its tendency's third argument.",
};

/** Records passes that replace each state by a weighted sum over the runs backward and forward from it. */
function timeFiltering(
  scheduler: Scheduler,
  model: Model,
  { weights, before }: TimeFilter,
  states: Matrix,
): (cycle: number) => Promise<void> {
  const carried = scheduler.matrix("initialization", 2 * model.size, states.columns);
  const [running, sums] = [carried.slice(0, model.size), carried.slice(model.size, model.size)];
  const legs = ([-1, 1] as const).map((direction) => {
    const dynamics = new Dynamics(
      scheduler,
      withRunningSum(
        model,
        (_time, step) => (direction < 0 && step === 0 ? 0 : weights[before + direction * step]),
        {
          step: partsOf(model).adiabaticStep?.(direction),
          stepsPerCycle: direction < 0 ? before + 1 : weights.length - before,
        },
      ),
    );
    const pass = scheduler.record("digital filter", (recorder) => {
      recorder.copy(running, states);
      if (direction < 0) recorder.clear(sums);
      dynamics.recordForecast(recorder, carried, carried);
      if (direction > 0) recorder.copy(states, sums);
    });
    return { direction, dynamics, pass };
  });
  const check = blowUpCheck(legs[0].dynamics, states, FILTER_RUN);
  return async (cycle) => {
    for (const { direction, dynamics, pass } of legs) {
      await dynamics.setTimes(cycle, (step) => cycle * cycleLength(model) + direction * step * model.dt);
      await pass.run();
    }
    await check(cycle);
  };
}
