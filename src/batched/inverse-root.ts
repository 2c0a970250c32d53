import { range } from "../support/arrays.ts";

export interface Pole {
  readonly shift: number;
  readonly weight: number;
}

/**
 * The largest x that the approximation must cover. Past 1 / epsilon^2, x^(-1/2) is smaller than the rounding
 * error, so its accuracy does not matter.
 */
function widest(epsilon: number): number {
  return epsilon ** -2;
}

export function mostPoles(epsilon: number): number {
  return inverseRootPoles(widest(epsilon), epsilon).length;
}

/**
 * Returns the terms of the approximation x^(-1/2) = sum of weight / (x + shift), which has a relative error
 * of `epsilon` for x from 1 to `largest`. It is the midpoint rule for (2 / pi) integral dt / (t^2 + x), with
 * t = sc(u) (Hale, Higham and Trefethen, 2008).
 */
export function inverseRootPoles(largest: number, epsilon: number): Pole[] {
  const ratio = Math.min(Math.max(largest, 2), widest(epsilon));
  const count = Math.ceil((Math.log(4 / epsilon) * Math.log(16 * ratio)) / (2 * Math.PI ** 2));
  const complement = 1 / Math.sqrt(ratio);
  const step = Math.PI / (2 * arithmeticGeometricMean(1, complement)) / count;
  return range(count).map((index) => {
    const node = ellipticTangent((index + 0.5) * step, complement);
    const slope = Math.sqrt((1 + node ** 2) * (1 + (complement * node) ** 2));
    return { shift: node ** 2, weight: (2 / Math.PI) * step * slope };
  });
}

function arithmeticGeometricMean(first: number, second: number): number {
  let [upper, lower] = [first, second];
  for (let round = 0; round < 16; round++) [upper, lower] = [(upper + lower) / 2, Math.sqrt(upper * lower)];
  return upper;
}

/**
 * Jacobi's elliptic function sc. It applies Landen's transformation to the complementary modulus, and so
 * stays accurate as that modulus nears 0.
 */
function ellipticTangent(argument: number, complement: number): number {
  if (complement < 1e-100) return Math.sinh(argument);
  const next = (complement / (1 + Math.sqrt(1 - complement ** 2))) ** 2;
  const inner = ellipticTangent(argument / (1 + next), next);
  return ((1 + next) * inner) / (1 - next * inner ** 2);
}
