/**
 * The host's part of a Helmholtz solve within a coast (Buzbee et al., 1971). A source at each coastal node makes the
 * solution on the whole rectangle vanish there. The capacitance matrix gives what those sources do at those nodes.
 */
import { modulo, range } from "../support/arrays.ts";
import type { Axis, Grid } from "./grid.ts";

/** The eigenvalue of u(-1) - 2u + u(1) for a sine mode between walls, or for a Fourier mode of a ring. */
export function secondDifference(mode: number, axis: Axis): number {
  return -4 * Math.sin((Math.PI * mode) / periodOf(axis)) ** 2;
}

/** An axis with walls behaves as a ring that is mirrored at each of them. */
function periodOf({ size, periodic }: Axis): number {
  return periodic ? size : 2 * (size - 1);
}

/**
 * Returns the inverse of the capacitance matrix, for nodes that are 1 apart. If the rectangle's solve drops the mean,
 * the matrix gets one more row and column: the sources must add up to 0, and the solution gains a constant.
 */
export function inverseCapacitance(
  grid: Grid,
  screening: number,
  coast: readonly number[],
  dropsMean: boolean,
): Float64Array[] {
  const { x, y } = grid;
  const response = ringResponse(grid, screening);
  const imagesOf = (axis: Axis, from: number, to: number): [distance: number, sign: number][] => {
    const folded = (distance: number): number => {
      const ahead = modulo(distance, periodOf(axis));
      return Math.min(ahead, periodOf(axis) - ahead);
    };
    const direct: [number, number] = [folded(from - to), 1];
    return axis.periodic ? [direct] : [direct, [folded(from + to), -1]];
  };
  const size = coast.length + Number(dropsMean);
  const rows = range(size).map(() => new Float64Array(size).fill(1));
  for (const [row, node] of coast.entries()) {
    for (const [column, other] of coast.slice(0, row + 1).entries()) {
      let sum = 0;
      for (const [down, sign] of imagesOf(y, Math.floor(node / x.size), Math.floor(other / x.size)))
        for (const [across, turn] of imagesOf(x, node % x.size, other % x.size))
          sum += sign * turn * response[down][across];
      rows[row][column] = sum;
      rows[column][row] = sum;
    }
  }
  if (dropsMean) rows[size - 1][size - 1] = 0;
  invert(rows);
  return rows;
}

/** Tabulates the response to a unit source on the mirrored rings, by its distance along y and along x. */
function ringResponse({ x, y }: Grid, screening: number): Float64Array[] {
  const [across, down] = [x, y].map((axis) => {
    const period = periodOf(axis);
    const modes = range(Math.floor(period / 2) + 1);
    const cosines = modes.map((mode) => {
      const share = (mode === 0 || 2 * mode === period ? 1 : 2) / period;
      return Float64Array.from(
        modes,
        (distance) => share * Math.cos((2 * Math.PI * mode * distance) / period),
      );
    });
    return { cosines, eigenvalues: modes.map((mode) => secondDifference(mode, axis)) };
  });
  const combine = (weights: readonly number[], rows: readonly Float64Array[]): Float64Array => {
    const sum = new Float64Array(rows[0].length);
    for (const [index, weight] of weights.entries()) addMultiple(sum, weight, rows[index]);
    return sum;
  };
  // The mean is left out where it has no response, and where a wall's images would cancel it anyway.
  const hasMean = screening > 0 && x.periodic && y.periodic;
  const lines = down.eigenvalues.map((own) =>
    combine(
      across.eigenvalues.map((other) => (own + other === 0 && !hasMean ? 0 : 1 / (own + other - screening))),
      across.cosines,
    ),
  );
  return down.cosines.map((_, distance) =>
    combine(
      down.cosines.map((cosine) => cosine[distance]),
      lines,
    ),
  );
}

/**
 * Inverts in place, by Gauss-Jordan elimination. The leading block is definite, so no pivoting is needed. On typed rows
 * this is many times as fast as a general library, which matters for a coast of a thousand nodes.
 */
function invert(rows: readonly Float64Array[]): void {
  for (const [place, pivotRow] of rows.entries()) {
    const pivot = pivotRow[place];
    pivotRow[place] = 1;
    for (let column = 0; column < pivotRow.length; column++) pivotRow[column] /= pivot;
    for (const row of rows) {
      if (row === pivotRow) continue;
      const factor = row[place];
      row[place] = 0;
      addMultiple(row, -factor, pivotRow);
    }
  }
}

function addMultiple(target: Float64Array, factor: number, source: Float64Array): void {
  for (let place = 0; place < target.length; place++) target[place] += factor * source[place];
}
