/**
 * Finds the roots of Hough's continued fraction one at a time, by secants (Matsushima and Koga, 1992). Secants alone can land on
 * another mode, so a count of the fraction's negative denominators first fences each root in.
 */
import { largest, range } from "../../support/arrays.ts";
import { type HoughSolver, legendreSeries, type Recurrence, recurrenceOf } from "./recurrence.ts";

/** The fence is narrowed to this share of the root before the secants start. */
const FENCE = 1e-6;

/** The denominators of the fraction that starts at the lowest degree or, with a `step` of -1, at the highest. */
function denominators({ diagonal, beside }: Recurrence, trial: number, step: 1 | -1): number[] {
  const result: number[] = [];
  for (const index of step > 0 ? diagonal.keys() : [...diagonal.keys()].reverse()) {
    const link = beside[step > 0 ? index - 1 : index];
    result[index] =
      diagonal[index] - trial - (link === undefined ? 0 : link ** 2 / result[index - step]) || 1e-300;
  }
  return result;
}

/** For each degree, what is left of its equation once both fractions are subtracted. All are 0 at a root. */
function residuals(recurrence: Recurrence, trial: number): number[] {
  const [up, down] = [denominators(recurrence, trial, 1), denominators(recurrence, trial, -1)];
  return recurrence.diagonal.map((own, index) => up[index] + down[index] - (own - trial));
}

function rootOf(recurrence: Recurrence, rank: number, bound: number): { root: number; centre: number } {
  let [low, high] = [-bound, bound];
  for (let halving = 0; halving < 200 && high - low > FENCE * Math.abs(low); halving++) {
    const middle = (low + high) / 2;
    if (denominators(recurrence, middle, 1).filter((own) => own < 0).length > rank) high = middle;
    else low = middle;
  }
  // The degree with the smallest residual is the mode's largest, and the fraction about it has no pole nearby.
  const sizes = residuals(recurrence, low).map(Math.abs);
  const centre = sizes.indexOf(Math.min(...sizes));
  let [earlier, root] = [low, high];
  for (let iteration = 0; iteration < 8; iteration++) {
    const [before, now] = [earlier, root].map((trial) => residuals(recurrence, trial)[centre]);
    const next = root - (now * (root - earlier)) / (now - before);
    if (!(next >= low && next <= high)) break;
    [earlier, root] = [root, next];
  }
  return { root, centre };
}

export const byContinuedFraction: HoughSolver = (tide, parity, terms) => {
  const recurrence = recurrenceOf(tide, parity, terms);
  const { degrees, diagonal, beside } = recurrence;
  const bound = largest(diagonal.map(Math.abs)) + 2.1 * largest(beside.map(Math.abs));
  return range(degrees.length).map((rank) => {
    const { root, centre } = rootOf(recurrence, rank, bound);
    const [up, down] = [denominators(recurrence, root, 1), denominators(recurrence, root, -1)];
    const coefficients = degrees.map(() => 1);
    for (let index = centre - 1; index >= 0; index--)
      coefficients[index] = (-beside[index] * coefficients[index + 1]) / up[index];
    for (let index = centre + 1; index < degrees.length; index++)
      coefficients[index] = (-beside[index - 1] * coefficients[index - 1]) / down[index];
    return { gamma: 1 / root, at: legendreSeries(tide.wavenumber, degrees, coefficients) };
  });
};
