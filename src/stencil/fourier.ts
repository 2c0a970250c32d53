/**
 * Fast Fourier transforms of lists of expressions. Each halves its length while that is even, and sums
 * directly over the odd length that remains.
 */
import { range } from "../support/arrays.ts";
import { type Expression, expression, total } from "./expression.ts";

export type Complex = readonly [real: Expression, imaginary: Expression];

/** X(k) = sum of x(j) exp(-2 pi i j k / n). */
export function complexFourier(x: readonly Complex[]): Complex[] {
  const count = x.length;
  if (count % 2 === 1)
    return range(count).map((k) => sumOf(x.map((value, j) => rotate(value, (-2 * j * k) / count))));
  const [even, odd] = [0, 1].map((parity) => complexFourier(x.filter((_, j) => j % 2 === parity)));
  const turned = odd.map((value, k) => rotate(value, (-2 * k) / count));
  return [
    ...even.map((value, k) => plus(value, turned[k])),
    ...even.map((value, k) => minus(value, turned[k])),
  ];
}

/** X(k) = sum of x(j) exp(2 pi i j k / n) for real x, from k = 0 to n / 2. The rest are their conjugates. */
export function realFourier(x: readonly Expression[]): Complex[] {
  const count = x.length;
  if (count % 2 === 1) {
    const wave = (k: number): Complex =>
      sumOf(x.map((value, j) => rotate([value, expression(0)], (2 * j * k) / count)));
    return range((count + 1) / 2).map(wave);
  }
  const [even, odd] = [0, 1].map((parity) => realFourier(x.filter((_, j) => j % 2 === parity)));
  const result: Complex[] = [];
  for (const [k, value] of odd.entries()) {
    const turned = rotate(value, (2 * k) / count);
    result[count / 2 - k] = conjugate(minus(even[k], turned));
    result[k] = plus(even[k], turned);
  }
  return result;
}

/**
 * x(j) = sum over all k below `count` of X(k) exp(2 pi i j k / count). `half` holds X(k) from k = 0 to
 * count / 2, as `realFourier` returns it.
 */
export function hermitianFourier(half: readonly Complex[], count: number): Expression[] {
  if (count % 2 === 1) {
    const waves = (j: number): Expression[] =>
      half.slice(1).map((value, k) => rotate(value, (2 * j * (k + 1)) / count)[0]);
    return range(count).map((j) => total(waves(j)).mul(2).add(half[0][0]));
  }
  const needed = range(Math.floor(count / 4) + 1);
  const opposite = (k: number): Complex => conjugate(half[count / 2 - k]);
  const even = hermitianFourier(
    needed.map((k) => plus(half[k], opposite(k))),
    count / 2,
  );
  const odd = hermitianFourier(
    needed.map((k) => rotate(minus(half[k], opposite(k)), (2 * k) / count)),
    count / 2,
  );
  return range(count).map((j) => (j % 2 === 0 ? even : odd)[j >> 1]);
}

export function rotate(value: Complex, halfTurns: number): Complex {
  return times(value, [expression(sinePi(halfTurns + 0.5)), expression(sinePi(halfTurns))]);
}

export function times([a, b]: Complex, [c, d]: Complex): Complex {
  return [a.mul(c).sub(b.mul(d)), a.mul(d).add(b.mul(c))];
}

/** Returns sin(pi halfTurns). It is exactly 0 at whole numbers, so that the terms it multiplies drop out. */
export function sinePi(halfTurns: number): number {
  return Number.isInteger(halfTurns) ? 0 : Math.sin(Math.PI * halfTurns);
}

function plus([a, b]: Complex, [c, d]: Complex): Complex {
  return [a.add(c), b.add(d)];
}

function minus([a, b]: Complex, [c, d]: Complex): Complex {
  return [a.sub(c), b.sub(d)];
}

function conjugate([real, imaginary]: Complex): Complex {
  return [real, imaginary.neg()];
}

function sumOf(values: readonly Complex[]): Complex {
  return [total(values.map(([real]) => real)), total(values.map(([, imaginary]) => imaginary))];
}
