import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { RandomStream } from "../linalg/random.ts";
import { coefficient, type Expression, type Field, field, total, type Value } from "../stencil/expression.ts";
import { periodic } from "../stencil/grid.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { nonNegativeNumber, realNumber, wholeNumber } from "../support/settings.ts";
import type { Freed } from "./settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

export const LORENZ2_SETTINGS = z.strictObject({
  /** The number of nodes round the ring. */
  size: wholeNumber(4, 2 ** 28).default(240),
  /**
   * Lorenz's K: the number of nodes over which the advection is averaged. It must be under a third of `size`.
   * With 1 the model is Lorenz-96.
   */
  smoothing: wholeNumber(1, 129).default(33),
  /** The constant forcing F. */
  forcing: realNumber().default(14),
  /** The standard deviation, as a share of `forcing`, of a fixed random departure in each node's forcing. */
  forcingSpread: nonNegativeNumber().default(0),
  ...timeSettings({ stepper: "rk4", dt: 0.025, stepsPerCycle: 2 }),
});

/** Model II of Lorenz (2005): a version of Lorenz-96 whose waves are smooth from node to node. */
export function lorenz2(settings: z.output<typeof LORENZ2_SETTINGS>, freed: Freed<"forcing"> = {}): Model {
  const { size, smoothing, forcing, forcingSpread, ...time } = settings;
  if (3 * smoothing >= size)
    throw new InputError(
      `model.smoothing is ${smoothing}, and must be under a third of model.size, ${size}. Lower it.`,
    );
  const half = smoothing >> 1;
  // If `smoothing` is even, the mean takes one more node, and the two at its ends have half weight.
  const mean = (values: Field): Expression =>
    total(
      range(2 * half + 1).map((index) =>
        values(index - half).mul(smoothing % 2 === 0 && index % smoothing === 0 ? 0.5 : 1),
      ),
    ).div(smoothing);
  const noise = new RandomStream(0, "restState");
  const scaled = (mean: number): Value =>
    forcingSpread > 0 ? coefficient((i) => mean * (1 + forcingSpread * noise.gaussian(1, i))) : mean;
  const forcings = freed.forcing ? freed.forcing().mul(scaled(1)) : scaled(forcing);
  return defineModel({
    name: "lorenz2",
    coefficients: freed,
    grid: periodic(size),
    state: ["x"],
    tendency({ x }) {
      const smooth = field(mean(x));
      const advection = mean(field(smooth(-smoothing).mul(x(smoothing)))).sub(
        smooth(-2 * smoothing).mul(smooth(-smoothing)),
      );
      return { x: advection.sub(x).add(forcings) };
    },
    ...timeStepping(time),
    spinUp: 20,
    decorrelation: 1,
  });
}
