/** Low-pass filters in time, as weights on a run's steps. Periods are counted in steps. */
import { range, sum } from "../support/arrays.ts";

export interface TimeFilter {
  /** They sum to 1, and have no delay about the step that they filter. */
  readonly weights: readonly number[];
  /** How many of them come before that step. */
  readonly before: number;
}

/** The ideal filter of a cutoff period, under a Lanczos window that reaches so many steps to either side. */
export function lanczosFilter(reach: number, period: number): TimeFilter {
  const sinc = (angle: number): number => (angle === 0 ? 1 : Math.sin(angle) / angle);
  return symmetric(
    reach,
    (step) => sinc((2 * Math.PI * step) / period) * sinc((Math.PI * step) / (reach + 1)),
  );
}

/** Of all filters of this reach, the one with the least gain at every period below the given one (Lynch, 1997). */
export function dolphChebyshevFilter(reach: number, period: number): TimeFilter {
  const [order, edge] = [2 * reach, 1 / Math.cos(Math.PI / period)];
  // The Chebyshev polynomial over its value at the edge, in a form that cannot overflow.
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

/** Points between which a delay of a fraction of a step is taken up. With six the gain changes by 1e-4 at most. */
const INTERPOLATED = 6;

/**
 * The second-order Quick-Start filter (Lynch and Huang, 1994), run for so many steps. Its result belongs to an earlier
 * time than its last step, so it starts as much before the time that is wanted.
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
