/** Computes the statistics of observations against the prior and the posterior. */
import type { Columns } from "./feedback-columns.ts";

/** A statistic is null if no row gives what it needs, as when a method has no posterior spread. */
type Known = number | null;

export interface Fit {
  readonly count: number;
  readonly priorBias: Known;
  readonly priorRms: Known;
  /** The RMS that the innovations would have if the prior spread and the observations' errors were right. */
  readonly expectedRms: Known;
  readonly posteriorBias: Known;
  readonly posteriorRms: Known;
}

/** A stated variance beside the one that Desroziers et al. (2005) estimate, which can be negative. */
export interface Variances {
  readonly stated: Known;
  readonly estimated: Known;
}

/** Averages over the rows for which `term` is known. */
export function meanOver(rows: readonly number[], term: (row: number) => number): Known {
  let [total, count] = [0, 0];
  for (const row of rows) {
    const value = term(row);
    if (!Number.isFinite(value)) continue;
    total += value;
    count++;
  }
  return count > 0 ? total / count : null;
}

export function rootOf(square: Known): Known {
  return square === null ? null : Math.sqrt(square);
}

export function fitOf({ innovation, residual, std, priorSpread }: Columns, rows: readonly number[]): Fit {
  return {
    count: rows.length,
    priorBias: meanOver(rows, (row) => innovation[row]),
    priorRms: rootOf(meanOver(rows, (row) => innovation[row] ** 2)),
    expectedRms: rootOf(meanOver(rows, (row) => std[row] ** 2 + priorSpread[row] ** 2)),
    posteriorBias: meanOver(rows, (row) => residual[row]),
    posteriorRms: rootOf(meanOver(rows, (row) => residual[row] ** 2)),
  };
}

/** The mean of each squared innovation over its expected variance. It has no unit, so variables can be pooled. */
export function varianceRatioOf({ innovation, std, priorSpread }: Columns, rows: readonly number[]): Known {
  return meanOver(rows, (row) => innovation[row] ** 2 / (std[row] ** 2 + priorSpread[row] ** 2));
}

/** Returns the error variances of the observations, the background and the analysis, in that order. */
export function desroziersOf(columns: Columns, rows: readonly number[]): Variances[] {
  const { innovation, residual, std, priorSpread, posteriorSpread } = columns;
  const increment = (row: number): number => innovation[row] - residual[row];
  const beside = (stated: ArrayLike<number>, term: (row: number) => number): Variances => ({
    stated: meanOver(rows, (row) => stated[row] ** 2),
    estimated: meanOver(rows, term),
  });
  return [
    beside(std, (row) => residual[row] * innovation[row]),
    beside(priorSpread, (row) => increment(row) * innovation[row]),
    beside(posteriorSpread, (row) => increment(row) * residual[row]),
  ];
}
