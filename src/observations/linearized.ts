import type { SparseRow } from "../linalg/sparse.ts";
import { sum } from "../support/arrays.ts";
import { BreakdownError } from "../support/errors.ts";
import { measure, type Observation, type Site } from "./observations.ts";
import { gradientAt } from "./observer.ts";

/** An observation about a state, in units of its error. */
export interface Linearized {
  /** Its value less what the state would give. */
  readonly departure: number;
  /** Its slope in each element. */
  readonly row: SparseRow;
}

/** Squares of larger departures would overflow float32 in a sum. */
const LARGEST_DEPARTURE = 1e12;

/** What a site would measure, and its slope in each element. `scale` is the readings' likely error. */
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

/** Of what a site measures, from its readings' deviations. Those of a sum are taken to err together, and others apart. */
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

/** `departure` is in units of the observation's error. */
export function requirePlausible(departure: number): void {
  if (!(Math.abs(departure) > LARGEST_DEPARTURE)) return;
  throw new BreakdownError(
    `An observation lies ${Math.abs(departure).toExponential(1)} times its error from the forecast. If it stands for a missing ` +
      "value, leave it out, or turn on the background check.",
  );
}

/** The same terms in a state that lies `first` rows down a stack. */
export function shiftRow(row: SparseRow, first: number): SparseRow {
  return first === 0 ? row : row.map(([element, weight]) => [first + element, weight]);
}
