/** Chooses the control vector from which a window's minimization starts. */
import type { Matrix } from "../../backend/matrix.ts";
import { scaling } from "../../covariances/covariance.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { ifPositive } from "../../stencil/expression.ts";
import { range } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { WindowCost } from "./cost/cost.ts";
import { blockSolver } from "./minimizers/block-solver.ts";
import type { VariationalPlan } from "./plan.ts";

/**
 * The limits for the solver in `startNear`. Each iteration applies B but not the model, and a first guess
 * need not be exact.
 */
const [APPROACH_ITERATIONS, APPROACH_TOLERANCE] = [20, 1e-3];

/**
 * The least error variance that `startNear` gives its target, as a share of B's variance. A smaller one would
 * overflow float32 in the solver.
 */
const FINEST_APPROACH = 1e-6;

export interface FirstGuess {
  /** The matrices that the first guess carries from one window to the next. */
  readonly matrices: Readonly<Record<string, Matrix>>;
  /** Sets the control vector to the first guess, and integrates its trajectory. */
  guess(cycle: number): Promise<void>;
  /** Call this after a window if the next one overlaps it. The next window starts `cycles` later. */
  slide?(cycles: number): Promise<void>;
}

/** `variances` is the diagonal of the background covariance B. */
export function firstGuess(
  context: FilterContext,
  plan: VariationalPlan,
  cost: WindowCost,
  variances: Matrix,
): FirstGuess {
  const { scheduler } = cost.parts;
  const firstGuessNoise = plan.form.kind === "strong" ? undefined : plan.form.firstGuessNoise;
  if (plan.handover === "moving-horizon" && !firstGuessNoise)
    return lastTrajectory(context, plan, cost, variances);
  const clear = scheduler.record("copy", (pass) => pass.clear(cost.control));
  const disturb = firstGuessNoise ? disturbance(context, cost, firstGuessNoise) : undefined;
  return {
    matrices: {},
    async guess(cycle) {
      await clear.run();
      await disturb?.(cycle);
      await cost.run(true);
    },
  };
}

/**
 * Starts each of a series of overlapping weak windows from the previous window's trajectory. The background
 * does not lie on that trajectory, and chaos would carry an integration from the background far away. So the
 * first state moves towards the trajectory as far as B allows, and the first cycle's model error makes up the
 * rest, unless that raises the cost.
 */
function lastTrajectory(
  context: FilterContext,
  { window, shift }: VariationalPlan,
  cost: WindowCost,
  variances: Matrix,
): FirstGuess {
  const { scheduler, covariance, modelError } = cost.parts;
  const errors = cost.control.slice(covariance.controls, cost.control.rows - covariance.controls);
  const first = cost.blockOf(cost.control, 1);
  const [lastStart, waypoint] = range(2).map(() => context.dynamics.states("states"));
  const approach = startNear(cost, variances, lastStart, context.modelError);
  const plain = scheduler.matrix("control vectors", first.rows, 1);
  const clear = scheduler.record("copy", (pass) => pass.clear(cost.blockOf(cost.control, 0)));
  const rejoin = scheduler.record("control transform", (pass) =>
    pass.withScratch(cost.size, 1, (gap) => {
      pass.copy(plain, first);
      pass.assign(gap, [waypoint, cost.stateAt(1)], (wanted, own) => wanted.sub(own));
      modelError?.inverse?.apply(pass, first, gap);
      pass.assign(first, [first, plain], (added, own) => own.add(added));
    }),
  );
  const undo = scheduler.copying(first, plain);
  const marks = new Map(
    [0, shift].map((cycles) => [
      cycles,
      scheduler.record("copy", (pass) => {
        pass.copy(lastStart, cost.stateAt(cycles));
        pass.copy(waypoint, cost.stateAt(cycles + 1));
      }),
    ]),
  );
  const moveErrors = scheduler.record("copy", (pass) =>
    pass.withScratch((window - shift) * first.rows, 1, (kept) => {
      pass.copy(kept, errors.slice(shift * first.rows, kept.rows));
      pass.clear(errors);
      pass.copy(errors.slice(0, kept.rows), kept);
    }),
  );
  const tryOut = async (): Promise<number> => {
    await cost.run(true);
    await cost.observe();
    return cost.value();
  };
  return {
    matrices: { modelErrors: errors, lastStart, waypoint },
    async guess(cycle) {
      if (cycle <= shift) await clear.run();
      else {
        await approach();
        const straying = await tryOut();
        await rejoin.run();
        if ((await tryOut()) < straying) return;
        await undo.run();
      }
      await cost.run(true);
    },
    async slide(cycles) {
      await marks.get(cycles)?.run();
      if (cycles > 0) await moveErrors.run();
    },
  };
}

/**
 * Returns a function that moves the window's first state towards `state`. It sets that part of the control
 * vector to the 3D-Var analysis in which all of `state` is observed with the error `deviation`.
 */
function startNear(
  cost: WindowCost,
  variances: Matrix,
  state: Matrix,
  deviation: number,
): () => Promise<void> {
  const { scheduler, covariance, background } = cost.parts;
  const control = cost.blockOf(cost.control, 0);
  const [input, output] = range(2).map(() => scheduler.matrix("control vectors", control.rows, 1));
  const change = scheduler.matrix("states", cost.size, 1);
  const weigh = (pass: Recorder): void =>
    pass.assign(change, [change, variances], (own, variance) =>
      ifPositive(variance, own.div(variance.mul(FINEST_APPROACH).add(deviation ** 2)), 0),
    );
  const pull = scheduler.record("control transform", (pass) => {
    pass.assign(change, [state, background], (wanted, own) => wanted.sub(own));
    weigh(pass);
    covariance.root.adjoint(pass, control, change);
  });
  const forward = scheduler.record("control transform", (pass) => {
    covariance.root.apply(pass, change, input);
    weigh(pass);
  });
  const backward = scheduler.record("control transform", (pass) =>
    covariance.root.adjoint(pass, output, change),
  );
  const solve = blockSolver(
    scheduler,
    { input, output, forward: forward.run, backward: backward.run },
    control,
  );
  return () => pull.run().then(() => solve(APPROACH_ITERATIONS, APPROACH_TOLERANCE));
}

/**
 * Returns a function that adds white noise to each cycle of the first guess, by setting the control vector's
 * model errors to those that would produce the noise.
 */
function disturbance(
  { dynamics, seed }: FilterContext,
  cost: WindowCost,
  deviation: number,
): (cycle: number) => Promise<void> {
  const { scheduler, window, covariance, modelError } = cost.parts;
  const cycles = window.states.length - 1;
  const sizes = scheduler.matrix("small matrices", 1, cycles);
  const draw = withNoise(
    dynamics.scheduler,
    new RandomStream(seed, "firstGuess"),
    { rows: cost.size, columns: cycles },
    (pass, noise) =>
      pass.withScratch(cost.size, cycles, (whitened) => {
        modelError?.inverse?.apply(pass, whitened, noise);
        scaling(sizes).apply(pass, whitened, whitened);
        pass.restack(cost.control.slice(covariance.controls, cycles * cost.size), whitened);
      }),
  );
  return async (cycle) => {
    await scheduler.write(
      sizes,
      range(cycles).map((index) => (index < cost.length ? deviation : 0)),
    );
    await draw(cycle);
  };
}
