/** The fluxes f of the scalar conservation laws u_t + f(u)_x = 0. */
import { type Expression, expression } from "../../stencil/expression.ts";

export interface Law {
  flux(u: Expression): Expression;
  speed(u: Expression): Expression;
  /** Clamps a value to the range in which waves run to the right. */
  rightward(u: Expression): Expression;
  /** The speed of the fastest wave while |u| is at most 1. */
  readonly fastest: number;
  /** Whether a larger value makes a faster wave than that. */
  readonly isUnbounded?: boolean;
  /** The starting shape, on a ring of length 8. */
  start(x: number): number;
}

/**
 * Gives the speed of a jump between two values, times `scale`. `runningIn` is above 0 only for a true shock, whose
 * characteristics run into it from both sides.
 */
export function shockBetween(
  { flux, speed }: Law,
  left: Expression,
  right: Expression,
  scale = 1,
): { speed: Expression; runningIn: Expression } {
  const own = flux(left).sub(flux(right)).div(left.sub(right)).mul(scale);
  const [behind, ahead] = [left, right].map((side) => speed(side).mul(scale));
  return { speed: own, runningIn: behind.sub(own).min(own.sub(ahead)) };
}

const mobility = (u: Expression): Expression => u.pow(2).add(expression(1).sub(u).pow(2).div(2));

export const LAWS: Readonly<Record<"burgers" | "buckley-leverett" | "advection", Law>> = {
  burgers: {
    flux: (u) => u.pow(2).div(2),
    speed: (u) => u,
    rightward: (u) => u.max(0),
    fastest: 1,
    isUnbounded: true,
    // The hump breaks at the time 2 / pi, and the jump between the two ramps opens into a fan.
    start: (x) =>
      Math.abs(x - 2) < 1
        ? Math.cos((Math.PI * (x - 2)) / 2) ** 2
        : Math.abs(x - 6) < 1
          ? (Math.sign(x - 6) - (x - 6)) / 2
          : 0,
  },
  "buckley-leverett": {
    flux: (u) => u.pow(2).div(mobility(u)),
    speed: (u) => u.mul(expression(1).sub(u)).div(mobility(u).pow(2)),
    rightward: (u) => u.max(0).min(1),
    fastest: 2.081,
    start: (x) => Number(x > 0.5 && x < 4),
  },
  advection: {
    flux: (u) => u,
    speed: () => expression(1),
    rightward: (u) => u,
    fastest: 1,
    start: (x) => Math.max(0, Math.min(1, 4 * (1.25 - Math.abs(x - 2)))),
  },
};
