/**
 * The errors that an experiment states: the error of its first estimate, and the model error that is added as
 * it runs.
 */

import { z } from "zod";
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { recordDrift, recordTransition, requireLinear } from "../dynamics/linear.ts";
import { type Model, partsOf, type Shape } from "../dynamics/model.ts";
import { download } from "../linalg/exchange.ts";
import { type RandomStream, withNoise } from "../linalg/random.ts";
import { recordReduction } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { choose, type Mapping, parseSettings } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import {
  type Correlation,
  checkedShape,
  DISTANCE,
  POWER,
  requireOneShape,
  SMOOTHNESS,
} from "./correlation.ts";
import { iteratedRoot } from "./iterated-root.ts";
import { type Kernel, OF_ERRORS, type Statement, stationaryKernel, whiteKernel } from "./kernel.ts";
import { sphericalKernel } from "./on-sphere.ts";
import { scatteredKernel } from "./scattered.ts";

export const SHAPE_NAME: z.ZodString = z.string({ error: "the name of one of the model's correlations" });

export const ERROR_CORRELATION = z.strictObject({
  /**
   * The length scale, in the same units as the model's `spacing` or `positions`, or in km on the sphere. The correlation at a
   * distance r is exp(-r^2 / (2 length^2)), unless one of `smoothness`, `power` and `shape` is set.
   */
  length: DISTANCE,
  /** Makes the correlation a Matérn function with this smoothness: 0.5, 1.5 or 2.5. */
  smoothness: SMOOTHNESS.optional(),
  /** Makes the correlation exp(-(r / length)^power). */
  power: POWER.optional(),
  /** Makes the correlation the one of this name among the model's `correlations`. */
  shape: SHAPE_NAME.optional(),
});

export interface ErrorLaws {
  /** The spatial correlation of both the initial error and the model error. If absent, both are white. */
  readonly correlation?: Correlation;
  /** That correlation as the experiment states it. */
  readonly stated?: Mapping;
  /** Whether model error enters throughout a cycle, rather than all at once at its end. */
  readonly isContinuous: boolean;
}

export function planErrors(model: Model, correlation: unknown, timing: string | undefined): ErrorLaws {
  const own =
    correlation === undefined ? undefined : parseSettings(ERROR_CORRELATION, correlation, "errorCorrelation");
  requireOneShape(own ?? {}, (key) => `errorCorrelation.${key}`);
  if (timing === "continuous") {
    const remedy = "Set modelErrorTiming to cycle.";
    requireLinear(model, "modelErrorTiming: continuous", remedy);
    if (!partsOf(model).tendency)
      throw new InputError(
        `modelErrorTiming: continuous needs the tendency of the state itself, which ${model.name} does not have. ${remedy}`,
      );
  }
  return {
    correlation: own && { ...own, shape: shapeNamed(model, own.shape, "errorCorrelation.shape") },
    stated: own,
    isContinuous: timing === "continuous",
  };
}

/** Returns the model's own correlation that a setting names, if the setting is given. */
export function shapeNamed(model: Model, name: string | undefined, setting: string): Shape | undefined {
  if (name === undefined) return undefined;
  const { correlations } = partsOf(model);
  if (Object.keys(correlations).length === 0)
    throw new InputError(
      `${setting} names one of the model's own correlations, and ${model.name} has none. Give defineModel the key correlations, or choose a built-in shape with smoothness or power.`,
      setting,
    );
  return checkedShape(choose(correlations, name, setting), `The correlation ${quote(name)}`);
}

/** Returns the kernel of a correlation between a model's nodes, whether they form a grid, lie on the sphere or are scattered. */
export function modelKernel(dynamics: Dynamics, correlation: Correlation, statement: Statement): Kernel {
  const { points, sphere } = partsOf(dynamics.model);
  if (sphere) return sphericalKernel(dynamics, correlation, statement.length);
  return points
    ? scatteredKernel(dynamics, points, correlation, statement.subject)
    : stationaryKernel(dynamics, correlation, statement);
}

/** Adds random errors of the given standard deviation to some states. `draw` selects the random numbers. */
export type Disturbance = (draw: number, deviation: number) => Promise<void>;

export class Errors {
  private made: Kernel | undefined;

  constructor(
    private readonly dynamics: Dynamics,
    readonly laws: ErrorLaws = { isContinuous: false },
  ) {}

  get kernel(): Kernel {
    const { correlation } = this.laws;
    this.made ??= correlation
      ? modelKernel(this.dynamics, correlation, OF_ERRORS)
      : whiteKernel(this.dynamics);
    return this.made;
  }

