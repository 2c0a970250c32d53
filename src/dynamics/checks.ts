/**
 * Checks that apply to any model. Each function records its passes and returns a function that runs the
 * check, which must be called after the propagator has been linearized. F is the tangent model, and F' the
 * adjoint.
 */
import type { Matrix } from "../backend/matrix.ts";
import { combination, upload } from "../linalg/exchange.ts";
import { HostMatrix, tabulate } from "../linalg/host.ts";
import { type RandomStream, withNoise } from "../linalg/random.ts";
import { gram, recordReduction, squaredLengths } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { ifPositive } from "../stencil/expression.ts";
import { range } from "../support/arrays.ts";
import type { Dynamics } from "./dynamics.ts";
import type { AdjointPropagator } from "./propagator.ts";

export interface CheckContext {
  readonly dynamics: Dynamics;
  readonly state: Matrix;
  readonly propagator: AdjointPropagator;
  readonly stream: RandomStream;
}

/** The outcome of the Taylor test for one size of perturbation. */
export interface Remainder {
  /** The length of the perturbation divided by the length of the state. */
  readonly step: number;
  /**
   * The relative gap between the centred difference and the tangent model, or null if the perturbed forecast
   * blew up.
   */
  readonly remainder: number | null;
}

const STEPS = [1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5];

/**
 * This is not a multiple of four, so that both a full group of four members and a padded group are tested.
 */
const MEMBERS = 5;

/**
 * Measures the largest relative gap between <Fx, y> and <x, F'y>, which are equal if the adjoint is right.
 */
export function adjointTest(context: CheckContext): () => Promise<number> {
  const { dynamics, propagator } = context;
  const { scheduler } = dynamics;
  const [x, evolved, y, returned] = range(4).map(() => dynamics.states("vectors", MEMBERS));
  const drawX = directions(context, x, x, (pass) => propagator.recordTangent(pass, evolved, x));
  // Two random vectors are nearly orthogonal, so their product would be mostly rounding error. To avoid that,
  // y is Fx plus a random part.
  const drawY = directions(context, y, evolved, (pass) => {
    pass.assign(y, [y, evolved], (random, image) => image.add(random.mul(0.5)));
    propagator.recordAdjoint(pass, returned, y);
  });
  const [forward, backward] = [gram(scheduler, evolved, y), gram(scheduler, x, returned)];
  return async () => {
    await drawX(0);
    await drawY(1);
    const [left, right] = [(await forward()).diag(), (await backward()).diag()];
    return Math.max(...left.map((value, index) => ratio(Math.abs(value - right[index]), Math.abs(value))));
  };
}

/**
 * Measures |(f(s + hx) - f(s - hx)) / 2h - Fx| / |Fx| for a range of steps h, where f is the forecast, s the
 * state and x a random direction.
 */
export function taylorTest(context: CheckContext): () => Promise<Remainder[]> {
  const { dynamics, state, propagator } = context;
  const { scheduler } = dynamics;
  const [x, evolved] = range(2).map(() => dynamics.states("vectors"));
  const [ahead, behind] = range(2).map(() => dynamics.states("vectors", STEPS.length));
  const squares = scheduler.matrix("small matrices", 1, STEPS.length);
  const draw = directions(context, x, state, (pass) => propagator.recordTangent(pass, evolved, x));
  const difference = upload(scheduler, "verification", 1, STEPS.length, (pass, steps) => {
    for (const [states, sign] of [
      [ahead, 1],
      [behind, -1],
    ] as const) {
      pass.assign(states, [state, x, steps], (base, direction, step) =>
        base.add(direction.mul(step).mul(sign)),
      );
      dynamics.recordForecast(pass, states, states);
    }
    pass.assign(ahead, [ahead, behind, steps, evolved], (plus, minus, step, tangent) =>
      plus.sub(minus).div(step.mul(2)).sub(tangent),
    );
    recordReduction(pass, "sumOfSquares", squares, ahead);
  });
  const measure = squaredLengths(scheduler, evolved);
  return async () => {
    await draw(2);
    await difference(HostMatrix.rowVector(STEPS));
    const [[scale], remainders] = [await measure(), await scheduler.read(squares)];
    return STEPS.map((step, index) => ({
      step,
      remainder: Number.isFinite(remainders[index]) ? Math.sqrt(ratio(remainders[index], scale)) : null,
    }));
  };
}

/**
 * Measures the largest relative gap between a member integrated in a batch and the same member integrated
 * alone, over the forecast, the tangent and the adjoint.
 */
export function batchTest(context: CheckContext): () => Promise<number> {
  const { dynamics, state, propagator } = context;
  const { scheduler } = dynamics;
  const [members, together] = range(2).map(() => dynamics.states("vectors", MEMBERS));
  const [alone, expected] = range(2).map(() => dynamics.states("vectors"));
  const draw = directions(context, members, state, (pass) =>
    pass.assign(members, [state, members], (base, direction) => base.add(direction.mul(0.01))),
  );
  const integrations = [
    dynamics.recordForecast.bind(dynamics),
    propagator.recordTangent.bind(propagator),
    propagator.recordAdjoint.bind(propagator),
  ].map((integration) => ({
    batch: scheduler.record("verification", (pass) => integration(pass, together, members)),
    single: scheduler.record("verification", (pass) => integration(pass, alone, alone)),
  }));
  const [pickStart, pickResult] = [
    combination(scheduler, alone, members),
    combination(scheduler, expected, together),
  ];
  const [measureGap, measureSize] = [
    squaredLengths(scheduler, alone, expected),
    squaredLengths(scheduler, alone),
  ];
  return async () => {
    await draw(3);
    let largest = 0;
    for (const { batch, single } of integrations) {
      await batch.run();
      for (const member of range(MEMBERS)) {
        const selector = tabulate(MEMBERS, 1, (row) => Number(row === member));
        await pickStart(selector);
        await single.run();
        await pickResult(selector);
        largest = Math.max(largest, Math.sqrt(ratio((await measureGap())[0], (await measureSize())[0])));
      }
    }
    return largest;
  };
}

/**
 * Records a pass that fills `target` with random directions and then does whatever `use` records. Each
 * direction is as long as the matching column of `like`, or has length 1 if that column is zero.
 */
function directions(
  { dynamics, stream }: CheckContext,
  target: Matrix,
  like: Matrix,
  use: (pass: Recorder) => void,
): (draw: number) => Promise<void> {
  return withNoise(dynamics.scheduler, stream, target, (pass, noise) => {
    pass.assign(noise, [noise, dynamics.support], (value, free) => value.mul(free));
    pass.withScratch(1, like.columns, (wanted) =>
      pass.withScratch(1, target.columns, (own) => {
        recordReduction(pass, "sumOfSquares", wanted, like);
        recordReduction(pass, "sumOfSquares", own, noise);
        pass.assign(target, [noise, wanted, own], (value, goal, square) =>
          value.mul(ifPositive(goal, goal, 1).div(square).sqrt()),
        );
      }),
    );
    use(pass);
  });
}

/**
 * Returns a relative error. An error of 0 gives 0 even if the scale is 0 too, since the identity then holds.
 */
function ratio(error: number, scale: number): number {
  return error === 0 ? 0 : Math.min(error / scale, Number.MAX_VALUE);
}
