import type { SparseRow } from "../linalg/sparse.ts";
import { sum } from "../support/arrays.ts";
import { BreakdownError } from "../support/errors.ts";
import { measure, type Observation, type Site } from "./observations.ts";
import { gradientAt } from "./observer.ts";

/** An observation linearized about a state, and divided by the standard deviation of its error. */
export interface Linearized {
  /** The observed value minus the value that the state would give. */
  readonly departure: number;
  /** The derivative of the measurement with respect to each element of the state. */
  readonly row: SparseRow;
}

/** Squares of larger departures would overflow float32 in a sum. */
const LARGEST_DEPARTURE = 1e12;

/**
 * Returns what a site would measure, and the derivative of that with respect to each element of the state.
 * `scale` is the likely error of the readings, which helps to size the finite differences.
 */
export function linearizeSite(
  site: Site,
  readings: readonly number[],
  scale: number,
): { value: number; row: SparseRow } {
  if (!site.operator) return { value: readings[0], row: site.readings[0] };
  const slopes = gradientAt(
    site,
    readings,
    readings.map(() => scale),
  );
  return {
    value: measure(site, readings),
    row: site.readings.flatMap((terms, reading) =>
      terms.map(([element, weight]) => [element, weight * slopes[reading]] as const),
    ),
  };
}

export function linearizeObservation(observation: Observation, readings: readonly number[]): Linearized {
  const { deviation } = observation;
  const { value, row } = linearizeSite(observation, readings, deviation);
  const departure = (observation.value - value) / deviation;
  requirePlausible(departure);
  return { departure, row: row.map(([element, weight]) => [element, weight / deviation]) };
}

/**
 * Estimates the variance of a site's measurement from the standard deviations of its readings. The readings
 * of a weighted sum are taken to be fully correlated, and any others to be independent.
 */
export function varianceBound(
  site: Site,
  readings: readonly number[],
  deviations: readonly number[],
): number {
  const shares = gradientAt(site, readings, deviations).map((slope, reading) =>
    Math.abs(slope * deviations[reading]),
  );
  return site.summed ? sum(shares) ** 2 : sum(shares.map((share) => share ** 2));
}

/**
 * Throws if an observation is too far from the forecast to compute with. `departure` is in units of the
 * observation's error.
 */
export function requirePlausible(departure: number): void {
  if (!(Math.abs(departure) > LARGEST_DEPARTURE)) return;
  throw new BreakdownError(
    `An observation lies ${Math.abs(departure).toExponential(1)} times its error from the forecast. If it stands for a missing ` +
      "value, leave it out, or turn on the background check.",
  );
}

/** Shifts a row's indices so that it reads a state that begins at row `first` of a stack of states. */
export function shiftRow(row: SparseRow, first: number): SparseRow {
  return first === 0 ? row : row.map(([element, weight]) => [first + element, weight]);
}
