import type { SparseRow } from "../linalg/sparse.ts";
import { BreakdownError } from "../support/errors.ts";
import { measure, type Observation } from "./observations.ts";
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

export function linearizeObservation(observation: Observation, readings: readonly number[]): Linearized {
  const { value, deviation } = observation;
  const slopes = gradientAt(
    observation,
    readings,
    readings.map(() => deviation),
  );
  const departure = (value - measure(observation, readings)) / deviation;
  if (Math.abs(departure) > LARGEST_DEPARTURE) {
    throw new BreakdownError(
      `An observation lies ${Math.abs(departure).toExponential(1)} times its error from the forecast. If it stands for a missing ` +
        "value, leave it out, or turn on the background check.",
    );
  }
  return {
    departure,
    row: observation.readings.flatMap((terms, reading) =>
      terms.map(([element, weight]) => [element, (weight * slopes[reading]) / deviation] as const),
    ),
  };
}

/** The same terms in a state that lies `first` rows down a stack. */
export function shiftRow(row: SparseRow, first: number): SparseRow {
  return first === 0 ? row : row.map(([element, weight]) => [first + element, weight]);
}
