/** The nodes and weights, called taps, by which a kernel interpolates along one axis. */
import type { Index, Real } from "../batched/writer.ts";
import type { Axis } from "../stencil/grid.ts";
import { type MemberWriter, remainder } from "../stencil/member-kernel.ts";

export interface Interpolant {
  /** 2 for linear interpolation, and 4 for cubic. */
  readonly taps: 2 | 4;
  /** Whether a node beyond a wall stands for the nearest one. Otherwise it holds 0. */
  readonly isNearest: boolean;
}

/** Indices have no sign, so this multiple of the axis's length is added to an offset. No offset may be longer. */
export function biasOf({ size }: Axis): number {
  return size * Math.ceil(2 ** 20 / size);
}

/** Returns a whole number of cells as an index, with the bias added. */
export function biased(code: MemberWriter, axis: Axis, cells: Real): string {
  const bias = biasOf(axis);
  return code.index(code.whole(code.real(code.add(code.min(code.max(cells, 4 - bias), bias), bias)), 0));
}

/** Where an offset from a node leads. */
export interface Foot {
  /** The first tap, with the bias and before any wrapping. */
  readonly first: string;
  /** The share of the way between the two middle taps. */
  readonly share: string;
}

export function footOf(code: MemberWriter, axis: Axis, taps: number, position: Index, offset: Real): Foot {
  const whole = code.real(offset);
  const cells = code.real(code.floor(whole));
  return {
    first: code.index(code.minus(code.plus(biased(code, axis, cells), position), taps / 2 - 1)),
    share: code.real(code.sub(whole, cells)),
  };
}

/** Lagrange's weights or, with `isSlope`, their derivatives. */
function weightsAt(
  { add, sub, mul, real }: MemberWriter,
  taps: number,
  share: string,
  isSlope: boolean,
): Real[] {
  if (taps === 2) return isSlope ? [-1, 1] : [sub(1, share), share];
  if (isSlope) {
    const square = real(mul(share, share));
    return [
      [-1 / 2, 1, -1 / 3],
      [3 / 2, -2, -1 / 2],
      [-3 / 2, 1, 1],
      [1 / 2, 0, -1 / 6],
    ].map(([second, first, constant]) => add(add(mul(square, second), mul(share, first)), constant));
  }
  const [before, after, last] = [add(share, 1), sub(share, 1), sub(share, 2)].map(real);
  const [inner, outer] = [mul(mul(share, after), 1 / 6), mul(mul(before, last), 1 / 2)].map(real);
  return [mul(inner, sub(2, share)), mul(outer, after), mul(outer, sub(0, share)), mul(inner, before)];
}

export interface Tap {
  /** The node's index along the axis. */
  readonly place: string;
  readonly weight: string;
}

export function tapsOf(
  code: MemberWriter,
  axis: Axis,
  { taps, isNearest }: Interpolant,
  { first, share }: Foot,
  isSlope = false,
): Tap[] {
  const bias = biasOf(axis);
  return weightsAt(code, taps, share, isSlope).map((own, tap) => {
    const [unwrapped, weight] = [code.index(code.plus(first, tap)), code.real(own)];
    if (axis.periodic) return { place: code.index(remainder(code, unwrapped, axis.size)), weight };
    // Before the first node the difference wraps round to a huge index.
    if (!isNearest)
      code.when(code.not(code.isBelow(code.minus(unwrapped, bias), axis.size)), () =>
        code.setReal(weight, 0),
      );
    const place = code.least(code.minus(unwrapped, code.least(unwrapped, bias)), axis.size - 1);
    return { place: code.index(place), weight };
  });
}
