import type { Matrix } from "../backend/matrix.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";
import { coarsePropagator } from "./coarse.ts";
import type { Dynamics } from "./dynamics.ts";
import type { Subject } from "./forecaster.ts";
import { defaultBudget, Trajectory, trajectoryBytes } from "./trajectory.ts";

/**
 * Integrates a matrix of vectors in place over the cycle that begins at the window's state `index`: forward
 * with the tangent model, or back with the adjoint.
 */
export interface LinearCycles {
  tangent(index: number): Promise<void>;
  adjoint(index: number): Promise<void>;
}

/** Several cycles of a model, each linearized about the state at which it begins. */
export interface Window {
  /**
   * All the window's states, one below another in a single column. There is one more state than there are
   * cycles.
   */
  readonly stack: Matrix;
  readonly states: readonly Matrix[];
  /** The number of the cycle at whose end the first state is valid. */
  start: number;
  linearize(index: number): Promise<void>;
  /** Linearizes the cycle that begins at state `index`, and stores its forecast as the next state. */
  advance(index: number): Promise<void>;
  /** Records the passes on `owner`, which by default is the scheduler of the window itself. */
  linearCycles(vectors: Matrix, owner?: Scheduler): LinearCycles;
}

/** Returns a window with one state and no cycles, which needs no model. */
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
  /** The most bytes that the states and the trajectories may take together. */
  readonly budget?: number;
  /** The most cycles that keep a trajectory of their own. Make it 1 if integrations are rare. */
  readonly mostTrajectories?: number;
  /** A coarser model with which to run the tangent and adjoint. */
  readonly coarse?: Dynamics;
}

/**
 * Creates a window in which as many cycles as the budget allows keep their own trajectory. The remaining
 * cycles share one trajectory, which is recomputed whenever a different one of them is integrated.
 */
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
    linearCycles(vectors, owner = scheduler) {
      const [tangent, adjoint] = (["recordTangent", "recordAdjoint"] as const).map((kind) => {
        const passes = holders.map(({ propagator }) =>
          owner.record(kind === "recordTangent" ? "tangent" : "adjoint", (pass) =>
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

/** Decides how many trajectories the window keeps, and how many bytes each may take. */
function shareBudget(
  dynamics: Dynamics,
  linear: Dynamics,
  { cycles, budget, mostTrajectories = cycles }: WindowOptions,
): { count: number; budget: number } {
  const stateBytes = dynamics.model.size * dynamics.scheduler.precision.bytes;
  // Each trajectory also needs its first and last state, and with a coarse model those two on the coarse grid
  // too.
  const [stacked, ends] = [(cycles + 1) * stateBytes, (linear === dynamics ? 2 : 4) * stateBytes];
  const room = (budget ?? defaultBudget(dynamics)) - stacked;
  const one = trajectoryBytes(linear, room - ends);
  if (budget !== undefined && one + ends > room) {
    throw new InputError(
      `trajectoryMemory is ${formatBytes(budget)}, and even with checkpoints a window of ${cycles} cycles needs ` +
        `${formatBytes(stacked + one + ends)}. Raise it, or shorten the window.`,
    );
  }
  const count = Math.max(1, Math.min(cycles, mostTrajectories, Math.floor(room / (one + ends))));
  // The extra byte keeps a rounding error from making the trajectory choose a different plan.
  return { count, budget: one + 1 };
}
