/**
 * Laplace's tidal equation in normalized Legendre functions. The coefficients of every second degree obey a recurrence of
 * three terms, whose eigenvalues are the reciprocals of Lamb's parameter gamma (Wang, Boyd and Akmaev, 2016).
 */
import { symmetricEigensystem, tabulate } from "../../linalg/host.ts";
import { legendreFunctions } from "../../stencil/legendre.ts";
import { range, sum } from "../../support/arrays.ts";

export interface Tide {
  readonly wavenumber: number;
  /** The frequency over twice the rate of rotation. It is positive for a wave that travels west. */
  readonly frequency: number;
}

export interface HoughMode {
  readonly gamma: number;
  /** The function of the latitude's sine, at any scale. */
  at(sine: number): number;
}

/** Finds the modes of one parity about the equator, which is 0 for the symmetric ones, from `terms` functions in all. */
export type HoughSolver = (tide: Tide, parity: number, terms: number) => HoughMode[];

/** A frequency within this share of a resonance counts as resonant. */
const RESONANT = 1e-9;

/** Returns the degree n of the free Rossby-Haurwitz wave that has the tide's frequency, s / (n (n + 1)), if there is one. */
export function resonantDegree({ wavenumber, frequency }: Tide): number | undefined {
  const ratio = wavenumber / frequency;
  const degree = Math.round(Math.sqrt(0.25 + ratio) - 0.5);
  return wavenumber > 0 && degree >= wavenumber && Math.abs(degree * (degree + 1) - ratio) <= RESONANT * ratio
    ? degree
    : undefined;
}

export interface Recurrence {
  readonly degrees: readonly number[];
  readonly diagonal: readonly number[];
  /** Entry i couples the degrees i and i + 1 of the list. */
  readonly beside: readonly number[];
}

/** At the first resonance one entry is infinite. That degree is then a mode by itself, and is left out here. */
export function recurrenceOf(tide: Tide, parity: number, terms: number): Recurrence {
  const { wavenumber: s, frequency: sigma } = tide;
  const gap = (r: number): number => s / sigma - r * (r + 1);
  const lone = resonantDegree(tide) === s ? s + 1 : 0;
  const degrees = range(terms / 2)
    .map((index) => s + parity + 2 * index)
    .filter((r) => r !== lone);
  return {
    degrees,
    diagonal: degrees.map(
      (r) =>
        (-(sigma ** 2) * gap(r)) / (r * (r + 1)) ** 2 +
        ((r + 2) ** 2 * (r + s + 1) * (r - s + 1)) / ((r + 1) ** 2 * (2 * r + 3) * (2 * r + 1) * gap(r + 1)) +
        (r > Math.max(s, 1) ? ((r - 1) ** 2 * (r * r - s * s)) / (r * r * (4 * r * r - 1) * gap(r - 1)) : 0),
    ),
    beside: degrees
      .slice(0, -1)
      .map(
        (r) =>
          Math.sqrt((r + s + 1) * (r + s + 2) * (r - s + 1) * (r - s + 2)) /
          ((2 * r + 3) * Math.sqrt((2 * r + 1) * (2 * r + 5)) * gap(r + 1)),
      ),
  };
}

export function legendreSeries(
  order: number,
  degrees: readonly number[],
  coefficients: readonly number[],
): HoughMode["at"] {
  return (sine) => {
    const functions = legendreFunctions(order, degrees[degrees.length - 1], sine);
    return sum(degrees.map((degree, index) => coefficients[index] * functions[degree - order]));
  };
}

export const byLegendre: HoughSolver = (tide, parity, terms) => {
  const { degrees, diagonal, beside } = recurrenceOf(tide, parity, terms);
  const { values, vectors } = symmetricEigensystem(
    tabulate(degrees.length, degrees.length, (row, column) =>
      row === column ? diagonal[row] : Math.abs(row - column) === 1 ? beside[Math.min(row, column)] : 0,
    ),
  );
  return values.map((value, index) => ({
    gamma: 1 / value,
    at: legendreSeries(tide.wavenumber, degrees, vectors.getColumn(index)),
  }));
};
