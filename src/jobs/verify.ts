import type { Device } from "../backend/backend.ts";
import { adjointTest, batchTest, type Remainder, taylorTest } from "../dynamics/checks.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster, GIVEN_STATE_ADVICE } from "../dynamics/forecaster.ts";
import { cyclesIn, type Model, partsOf } from "../dynamics/model.ts";
import { requireOneState } from "../dynamics/states.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { RandomStream } from "../linalg/random.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { JobOptions } from "../support/progress.ts";
import { initialState } from "../worlds/free-run.ts";

/** The outcome of one check of a model. */
export interface Check {
  /** The relative error that the check measured. */
  readonly error: number;
  /** The largest error that passes, which depends on the device's precision. */
  readonly tolerance: number;
  /** Whether `error` is within `tolerance`. */
  readonly passed: boolean;
}

/** The result of `verifyModel`. F stands for the tangent model of one cycle, and F' for its adjoint. */
export interface Verification {
  /** Whether all three checks passed. */
  readonly passed: boolean;
  /** Compares <Fx, y> with <x, F'y> for random x and y. They are equal if the adjoint is right. */
  readonly adjoint: Check;
  /**
   * Compares centred differences of the forecast with Fx, for a range of steps. The error is the smallest of
   * the remainders.
   */
  readonly taylor: Check & {
    /**
     * The remainder at each step, from the largest step down. It falls as the square of the step until
     * rounding takes over.
     */
    readonly remainders: Remainder[];
  };
  /**
   * Compares the forecast, tangent and adjoint of a batch with those of its members integrated one at a time.
   */
  readonly batch: Check;
}

/** The options of `verifyModel`, besides those that every job takes. */
export interface VerifyOptions extends JobOptions {
  /**
   * The state to linearize about. The default is the model's initial state after up to 60 cycles of its
   * spin-up.
   */
  readonly state?: ArrayLike<number>;
  /** Seeds the random directions of the checks. The default is 1. */
  readonly seed?: number;
}

const TOLERANCES = {
  f32: { adjoint: 1e-4, taylor: 2e-3, batch: 1e-4 },
  f64: { adjoint: 1e-12, taylor: 1e-5, batch: 1e-12 },
} as const;

/**
 * The most cycles of spin-up. The checks need only a state in which every term is active, and not one on the
 * attractor.
 */
const LONGEST_SPIN_UP = 60;

/**
 * Tests a model's derived tangent and adjoint, and its batched integrations, over one cycle on the device.
 */
export async function verifyModel(
  device: Device,
  model: Model,
  options: VerifyOptions = {},
): Promise<Verification> {
  warnOfUnknownOptions("verifyModel", options, { state: true, seed: true });
  const { state: given, seed = 1 } = options;
  if (given) requireOneState(model, given, "The initial state");
  const spinUp = given ? 0 : Math.min(LONGEST_SPIN_UP, cyclesIn(model, partsOf(model).spinUp));
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const subject = given
      ? { name: () => "the state to be verified", advice: GIVEN_STATE_ADVICE }
      : { name: () => "the spin-up" };
    const state = scheduler.matrix("states", model.size, 1, () => given ?? initialState(model));
    const advance = forecaster(dynamics, state, subject);
    const trajectory = new Trajectory(dynamics, state, subject);
    const context = {
      dynamics,
      state,
      propagator: trajectory,
      stream: new RandomStream(seed, "verification"),
    };
    const [testAdjoint, testBatch, testTangent] = [
      adjointTest(context),
      batchTest(context),
      taylorTest(context),
    ];

    for (let done = 0; done < spinUp; done++) {
      scheduler.reportProgress(options, { phase: "spin-up", done, total: spinUp });
      await advance(done + 1);
    }
    await trajectory.linearize(spinUp + 1);
    const tolerances = TOLERANCES[device.precision];
    const check = (name: keyof typeof tolerances, error: number): Check => ({
      error,
      tolerance: tolerances[name],
      passed: error <= tolerances[name],
    });
    const adjoint = check("adjoint", await testAdjoint());
    const batch = check("batch", await testBatch());
    const remainders = await testTangent();
    const best = Math.min(...remainders.map(({ remainder }) => remainder ?? Number.MAX_VALUE));
    const taylor = { ...check("taylor", best), remainders };
    return { passed: adjoint.passed && taylor.passed && batch.passed, adjoint, taylor, batch };
  });
}
