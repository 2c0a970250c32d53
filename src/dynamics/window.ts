import type { Matrix } from "../backend/matrix.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";
import { coarsePropagator } from "./coarse.ts";
import type { Dynamics } from "./dynamics.ts";
import type { Subject } from "./forecaster.ts";
import { defaultBudget, Trajectory, trajectoryBytes } from "./trajectory.ts";

/** Take vectors, in place, over the cycle that begins at a state of the window, or back. */
export interface LinearCycles {
  tangent(index: number): Promise<void>;
  adjoint(index: number): Promise<void>;
}

/** Several cycles of a model, each linearized about the state at which it begins. */
export interface Window {
  /** The states one below another: one more than there are cycles. */
  readonly stack: Matrix;
  readonly states: readonly Matrix[];
  /** The cycle of the first state. */
  start: number;
  linearize(index: number): Promise<void>;
  /** Linearizes, and takes the forecast as the next state. */
  advance(index: number): Promise<void>;
  linearCycles(vectors: Matrix): LinearCycles;
}

/** A window of no cycles, which needs no model. */
export function instant(scheduler: Scheduler, size: number): Window {
  const stack = scheduler.matrix("states", size, 1);
  const never = (): never => {
    throw new RangeError("The window has no cycles.");
  };
  return {
    stack,
    states: [stack],
    start: 0,
    linearize: never,
    advance: never,
    linearCycles: () => ({ tangent: never, adjoint: never }),
  };
}

export interface WindowOptions {
  readonly cycles: number;
  readonly subject: Subject;
  /** Bytes, for the states and the trajectories. */
  readonly budget?: number;
  /** Keep one cycle's trajectory at most, because integrations are rare. */
  readonly isSeldomIntegrated?: boolean;
  /** For the tangent and adjoint. */
  readonly coarse?: Dynamics;
}

/** As many cycles as the budget allows keep their trajectory. The rest share one, which each integration computes again. */
export function createWindow(dynamics: Dynamics, options: WindowOptions): Window {
  const { scheduler, model } = dynamics;
  const { cycles, subject, coarse } = options;
  if (cycles === 0) return instant(scheduler, model.size);
  const stack = scheduler.matrix("window", (cycles + 1) * model.size, 1);
  const states = range(cycles + 1).map((index) => stack.slice(index * model.size, model.size));
  const linear = coarse ?? dynamics;
  const { count, budget } = shareBudget(dynamics, linear, options);
  const holders = range(count).map(() => {
    const origin = dynamics.states("trajectory");
    const propagator = coarse
      ? coarsePropagator(dynamics, coarse, origin, subject, budget)
      : new Trajectory(dynamics, origin, subject, budget);
    return { origin, propagator, index: -1 };
  });
  const placeOf = (index: number): number => Math.min(index, count - 1);
  const copies = range(cycles).map((index) => {
    const { origin, propagator } = holders[placeOf(index)];
    return {
      load: scheduler.copying(origin, states[index]),
      store: scheduler.copying(states[index + 1], propagator.end),
    };
  });

  const window: Window = {
    stack,
    states,
    start: 0,
    async linearize(index) {
      const holder = holders[placeOf(index)];
      holder.index = index;
      await copies[index].load.run();
      await holder.propagator.linearize(window.start + index + 1);
    },
    async advance(index) {
      await window.linearize(index);
      await copies[index].store.run();
    },
    linearCycles(vectors) {
      const [tangent, adjoint] = (["recordTangent", "recordAdjoint"] as const).map((kind) => {
        const passes = holders.map(({ propagator }) =>
          scheduler.record(kind === "recordTangent" ? "tangent" : "adjoint", (pass) =>
            propagator[kind](pass, vectors, vectors),
          ),
        );
        return async (index: number): Promise<void> => {
          if (holders[placeOf(index)].index === index) await linear.setCycle(window.start + index + 1);
          else await window.linearize(index);
          await passes[placeOf(index)].run();
        };
      });
      return { tangent, adjoint };
    },
  };
  return window;
}

/** How many trajectories there are, and the bytes for each. */
function shareBudget(
  dynamics: Dynamics,
  linear: Dynamics,
  { cycles, budget, isSeldomIntegrated }: WindowOptions,
): { count: number; budget: number } {
  const stateBytes = dynamics.model.size * dynamics.scheduler.precision.bytes;
  // Beside its trajectory each holds its first and last state, and those on the coarse grid.
  const [stacked, ends] = [(cycles + 1) * stateBytes, (linear === dynamics ? 2 : 4) * stateBytes];
  const room = (budget ?? defaultBudget(dynamics)) - stacked;
  const one = trajectoryBytes(linear, room - ends);
  if (budget !== undefined && one + ends > room) {
    throw new InputError(
      `trajectoryMemory is ${formatBytes(budget)}, and even with checkpoints a window of ${cycles} cycles needs ` +
        `${formatBytes(stacked + one + ends)}. Raise it, or shorten the window.`,
    );
  }
  const count = isSeldomIntegrated ? 1 : Math.max(1, Math.min(cycles, Math.floor(room / (one + ends))));
  // A little over, so that rounding cannot choose another plan.
  return { count, budget: one + 1 };
}