  /**
   * Returns a function that adds errors with the experiment's correlation to the free elements of each state,
   * in one go.
   */
  atOnce(states: Matrix, stream: RandomStream): Disturbance {
    const { scheduler, support } = this.dynamics;
    const size = scheduler.matrix("small matrices", 1, 1);
    const add = this.drawing(states, stream, (pass, errors) =>
      pass.assign(states, [states, errors, support, size], (value, error, free, deviation) =>
        value.add(error.mul(free.mul(deviation))),
      ),
    );
    return async (draw, deviation) => {
      if (deviation === 0) return;
      await scheduler.write(size, [deviation]);
      await add(draw);
    };
  }

  /** Returns a function that draws errors of variance 1 in this shape, and runs what `use` records on them. */
  private drawing(
    { rows, columns }: Matrix,
    stream: RandomStream,
    use: (pass: Recorder, errors: Matrix) => void,
  ): (draw: number) => Promise<void> {
    const { scheduler } = this.dynamics;
    if (!this.laws.correlation) return withNoise(scheduler, stream, { rows, columns }, use);
    const root = this.kernel.root?.();
    if (root)
      return withNoise(scheduler, stream, { rows: root.rows, columns }, (pass, noise) =>
        pass.withScratch(rows, columns, (errors) => {
          root.apply(pass, errors, noise);
          use(pass, errors);
        }),
      );
    const errors = this.dynamics.states("states", columns);
    const fill = withNoise(scheduler, stream, errors, (pass, noise) => pass.copy(errors, noise));
    const correlate = iteratedRoot(scheduler, this.kernel.apply, errors, OF_ERRORS.subject);
    const finish = scheduler.record("noise", (pass) => use(pass, errors));
    return (draw) => fill(draw).then(correlate).then(finish.run);
  }

  /**
   * Returns a function that adds the model error of the cycle just run, and takes that cycle's number as its
   * `draw`. Continuous error is summed over the cycle's steps by the trapezoidal rule.
   */
  overCycle(states: Matrix, stream: RandomStream): Disturbance {
    if (!this.laws.isContinuous) return this.atOnce(states, stream);
    const { dynamics } = this;
    const { scheduler } = dynamics;
    const steps = dynamics.model.stepsPerCycle;
    const gained = dynamics.states("states", states.columns);
    const disturb = this.atOnce(gained, stream);
    const carry = range(steps).map((step) =>
      scheduler.record("noise", (pass) => recordTransition(pass, dynamics, gained, gained, step)),
    );
    const add = scheduler.record("noise", (pass) => {
      pass.assign(states, [states, gained], (value, error) => value.add(error));
      pass.clear(gained);
    });
    const requireShortStep = stepCheck(dynamics, gained);
    return async (cycle, deviation) => {
      await dynamics.setCycle(cycle);
      for (const step of range(steps + 1)) {
        await disturb(
          cycle * (steps + 1) + step,
          deviation * Math.sqrt((step % steps === 0 ? 0.5 : 1) / steps),
        );
        if (cycle === 1 && step === 0) await requireShortStep();
        await carry[step]?.run();
      }
      await add.run();
    };
  }
}

/**
 * The largest share by which one time step may change an error. At this limit the trapezoidal rule misses
 * about a twentieth of the error's variance.
 */
const LARGEST_CHANGE = 0.4;

function stepCheck(dynamics: Dynamics, errors: Matrix): () => Promise<void> {
  const { rows, columns } = errors;
  const measure = download(dynamics.scheduler, "noise", 2, columns, (pass, result) =>
    pass.withScratch(rows, columns, (slopes) => {
      recordDrift(pass, dynamics, slopes, errors);
      recordReduction(pass, "sumOfSquares", result.slice(0, 1), slopes);
      recordReduction(pass, "sumOfSquares", result.slice(1, 1), errors);
    }),
  );
  return async () => {
    const [slope, size] = (await measure()).sum("row");
    const change = dynamics.model.dt * Math.sqrt(slope / size);
    if (change > LARGEST_CHANGE)
      throw new InputError(
        `modelErrorTiming: continuous needs steps that change an error by under ${100 * LARGEST_CHANGE}%, and those of ${dynamics.model.name} change it by ${Math.round(100 * change)}%. Lower the model's dt and raise its stepsPerCycle, or set modelErrorTiming to cycle.`,
      );
  };
}
