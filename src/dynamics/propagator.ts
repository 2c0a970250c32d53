import { z } from "zod";
import type { Matrix } from "../backend/matrix.ts";
import { recordReduction } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { ifPositive } from "../stencil/expression.ts";
import { InputError } from "../support/errors.ts";
import type { Dynamics } from "./dynamics.ts";
import { blowUpCheck, type Subject } from "./forecaster.ts";

/** One cycle of a model, linearized about the forecast of a single state. */
export interface Propagator {
  /** The forecast state at the end of the cycle. It is valid once `linearize` has run. */
  readonly end: Matrix;
  /**
   * Forecasts the state's current value through `cycle`, and linearizes about that forecast. Later changes to
   * the state do not affect the propagator.
   */
  linearize(cycle: number): Promise<void>;
  /** Records target = F source, where F is the tangent model of the cycle. `target` may be `source`. */
  recordTangent(pass: Recorder, target: Matrix, source: Matrix): void;
}

export interface AdjointPropagator extends Propagator {
  /** Records target = F' source, where F' is the adjoint of the cycle. `target` may be `source`. */
  recordAdjoint(pass: Recorder, target: Matrix, source: Matrix): void;
}

/**
 * Returns the default relative step of finite differences, which is 3e-4 in float32. It is near the square
 * root of the machine epsilon, where the errors from rounding and from nonlinearity are about equal.
 */
export function differenceStep({ scheduler }: Dynamics): number {
  return Number(Math.sqrt(scheduler.precision.epsilon).toPrecision(1));
}

/** The schema of a setting that overrides `differenceStep`. */
export const RELATIVE_STEP: z.ZodNumber = z.number({ error: "a number from 1e-12 to 1" }).min(1e-12).max(1);

/**
 * Applies the tangent model F by differences of nonlinear runs (Ahanin, 2008, equation 3-14), with no
 * trajectory to store. Each perturbation is scaled to `relativeStep` times the length of the state.
 */
export function differencePropagator(
  dynamics: Dynamics,
  state: Matrix,
  subject: Subject,
  relativeStep = differenceStep(dynamics),
): Propagator {
  const { scheduler } = dynamics;
  if (relativeStep < 8 * scheduler.precision.epsilon) {
    throw new InputError(
      `An amplitude of ${relativeStep} would be rounded away in f32. Raise it, or use \`precision: "f64"\`.`,
    );
  }
  const start = dynamics.states("states");
  const end = dynamics.states("states");
  const squaredLengths = scheduler.matrix("small matrices", 2, 1);
  const [before, after] = [squaredLengths.slice(0, 1), squaredLengths.slice(1, 1)];
  const forecast = scheduler.record("forecast", (pass) => {
    pass.copy(start, state);
    dynamics.recordForecast(pass, end, start);
    recordReduction(pass, "sumOfSquares", before, start);
    recordReduction(pass, "sumOfSquares", after, end);
  });
  const check = blowUpCheck(dynamics, end, subject);
  return {
    end,
    async linearize(cycle) {
      await dynamics.setCycle(cycle);
      await forecast.run();
      await check(cycle);
    },
    recordTangent: (pass, target, source) =>
      pass.withScratch(1, source.columns, (steps) => {
        recordReduction(pass, "sumOfSquares", steps, source);
        pass.assign(steps, [steps, before, after], (own, first, last) => {
          // A state of all zeros gives no length to scale by, so 1 is used.
          const scale = ifPositive(first.max(last), first.max(last), 1);
          return ifPositive(own, scale.div(own).sqrt().mul(relativeStep), 1);
        });
        pass.assign(target, [start, source, steps], (base, direction, step) => base.add(direction.mul(step)));
        dynamics.recordForecast(pass, target, target);
        pass.assign(target, [target, end, steps], (perturbed, base, step) => perturbed.sub(base).div(step));
      }),
  };
}
