/**
 * The errors that an experiment states: the error of its first estimate, and the model error that is added as
 * it runs.
 */
import { z } from "zod";
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { recordDrift, recordTransition, requireLinear } from "../dynamics/linear.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import { download } from "../linalg/exchange.ts";
import { type RandomStream, withNoise } from "../linalg/random.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { parseSettings } from "../support/settings.ts";
import { type Correlation, DISTANCE, SMOOTHNESS } from "./correlation.ts";
import { type Kernel, stationaryKernel, whiteKernel } from "./kernel.ts";

export const ERROR_CORRELATION = z.strictObject({
  /**
   * The length scale, in the same units as the model's `spacing`. The correlation at a distance r is exp(-r^2
   * / (2 length^2)), unless `smoothness` or `power` is set.
   */
  length: DISTANCE,
  /**
   * Makes the correlation a Matérn function with this smoothness: 0.5, 1.5 or 2.5. It cannot be set with
   * `power`.
   */
  smoothness: SMOOTHNESS.optional(),
  /** Makes the correlation exp(-(r / length)^power). It cannot be set with `smoothness`. */
  power: z.number({ error: "a number from 0.05 to 2" }).min(0.05).max(2).optional(),
});

export interface ErrorLaws {
  /** The spatial correlation of both the initial error and the model error. If absent, both are white. */
  readonly correlation?: Correlation;
  /** Whether model error enters throughout a cycle, rather than all at once at its end. */
  readonly isContinuous: boolean;
}

export function planErrors(model: Model, correlation: unknown, timing: string | undefined): ErrorLaws {
  const own =
    correlation === undefined ? undefined : parseSettings(ERROR_CORRELATION, correlation, "errorCorrelation");
  if (own?.smoothness && own.power)
    throw new InputError("errorCorrelation.smoothness and errorCorrelation.power are two shapes. Keep one.");
  if (timing === "continuous") {
    const remedy = "Set modelErrorTiming to cycle.";
    requireLinear(model, "modelErrorTiming: continuous", remedy);
    if (!partsOf(model).tendency)
      throw new InputError(
        `modelErrorTiming: continuous needs the tendency of the state itself, which ${model.name} does not have. ${remedy}`,
      );
  }
  return { correlation: own, isContinuous: timing === "continuous" };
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
    this.made ??= correlation ? stationaryKernel(this.dynamics, correlation) : whiteKernel(this.dynamics);
    return this.made;
  }

  /**
   * Returns a function that adds errors with the experiment's correlation to the free elements of each state,
   * in one go.
   */
  atOnce(states: Matrix, stream: RandomStream): Disturbance {
    const { scheduler, support } = this.dynamics;
    const root = this.laws.correlation && this.kernel.root();
    const size = scheduler.matrix("small matrices", 1, 1);
    const add = withNoise(
      scheduler,
      stream,
      { rows: root?.rows ?? states.rows, columns: states.columns },
      (pass, noise) => {
        const addFrom = (errors: Matrix): void =>
          pass.assign(states, [states, errors, support, size], (value, error, free, deviation) =>
            value.add(error.mul(free.mul(deviation))),
          );
        if (!root) return addFrom(noise);
        pass.withScratch(states.rows, states.columns, (errors) => {
          root.apply(pass, errors, noise);
          addFrom(errors);
        });
      },
    );
    return async (draw, deviation) => {
      if (deviation === 0) return;
      await scheduler.write(size, [deviation]);
      await add(draw);
    };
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
