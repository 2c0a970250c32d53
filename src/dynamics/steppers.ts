// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.

import { checkCallback, wrongArgument } from "../stencil/calls.ts";
import { type Field, field, total } from "../stencil/expression.ts";

/** Gives the tendency of each field at a state, `elapsed` time units into the step. */
export type Slope = (state: readonly Field[], elapsed: number) => Field[];

/** What a scheme needs to know if it integrates a part of the equations itself. */
export interface StepContext {
  /** The names of the fields, in order. */
  readonly names: readonly string[];
  /** It is -1 in a step back in time, for which `slope` already has its sign reversed. */
  readonly direction: 1 | -1;
  /** The factor on friction and diffusion, as a tendency gets it. */
  readonly dissipation: number;
}

/** A time scheme, written as stencils like the model itself, so that its adjoint is derived too. */
export interface Stepper {
  /** The time step, in the model's units of time. */
  readonly dt: number;
  /** Builds the fields one step after `state`, calling `slope` for the tendency at each stage. */
  advance(state: readonly Field[], slope: Slope, context: StepContext): Field[];
  /** The fields whose equations have a part that the scheme integrates itself, and that the tendency leaves out. */
  readonly exactFields?: readonly string[];
}

/** The forward Euler scheme, of first order, with the time step `dt` in the model's units. */
export function euler(dt: number): Stepper {
  checkTimeStep("euler(dt)", arguments);
  return rungeKutta(dt, [[1]]);
}

/** The explicit midpoint scheme, of second order, with the time step `dt` in the model's units. */
export function midpoint(dt: number): Stepper {
  checkTimeStep("midpoint(dt)", arguments);
  return rungeKutta(dt, [[1 / 2], [0, 1]]);
}

/** The classical Runge-Kutta scheme, of fourth order, with the time step `dt` in the model's units. */
export function rk4(dt: number): Stepper {
  checkTimeStep("rk4(dt)", arguments);
  return rungeKutta(dt, [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]);
}

function checkTimeStep(call: string, given: IArguments): void {
  checkCallback(call, given, 1, "The number of steps is the model's stepsPerCycle.");
  if (!(Number.isFinite(given[0]) && given[0] > 0))
    throw wrongArgument(call, "a time step above 0", given[0]);
}

/**
 * Builds an explicit Runge-Kutta scheme. Each row of `tableau` weights the slopes found so far to give the
 * next stage, and the last row gives the result of the step.
 */
function rungeKutta(dt: number, tableau: readonly (readonly number[])[]): Stepper {
  return {
    dt,
    advance(state, slope) {
      const slopes: Field[][] = [];
      let stage = [...state];
      let elapsed = 0;
      for (const weights of tableau) {
        slopes.push(slope(stage, elapsed));
        stage = state.map((start, index) =>
          field(
            start().add(total(weights.map((weight, earlier) => slopes[earlier][index]().mul(weight * dt)))),
          ),
        );
        elapsed = dt * weights.reduce((sum, weight) => sum + weight);
      }
      return stage;
    },
  };
}
