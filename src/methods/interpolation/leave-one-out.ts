/**
 * Optimal interpolation's check of each observation against the analysis that its neighbours would make
 * without it.
 */
import type { Space } from "../../batched/local-problem.ts";
import { type HostMatrix, inverseCholeskyFactor, tabulate, times } from "../../linalg/host.ts";
import { chordBetween } from "../../observations/spatial-index.ts";
import { range, sum } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";
import { type Footing, Neighbours } from "./neighbours.ts";

/** The observations' departures from the background and their covariances, in units of their errors. */
export interface Innovations {
  readonly space: Space;
  readonly departures: readonly number[];
  readonly footings: readonly Footing[];
  /** Returns the covariance of the background's errors at two observations, given by index. */
  covariance(left: number, right: number): number;
  /** The distance beyond which that covariance counts as 0. */
  readonly reach: number;
}

/** Returns the matrix T for which T T' is the inverse of H B H' + R, over the `chosen` observations. */
export function inverseFactor({ covariance }: Innovations, chosen: readonly number[]): HostMatrix {
  const factor = inverseCholeskyFactor(
    tabulate(chosen.length, chosen.length, (row, column) =>
      column > row ? 0 : covariance(chosen[row], chosen[column]) + Number(row === column),
    ),
  );
  if (factor) return factor;
  throw new BreakdownError(
    "The covariance of some neighbouring observations is not positive definite. Raise the errors of those that nearly coincide, or shorten the correlation if it reaches half way round a periodic axis.",
  );
}

/**
 * Returns the indices of the observations that pass the check. In each neighbourhood the worst observation is
 * removed first, so that it cannot cause good ones to be rejected.
 */
export function passingLeaveOneOut(innovations: Innovations, threshold: number, count: number): number[] {
  const { space, departures, footings, reach } = innovations;
  const neighbours = new Neighbours(space, footings, Math.ceil(count / 6));
  const rejected = new Set<number>();
  for (const [sheet, { tiles }] of neighbours.indices) {
    for (const { points, centre } of tiles) {
      const extent = points.reduce(
        (most, own) => Math.max(most, Math.ceil(chordBetween(space, centre, footings[own].position))),
        0,
      );
      const nearest = neighbours.nearest(sheet, centre, reach + extent, count);
      // Observations at one place cannot be split into smaller tiles, so a large tile is taken in batches.
      for (let first = 0; first < points.length; first += count) {
        const own = new Set(points.subarray(first, first + count));
        const chosen = [...new Set([...own, ...nearest])];
        const factor = inverseFactor(innovations, chosen);
        for (const place of outliers(
          times(factor, factor.transpose()),
          chosen.map((index) => departures[index]),
          threshold,
        ))
          if (own.has(chosen[place])) rejected.add(chosen[place]);
      }
    }
  }
  return range(departures.length).filter((index) => !rejected.has(index));
}

/**
 * Returns the indices of the outliers, worst first, and overwrites `inverse`, which is S^-1 for S = H B H' +
 * R. With w = S^-1 d, observation i misses the analysis of the others by w(i) / S^-1(i, i), and that miss has
 * the variance 1 / S^-1(i, i).
 */
function outliers(inverse: HostMatrix, departures: readonly number[], threshold: number): number[] {
  const found: number[] = [];
  for (;;) {
    const scores = departures.map((_, row) =>
      found.includes(row)
        ? 0
        : Math.abs(sum(departures.map((own, column) => inverse.get(row, column) * own))) /
          Math.sqrt(inverse.get(row, row)),
    );
    const worst = scores.indexOf(Math.max(...scores));
    if (!(scores[worst] > threshold)) return found;
    found.push(worst);
    const column = inverse.getColumn(worst);
    inverse.sub(
      tabulate(
        column.length,
        column.length,
        (down, across) => (column[down] * column[across]) / column[worst],
      ),
    );
  }
}
