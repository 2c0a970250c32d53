/** Solves Laplace's tidal equation by Chebyshev collocation, with the parity factor that keeps it exponentially accurate. */
import { EigenvalueDecomposition, solve } from "ml-matrix";
import { tabulate } from "../../linalg/host.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { HoughMode, HoughSolver } from "./recurrence.ts";

/** Smaller values of gamma are rounding, of the constant or of a resonant mode. Those are not found this way. */
const LEAST_GAMMA = 1e-7;

export const byCollocation: HoughSolver = ({ wavenumber: s, frequency: sigma }, parity, terms) => {
  const half = terms / 2;
  const colatitudes = range(half).map((node) => ((2 * node + 1) * Math.PI) / (2 * terms));
  if (colatitudes.some((angle) => Math.abs(Math.cos(angle) - Math.abs(sigma)) < 1e-7))
    throw new InputError(
      "A collocation point falls on the latitude at which the tidal equation is singular. Change `terms` by 2, or use the method legendre.",
    );
  /** A basis function and its first two derivatives by the colatitude. */
  const basis = (index: number, angle: number): number[] => {
    const n = 2 * index + parity;
    const [value, slope] = [Math.cos(n * angle), -n * Math.sin(n * angle)];
    if (s % 2 === 0) return [value, slope, -n * n * value];
    const [sine, cosine] = [Math.sin(angle), Math.cos(angle)];
    return [sine * value, cosine * value + sine * slope, 2 * cosine * slope - (1 + n * n) * sine * value];
  };
  const operator = tabulate(half, half, (node, index) => {
    const [value, slope, curvature] = basis(index, colatitudes[node]);
    const [across, mu] = [Math.sin(colatitudes[node]), Math.cos(colatitudes[node])];
    const gap = sigma ** 2 - mu ** 2;
    const potential = ((s / sigma) * (sigma ** 2 + mu ** 2)) / gap + (s / across) ** 2;
    return (curvature + (mu / across - (2 * mu * across) / gap) * slope - potential * value) / gap;
  });
  const values = tabulate(half, half, (node, index) => basis(index, colatitudes[node])[0]);
  const { realEigenvalues, imaginaryEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(
    solve(values, operator),
  );
  return realEigenvalues.flatMap((value, mode): HoughMode[] => {
    if (imaginaryEigenvalues[mode] !== 0 || Math.abs(value) < LEAST_GAMMA) return [];
    const coefficients = eigenvectorMatrix.getColumn(mode);
    return [
      {
        gamma: -value,
        at: (sine) => sum(coefficients.map((own, index) => own * basis(index, Math.acos(sine))[0])),
      },
    ];
  });
};
