/** Low-pass filters in time, each given as weights on the steps of a run. Periods are counted in steps. */
import { range, sum } from "../support/arrays.ts";

export interface TimeFilter {
  /**
   * The weight of each step. The weights sum to 1, and their centre of mass is the step being filtered, so
   * there is no delay.
   */
  readonly weights: readonly number[];
  /** How many of the weights come before the step being filtered. */
  readonly before: number;
}

/**
 * Returns the ideal low-pass filter for the cutoff `period`, under a Lanczos window that extends `reach`
 * steps to either side.
 */
export function lanczosFilter(reach: number, period: number): TimeFilter {
  const sinc = (angle: number): number => (angle === 0 ? 1 : Math.sin(angle) / angle);
  return symmetric(
    reach,
    (step) => sinc((2 * Math.PI * step) / period) * sinc((Math.PI * step) / (reach + 1)),
  );
}

/**
 * Returns the Dolph-Chebyshev filter (Lynch, 1997). Of all filters that extend `reach` steps to either side,
 * it has the smallest peak gain at periods below `period`.
 */
export function dolphChebyshevFilter(reach: number, period: number): TimeFilter {
  const [order, edge] = [2 * reach, 1 / Math.cos(Math.PI / period)];
  // The response is the Chebyshev polynomial divided by its value at the edge, in a form that cannot
  // overflow.
  const top = order * Math.acosh(edge);
  const response = range(reach).map((index) => {
    const x = edge * Math.cos((Math.PI * (index + 1)) / (order + 1));
    const own = order * Math.acosh(Math.max(x, 1));
    const scaled =
      x > 1
        ? Math.exp(own - top) + Math.exp(-own - top)
        : 2 * Math.cos(order * Math.acos(x)) * Math.exp(-top);
    return scaled / (1 + Math.exp(-2 * top));
  });
  return symmetric(
    reach,
    (step) =>
      1 +
      2 *
        sum(response.map((gain, index) => gain * Math.cos((2 * Math.PI * (index + 1) * step) / (order + 1)))),
  );
}

/**
 * The number of points in the interpolation that removes a delay of a fraction of a step. With six points it
 * changes the filter's gain by 1e-4 at most.
 */
const INTERPOLATED = 6;

/**
 * Returns the second-order Quick-Start filter (Lynch and Huang, 1994), run for `steps` steps. The filter's
 * result is valid at a time before its last step, so the run is shifted until that time is the one being
 * filtered.
 */
export function recursiveFilter(steps: number, period: number): TimeFilter {
  const mu = Math.tan(Math.PI / period);
  const s = mu * Math.sqrt(1 + Math.SQRT2);
  const [pole, gain] = [(1 - s) / (1 + s), (s / (1 + s)) ** 2];
  let older = range(steps + 1).map((step) => Number(step === 0));
  let newer = older.map((_, step) => ([1, mu][step] ?? 0) / (1 + mu));
  for (let last = 2; last <= steps; last++) {
    const [first, second] = [older, newer];
    older = newer;
    newer = second.map(
      (weight, step) => gain * ([1, 2, 1][last - step] ?? 0) + 2 * pole * weight - pole ** 2 * first[step],
    );
  }
  const valid = sum(newer.map((weight, step) => weight * step));
  const [whole, half] = [Math.floor(valid), INTERPOLATED / 2];
  const point = half - (valid - whole);
  const weights = new Array<number>(steps + INTERPOLATED).fill(0);
  for (const node of range(INTERPOLATED)) {
    const share = range(INTERPOLATED).reduce(
      (all, other) => (other === node ? all : (all * (point - other)) / (node - other)),
      1,
    );
    for (const [step, weight] of newer.entries()) weights[step + node] += share * weight;
  }
  return { weights, before: whole + half };
}

function symmetric(reach: number, weight: (step: number) => number): TimeFilter {
  const weights = range(2 * reach + 1).map((index) => weight(index - reach));
  const all = sum(weights);
  return { weights: weights.map((own) => own / all), before: reach };
}
