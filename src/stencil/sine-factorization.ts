import { range } from "../support/arrays.ts";
import { type Expression, total } from "./expression.ts";
import { complexFourier, rotate, sinePi } from "./fourier.ts";

/**
 * The orthonormal type-I sine transform of a list of expressions, as straight-line arithmetic. It halves
 * the problem while the number of intervals (one more than of values) is even, so it takes
 * O(n log n) operations at a power of two, and sums directly whatever odd factor remains.
 */
export function factorizedSineTransform(values: readonly Expression[]): Expression[] {
  const scale = Math.sqrt(2 / (values.length + 1));
  return typeOne(values).map((value) => value.mul(scale));
}

/** X(k) = sum of x(j) sin(pi (j + 1)(k + 1) / (n + 1)). */
function typeOne(x: readonly Expression[]): Expression[] {
  const count = x.length;
  if (count % 2 === 0) return direct(x, (j, k) => ((j + 1) * (k + 1)) / (count + 1));
  const half = (count - 1) / 2;
  const symmetric = typeThree([...range(half).map((j) => x[j].add(x[count - 1 - j])), x[half]]);
  const antisymmetric = typeOne(range(half).map((j) => x[j].sub(x[count - 1 - j])));
  return range(count).map((k) => (k % 2 === 0 ? symmetric : antisymmetric)[k >> 1]);
}

/** X(k) = sum of x(j) sin(pi (j + 1)(2k + 1) / 2n). */
function typeThree(x: readonly Expression[]): Expression[] {
  const count = x.length;
  if (count % 2 === 1) return direct(x, (j, k) => ((j + 1) * (2 * k + 1)) / (2 * count));
  const even = typeThree(x.filter((_, j) => j % 2 === 1));
  const odd = typeFour(x.filter((_, j) => j % 2 === 0));
  return [
    ...odd.map((value, k) => value.add(even[k])),
    ...odd.map((value, k) => value.sub(even[k])).reverse(),
  ];
}

/**
 * X(k) = sum of x(j) sin(pi (2j + 1)(2k + 1) / 4n), by a Fourier transform of half the length with rotations
 * before and after it.
 */
function typeFour(x: readonly Expression[]): Expression[] {
  const count = x.length;
  if (count % 2 === 1) return direct(x, (j, k) => ((2 * j + 1) * (2 * k + 1)) / (4 * count));
  const packed = range(count / 2).map((j) =>
    rotate([x[count - 1 - 2 * j], x[2 * j]], -(4 * j + 1) / (4 * count)),
  );
  const spectrum = complexFourier(packed).map((value, k) => rotate(value, -k / count));
  return range(count).map((k) => (k % 2 === 0 ? spectrum[k / 2][0] : spectrum[(count - 1 - k) / 2][1]));
}

function direct(x: readonly Expression[], halfTurns: (j: number, k: number) => number): Expression[] {
  return x.map((_, k) => total(x.map((value, j) => value.mul(sinePi(halfTurns(j, k))))));
}
