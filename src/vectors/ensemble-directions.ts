/** Measures the subspace that an ensemble spans, so that it can be compared with a reduced-rank filter's. */
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { combination } from "../linalg/exchange.ts";
import { countEigenvaluesAbove, symmetricEigensystem } from "../linalg/host.ts";
import { gram } from "../linalg/reductions.ts";

/**
 * A direction counts if the ensemble's deviation along it is above this share of the largest. A float32 Gram
 * matrix cannot tell much smaller ones from rounding, and float64 keeps the share so that the counts agree.
 */
const LEAST_SHARE = 1e-3;

/** Each measurement solves an eigenproblem of the ensemble's size on the host. */
export const MOST_MEASURED_MEMBERS = 512;

export interface EnsembleDirections {
  /** The number of independent directions that the members span: the rank of their covariance. */
  readonly rank: number;
  /** How many singular values of the cycle's tangent model, restricted to that span, are above 1. */
  readonly growing: number;
}

/** Returns a function that measures the present ensemble, over the forecast of its mean through `cycle`. */
export function ensembleDirections(
  dynamics: Dynamics,
  mean: Matrix,
  anomalies: Matrix,
): (cycle: number) => Promise<EnsembleDirections> {
  const { scheduler } = dynamics;
  const propagator = new Trajectory(dynamics, mean, { name: () => "the forecast of the ensemble's mean" });
  const basis = dynamics.states("vectors", anomalies.columns);
  const overlaps = gram(scheduler, anomalies);
  const whiten = combination(scheduler, basis, anomalies);
  const products = gram(scheduler, basis);
  const evolve = scheduler.record("tangent", (pass) => propagator.recordTangent(pass, basis, basis));
  return async (cycle) => {
    const { values, vectors } = symmetricEigensystem(await overlaps());
    const rank = values.filter((value) => value > LEAST_SHARE ** 2 * values[0]).length;
    if (rank === 0) return { rank, growing: 0 };
    await whiten(vectors.mulRowVector(values.map((value, index) => (index < rank ? value ** -0.5 : 0))));
    await propagator.linearize(cycle);
    const before = await products.later();
    await evolve.run();
    // Rounding leaves the basis B only roughly orthonormal. The count of positive eigenvalues of
    // (FB)'FB - B'B depends on its span alone, by Sylvester's law of inertia.
    const gain = (await products()).sub(await before());
    return { rank, growing: countEigenvaluesAbove(gain.subMatrix(0, rank - 1, 0, rank - 1), 0) };
  };
}
