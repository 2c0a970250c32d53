/** The Lorenz (1996) ring with two scales, and the model that replaces its fast scale by a polynomial. */
import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { columnSum } from "../stencil/columns.ts";
import { type Expression, expression, type Field, type Value } from "../stencil/expression.ts";
import { layered, periodic } from "../stencil/grid.ts";
import { positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { type Freed, timeSettings, timeStepping } from "./settings.ts";

const SLOW_RING = {
  /** The number of slow variables round the ring. */
  size: wholeNumber(4, 2 ** 16).default(8),
  /** The constant forcing F. */
  forcing: realNumber().default(20),
};

/** The defaults are those of Wilks (2005). */
export const TWO_SCALE_SETTINGS = z.strictObject({
  ...SLOW_RING,
  /** The number of fast variables for each slow one. */
  fast: wholeNumber(2, 2048).default(32),
  /** The strength h of the coupling between the scales. */
  coupling: realNumber().default(1),
  /** The ratio b of the slow variables' amplitude to the fast ones'. */
  amplitudeRatio: positiveNumber().default(10),
  /** The ratio c of the fast variables' speed to the slow ones'. */
  speedRatio: positiveNumber().default(10),
  ...timeSettings({ stepper: "rk4", dt: 0.0025, stepsPerCycle: 20 }),
});

export const TRUNCATED_SETTINGS = z.strictObject({
  ...SLOW_RING,
  /**
   * The coefficients of the polynomial in x that stands for the fast variables' drag, from the constant term up. The
   * default is the fit of Wilks (2005) for the defaults of lorenz96-two-scale.
   */
  closure: z
    .array(realNumber(), { error: "a list of numbers, such as [0.3, 1.4]" })
    .max(10)
    .readonly()
    .default([0.262, 1.45, -0.0121, -0.00713, 0.000296]),
  ...timeSettings({ stepper: "rk4", dt: 0.025, stepsPerCycle: 2 }),
});

function slowTendency(x: Field, forcing: Value): Expression {
  return x(1).sub(x(-2)).mul(x(-1)).sub(x).add(forcing);
}

/**
 * The fast variables of each slow one are its levels:
 *
 *     x_t = (x(1) - x(-2)) x(-1) - x + F - (h c / b) (the sum of its y)
 *     y_t = c b (y(-1) - y(2)) y(1) - c y + (h c / b) x
 */
export function twoScale(
  settings: z.output<typeof TWO_SCALE_SETTINGS>,
  freed: Freed<"forcing" | "coupling"> = {},
): Model {
  const { size, fast, forcing, coupling, amplitudeRatio, speedRatio, ...time } = { ...settings, ...freed };
  const ring = periodic(size);
  const exchange = expression(coupling).mul(speedRatio / amplitudeRatio);
  return defineModel({
    name: "lorenz96-two-scale",
    grid: layered(ring, fast),
    grids: { x: ring },
    state: ["x", "y"],
    tendency({ x, y }) {
      // The fast variables form one ring, so a read past the end of a column goes on in the next. The other read gives 0.
      const along = (step: number): Expression =>
        y(0, 0, step).add(y(Math.sign(step), 0, step - Math.sign(step) * fast));
      const advection = along(-1).sub(along(2)).mul(along(1));
      return {
        x: slowTendency(x, forcing).sub(exchange.mul(columnSum(y))),
        y: advection.mul(amplitudeRatio).sub(y).mul(speedRatio).add(exchange.mul(x)),
      };
    },
    ...timeStepping(time),
    coefficients: freed,
    spinUp: 10,
    decorrelation: 0.5,
  });
}

/** The slow ring alone: x_t = (x(1) - x(-2)) x(-1) - x + F - closure(x). */
export function truncated(
  settings: z.output<typeof TRUNCATED_SETTINGS>,
  freed: Freed<"forcing"> = {},
): Model {
  const { size, forcing, closure, ...time } = { ...settings, ...freed };
  return defineModel({
    name: "lorenz96-truncated",
    grid: periodic(size),
    state: ["x"],
    tendency: ({ x }) => ({
      x: slowTendency(x, forcing).sub(
        closure.reduceRight((higher, own) => higher.mul(x).add(own), expression(0)),
      ),
    }),
    ...timeStepping(time),
    coefficients: freed,
    spinUp: 10,
    decorrelation: 0.5,
  });
}
