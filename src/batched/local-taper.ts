import { range } from "../support/arrays.ts";
import { entryWidths, type LocalProblem } from "./local-problem.ts";
import { type Index, type LaneWriter, polynomial, type Real, sumOf } from "./writer.ts";

/**
 * The coefficients, constant first, of the taper of Gaspari and Cohn (1999, equation 4.10) as a polynomial in
 * z = 2 distance / radius, for z up to 1.
 */
export const INNER_TAPER = [1, 0, -5 / 3, 5 / 8, 1 / 2, -1 / 4] as const;

/**
 * For z from 1 to 2 the taper is (2 - z)^4 / z times this polynomial. Rounding cannot make that form
 * negative.
 */
export const OUTER_TAPER = [-1 / 24, 1 / 6, 1 / 12] as const;

/**
 * The tolerance at the radius, in machine epsilons. It puts a site right at the radius inside a uniform
 * taper, whichever way its distance was rounded.
 */
export const EDGE_EPSILONS = 8;

/** Loads the sites' positions. The function returned gives a candidate's weight at each of them. */
export function taperAtSites(code: LaneWriter, problem: LocalProblem): (candidate: Index) => string {
  const { sub, mul, min, abs, sqrt, real, plus, times } = code;
  const { space, epsilon, hasHeights } = problem;
  const widths = entryWidths(hasHeights);
  const positions = range(widths.site).map((axis) => {
    const rows = range(code.lanes).map((lane) =>
      plus(times(code.firstProblem, widths.site), widths.site * lane + axis),
    );
    return real(code.gather("sites", rows, 0));
  });
  return (candidate) => {
    const entry = (word: number): string =>
      code.shared("offsets", plus(times(candidate, widths.candidate), word));
    const squares = positions.slice(0, 3).map((position, axis) => {
      const gap = real(abs(sub(position, entry(axis))));
      const shortest = space.periods[axis] ? real(min(gap, sub(space.periods[axis], gap))) : gap;
      return mul(shortest, shortest);
    });
    const straight = sqrt(sumOf(code, squares));
    const distance = space.sphereRadius ? arcOf(code, straight, space.sphereRadius, epsilon) : straight;
    const weight = taperOf(code, problem, mul(distance, entry(3)));
    if (!hasHeights) return weight;
    return real(mul(weight, taperOf(code, problem, mul(abs(sub(positions[3], entry(4))), entry(5)))));
  };
}

/** Returns the weight at a distance of `share` times the radius. */
function taperOf(code: LaneWriter, { taper, epsilon }: LocalProblem, share: Real): string {
  const { sub, mul, div, min, max, ifPositive, real } = code;
  if (taper === "uniform") return real(ifPositive(sub(1 + EDGE_EPSILONS * epsilon, share), 1, 0));
  const z = real(min(mul(share, 2), 2));
  const rest = real(max(sub(2 - 2 * EDGE_EPSILONS * epsilon, z), 0));
  const square = real(mul(rest, rest));
  const outer = div(mul(mul(square, square), polynomial(code, z, OUTER_TAPER)), max(z, 1));
  return real(ifPositive(sub(z, 1), outer, polynomial(code, z, INNER_TAPER)));
}

/**
 * Converts a chord of a sphere to the distance along its surface. WGSL's arcsine is too coarse and
 * WebAssembly SIMD has none, so the angle is halved until a short series is accurate.
 */
function arcOf(code: LaneWriter, chord: Real, radius: number, epsilon: number): Real {
  const { add, sub, mul, div, min, sqrt, real } = code;
  const halvings = 2;
  let sine = real(min(mul(chord, 0.5 / radius), 1));
  for (let turn = 0; turn < halvings; turn++) {
    const cosine = sqrt(mul(sub(1, sine), add(1, sine)));
    sine = real(div(sine, sqrt(add(2, mul(2, cosine)))));
  }
  const largestSquare = Math.sin(Math.PI / 2 ** (halvings + 1)) ** 2;
  const series = [1];
  for (let order = 1; series[order - 1] * largestSquare ** order > epsilon / 2; order++)
    series.push((series[order - 1] * (2 * order - 1) ** 2) / (2 * order * (2 * order + 1)));
  return mul(mul(sine, polynomial(code, real(mul(sine, sine)), series)), 2 ** (halvings + 1) * radius);
}
