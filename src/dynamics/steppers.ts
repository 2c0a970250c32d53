import { type Field, field, total } from "../stencil/expression.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";

/** Gives the tendency of each field at a state, `elapsed` time units into the step. */
export type Slope = (state: readonly Field[], elapsed: number) => Field[];

/** A time scheme, written as stencils like the model itself, so that its adjoint is derived too. */
export interface Stepper {
  /** The time step, in the model's units of time. */
  readonly dt: number;
  /** Builds the fields one step after `state`, calling `slope` for the tendency at each stage. */
  advance(state: readonly Field[], slope: Slope): Field[];
}

/** The forward Euler scheme, of first order, with the time step `dt` in the model's units. */
export function euler(dt: number): Stepper {
  return rungeKutta(dt, [[1]]);
}

/** The explicit midpoint scheme, of second order, with the time step `dt` in the model's units. */
export function midpoint(dt: number): Stepper {
  return rungeKutta(dt, [[1 / 2], [0, 1]]);
}

/** The classical Runge-Kutta scheme, of fourth order, with the time step `dt` in the model's units. */
export function rk4(dt: number): Stepper {
  return rungeKutta(dt, [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]);
}

/**
 * Builds an explicit Runge-Kutta scheme. Each row of `tableau` weights the slopes found so far to give the
 * next stage, and the last row gives the result of the step.
 */
function rungeKutta(dt: number, tableau: readonly (readonly number[])[]): Stepper {
  if (!(dt > 0 && Number.isFinite(dt)))
    throw new InputError(`The time step must be above 0, not ${quote(dt)}.`);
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
