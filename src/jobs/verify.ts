import type { Device } from "../backend/backend.ts";
import { adjointTest, batchTest, type Remainder, taylorTest } from "../dynamics/checks.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { cyclesIn, type Model, partsOf } from "../dynamics/model.ts";
import { requireOneState } from "../dynamics/states.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { RandomStream } from "../linalg/random.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { initialState } from "../worlds/free-run.ts";

export interface Check {
  /** Relative. */
  readonly error: number;
  readonly tolerance: number;
  readonly passed: boolean;
}

export interface Verification {
  readonly passed: boolean;
  /** <Fx, y> against <x, F'y>. */
  readonly adjoint: Check;
  /** Centred differences against Fx. The remainder falls as the step squared until rounding takes over. */
  readonly taylor: Check & { readonly remainders: Remainder[] };
  /** Forecast, tangent and adjoint of a batch against those of its members one at a time. */
  readonly batch: Check;
}

export interface VerifyOptions extends JobOptions {
  /** The state to linearize about. By default the model's own, a little way into its spin-up. */
  readonly state?: ArrayLike<number>;
  readonly seed?: number;
}

const TOLERANCES = {
  f32: { adjoint: 1e-4, taylor: 2e-3, batch: 1e-4 },
  f64: { adjoint: 1e-12, taylor: 1e-5, batch: 1e-12 },
} as const;

/** The checks need a state in which every term is active, not one on the attractor. */
const LONGEST_SPIN_UP = 60;

/** Tests a model's derived tangent and adjoint, and its batched integrations, over one cycle on the device. */
export async function verifyModel(
  device: Device,
  model: Model,
  options: VerifyOptions = {},
): Promise<Verification> {
  const { state: given, seed = 1 } = options;
  if (given) requireOneState(model, given, "The initial state");
  const spinUp = given ? 0 : Math.min(LONGEST_SPIN_UP, cyclesIn(model, partsOf(model).spinUp));
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const subject = { name: () => "the state to be verified" };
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
      reportProgress(options, { phase: "spin-up", done, total: spinUp });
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
