import { dot, HostMatrix, tabulate } from "../../linalg/host.ts";
import { range } from "../../support/arrays.ts";
import { ensembleMethod } from "./method.ts";
import type { EnsembleScheme } from "./scheme.ts";

/**
 * The ensemble adjustment Kalman filter (Anderson, 2001), which takes one observation at a time. With a
 * radius, the taper weights each regression. The observed anomalies are then adjusted first, on the host, so
 * that all sites can be updated at once (Anderson and Collins, 2007).
 */
const EAKF: EnsembleScheme = {
  inflation: 1.04,

  global({ observed, innovation }) {
    const members = observed.columns;
    // Updating the rows of the identity as if they were anomalies turns them into the transform.
    const rows = range(members).map((row) =>
      Float64Array.from(range(members), (column) => Number(row === column)),
    );
    const weights = new Float64Array(members);
    for (let index = 0; index < observed.rows; index++) {
      const original = Float64Array.from(observed.getRow(index));
      const current = new Float64Array(members);
      for (const [member, row] of rows.entries()) addMultiple(current, original[member], row);
      const { gain, shrinkage } = adjustment(
        current,
        innovation.get(index, 0) - dot(original, weights, members),
      );
      for (const [member, row] of rows.entries()) {
        const overlap = dot(row, current, members);
        weights[member] += overlap * gain;
        addMultiple(row, overlap * shrinkage, current);
      }
    }
    return {
      weights: HostMatrix.columnVector([...weights]),
      transform: tabulate(members, members, (row, column) => rows[row][column]),
    };
  },

  local: "serial",
  tabulate({ observed, innovation }, neighbourhoods) {
    const rows = range(observed.rows).map((index) => Float64Array.from(observed.getRow(index)));
    const innovations = innovation.getColumn(0);
    const eachLaterNeighbour = neighbourhoods();
    const adjustments = rows.map((current, index) => {
      const { gain, shrinkage } = adjustment(current, innovations[index]);
      eachLaterNeighbour(index, (other, weight) => {
        const overlap = weight * dot(rows[other], current, current.length);
        innovations[other] -= overlap * gain;
        addMultiple(rows[other], overlap * shrinkage, current);
      });
      return { gain, shrinkage };
    });
    const adjusted = tabulate(observed.rows, observed.columns, (row, column) => rows[row][column]);
    return [
      adjusted,
      HostMatrix.columnVector(adjustments.map(({ gain }) => gain)),
      adjusted.clone().mulColumnVector(adjustments.map(({ shrinkage }) => shrinkage)),
    ];
  },
};

export const eakf = ensembleMethod({ name: "eakf", scheme: EAKF, localization: "optional" });

/**
 * Returns the coefficients of the update by one observation, whose anomalies are y. For any quantity with
 * anomalies x, the mean increases by (x . y) gain, and x increases by (x . y) shrinkage y.
 */
function adjustment(observed: Float64Array, innovation: number): { gain: number; shrinkage: number } {
  const variance = 1 + dot(observed, observed, observed.length);
  return { gain: innovation / variance, shrinkage: -1 / (variance + Math.sqrt(variance)) };
}

function addMultiple(target: Float64Array, factor: number, source: Float64Array): void {
  for (let index = 0; index < target.length; index++) target[index] += factor * source[index];
}
