/**
 * The vertical modes of an isothermal atmosphere at rest (Simmons, 1999), which turn the linear equations of any number
 * of levels into as many problems of shallow water. With P = gamma T + R T0 ln ps and the divergence d, those are
 *
 *     wind_t = -grad P,   T_t = -tau d,   (ln ps)_t = -shares . d,   and so   P_t = -G d
 */
import { HostMatrix, symmetricEigensystem, tabulate } from "../linalg/host.ts";

export interface Air {
  readonly gasConstant: number;
  /** The gas constant over the heat capacity at constant pressure. */
  readonly kappa: number;
  readonly temperature: number;
}

export interface VerticalModes {
  readonly gamma: HostMatrix;
  readonly tau: HostMatrix;
  /** Each layer's share of the column's mass. */
  readonly shares: readonly number[];
  /** The eigenvalues of G, largest first. Each is the square of a mode's speed. */
  readonly geopotentials: readonly number[];
  /** Its columns are the modes, each with a mean square of 1 over the column's mass. */
  readonly toLevels: HostMatrix;
  readonly toModes: HostMatrix;
}

/**
 * For the layers between pressures that rise from 0: the logarithm of the ratio of a layer's two pressures, and `alpha`,
 * the part of that below its middle. The top layer takes 0 and ln 2.
 */
export function layerLogarithms(pressures: readonly number[]): { depths: number[]; alphas: number[] } {
  const depths = pressures
    .slice(1)
    .map((lower, level) => (level > 0 ? Math.log(lower / pressures[level]) : 0));
  const alphas = depths.map((depth, level) =>
    level > 0 ? 1 - (pressures[level] * depth) / (pressures[level + 1] - pressures[level]) : Math.LN2,
  );
  return { depths, alphas };
}

/** `pressures` are those between the layers, from 0 at the top to the surface's. */
export function verticalModes(
  pressures: readonly number[],
  { gasConstant, kappa, temperature }: Air,
): VerticalModes {
  const count = pressures.length - 1;
  const { depths, alphas } = layerLogarithms(pressures);
  const shares = depths.map((_, level) => (pressures[level + 1] - pressures[level]) / pressures[count]);
  const square = (entry: (row: number, column: number) => number): HostMatrix =>
    tabulate(count, count, entry);
  const gamma = square(
    (row, column) => gasConstant * (column > row ? depths[column] : column === row ? alphas[row] : 0),
  );
  const tau = square(
    (row, column) =>
      ((kappa * temperature) / gasConstant) * (shares[column] / shares[row]) * gamma.get(column, row),
  );
  const structure = gamma.mmul(tau).addRowVector(shares.map((share) => gasConstant * temperature * share));
  const roots = shares.map(Math.sqrt);
  const { values, vectors } = symmetricEigensystem(structure.mulColumnVector(roots).divRowVector(roots));
  vectors.mulRowVector(vectors.getRow(0).map((top) => Math.sign(top) || 1));
  return {
    gamma,
    tau,
    shares,
    geopotentials: values,
    toLevels: new HostMatrix(vectors).divColumnVector(roots),
    toModes: vectors.transpose().mulRowVector(roots),
  };
}
