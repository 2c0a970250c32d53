/** Optimal interpolation's check of each observation against the analysis that its neighbours would make without it. */
import type { Space } from "../../batched/local-problem.ts";
import { type HostMatrix, inverseCholeskyFactor, tabulate, times } from "../../linalg/host.ts";
import { chordBetween } from "../../observations/spatial-index.ts";
import { range, sum } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";
import { type Footing, Neighbours } from "./neighbours.ts";

/** Observations in units of their errors. */
export interface Innovations {
  readonly space: Space;
  readonly departures: readonly number[];
  readonly footings: readonly Footing[];
  /** Of the background's errors at two of them, and the distance beyond which that is 0. */
  covariance(left: number, right: number): number;
  readonly reach: number;
}

/** T, with T T' the inverse of H B H' + R for some of the observations. */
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

/** The indices of those that pass. In each neighbourhood the worst goes first, so that it cannot take good ones with it. */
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
      // Observations of one place cannot be cut into tiles, however many they are.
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

/** With w = S^-1 d, a datum misses the others' analysis by w / S^-1(i, i), whose variance is 1 / S^-1(i, i). */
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
