/** The characteristic Galerkin schemes of Morton (1982) whose cells are constant. `ratio` is the time step over the spacing. */
import { type Expression, type Field, field, ifPositive } from "../../stencil/expression.ts";
import { type Law, shockBetween } from "./laws.ts";

/** The flux through a cell's right face. Each difference of f goes downwind, and is split where the speed changes sign. */
export function engquistOsher({ flux, rightward }: Law, u: Field): Expression {
  return flux(rightward(u())).add(flux(u(1)).sub(flux(rightward(u(1)))));
}

/**
 * Finds the cells that hold a shock between their neighbours' values, and moves that at its own speed. Returns what passes
 * each cell's right face in the step, which is `smooth` away from such a cell.
 */
export function withShocks(law: Law, u: Field, ratio: number, steps: number, smooth: Expression): Expression {
  const { flux, speed } = law;
  const [left, right] = [u(-1), u(1)];
  const jump = left.sub(right);
  const { speed: courant, runningIn } = shockBetween(law, left, right, ratio);
  const [behind, ahead] = [left, right].map((own) => speed(own).mul(ratio));
  const crossing = ifPositive(runningIn, behind.sub(ahead), 0);
  const isOutside = u().sub(left).mul(u().sub(right));
  const strength = field(ifPositive(behind.sub(ahead).sub(1 / steps), ifPositive(isOutside, 0, crossing), 0));
  const isShock = field(ifPositive(strength(1).sub(strength), 0, strength().sub(strength(-1))));
  const place = u().sub(right).div(jump).add(courant);
  const [throughLeft, throughRight] = [
    flux(left)
      .mul(ratio)
      .sub(jump.mul(place.min(0))),
    flux(right)
      .mul(ratio)
      .add(jump.mul(place.sub(1).max(0))),
  ].map((own) => field(own));
  return ifPositive(isShock, throughRight, ifPositive(isShock(1), throughLeft(1), smooth));
}
