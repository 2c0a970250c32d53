/**
 * The characteristic Galerkin schemes of Morton (1982) that are linear between the nodes. Each step moves the profile along
 * its characteristics, and takes the best fit to the result. An element is numbered by its left node, and `ratio` is the time
 * step over the spacing.
 */
import {
  type Expression,
  expression,
  type Field,
  field,
  ifPositive,
  total,
  type Value,
} from "../../stencil/expression.ts";
import { range } from "../../support/arrays.ts";
import { type Law, shockBetween } from "./laws.ts";

/** Gives the nodal values that have these moments, a moment being the integral against a node's hat. */
export type MassSolver = (moments: Value) => Field;

/** The shocks that the elements hold. */
export interface Shocks {
  /** Above 0 in an element that holds one. */
  readonly isShock: Field;
  /** The share of the element that lies to its left. */
  readonly place: Field;
  /** The value to its left less that to its right, and 0 in any other element. */
  readonly jump: Field;
}

/** The best fit to a jump has ripples that look like weaker shocks, up to this many elements away. */
const RIPPLES = 3;

/**
 * Finds the elements whose characteristics would cross within so many `steps`, and the jump whose best fit has the moments
 * seen there. This is the paper's (2.27), with the two sides taken one node further out, so that they miss the jump.
 */
export function shocksIn(law: Law, u: Field, ratio: number, steps: number): Shocks {
  const { speed } = law;
  const moment = field(u(-1).add(u(1)).add(u().mul(4)).div(6));
  const [left, right] = [-2, 2].map((node) =>
    moment(node)
      .add(moment(node + 1))
      .div(2),
  );
  const closing = field(
    speed(u())
      .sub(speed(u(1)))
      .mul(ratio),
  );
  const isSteepest = range(RIPPLES).reduce(
    (own, gap) => ifPositive(closing(gap + 1).sub(closing), 0, own.min(closing().sub(closing(-gap - 1)))),
    closing().sub(1 / steps),
  );
  const jump = left.sub(right);
  const { runningIn } = shockBetween(law, left, right);
  const isShock = field(ifPositive(jump.mul(u().sub(u(1))), ifPositive(runningIn, isSteepest, 0), 0));
  const place = moment().add(moment(1)).sub(right.mul(2)).div(jump).sub(0.5).max(0).min(1);
  return {
    isShock,
    place: field(ifPositive(isShock, place, 0)),
    jump: field(ifPositive(isShock, jump, 0)),
  };
}

/** Returns the nodal values of the profile that has these jumps within its elements, and whose best fit is `u`. */
function withoutRipples(u: Field, { place, jump }: Shocks, solve: MassSolver): Field {
  const half = place().pow(2).div(2);
  const [toLeft, toRight] = [
    place()
      .sub(half)
      .sub(1 / 3),
    half.sub(1 / 6),
  ].map((own) => field(own.mul(jump)));
  return field(u().sub(solve(toLeft().add(toRight(-1)))));
}

/**
 * Shares each element's difference of f among the nodes whose hats its characteristics reach. They leave from the whole
 * element at its middle's speed, or from its shock at the speed of that. The bend of f within a smooth element is added by
 * Simpson's rule, without which a jump that should open into a fan would stay.
 */
export function galerkinStep(
  { flux, speed }: Law,
  start: Field,
  ratio: number,
  solve: MassSolver,
  shocks?: Shocks,
): Expression {
  const u = shocks ? withoutRipples(start, shocks, solve) : start;
  const either = (atShock: (place: Field) => Value, smooth: Expression): Expression =>
    shocks ? ifPositive(shocks.isShock, atShock(shocks.place), smooth) : smooth;
  const mean = u().add(u(1)).div(2);
  const change = field(
    flux(u())
      .sub(flux(u(1)))
      .mul(ratio),
  );
  const courant = field(
    either(() => {
      const fall = u().sub(u(1));
      return ifPositive(fall.abs(), change().div(fall).max(-1).min(1), 0);
    }, speed(mean).mul(ratio)),
  );
  const bend = field(
    either(
      () => 0,
      flux(u())
        .add(flux(u(1)))
        .sub(flux(mean).mul(2))
        .mul(ratio / 3),
    ),
  );
  // These are the shares of the nodes beyond the element's two ends.
  const beyond = (past: Expression): Expression => past.pow(2).div(courant().abs().mul(2).max(1e-20));
  const right = either((place) => beyond(place().add(courant).sub(1).max(0)), courant().max(0).pow(2).div(6));
  const left = either((place) => beyond(place().add(courant).min(0)), courant().min(0).pow(2).div(6));
  const near = either((place) => place, expression(0.5))
    .add(courant().div(2))
    .sub(right.mul(2))
    .add(left);
  const shares = [left, expression(1).sub(left).sub(near).sub(right), near, right];
  const moments = total(shares.map((share, node) => share.mul(change).shift(1 - node)));
  return start().add(solve(moments.add(bend).sub(bend(-1))));
}
