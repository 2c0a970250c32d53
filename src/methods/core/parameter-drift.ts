import { HostMatrix, inverseCholeskyFactor, times } from "../../linalg/host.ts";

/** Adds independent changes of these standard deviations to the covariance of which `root` is a root. */
export function driftedRoot(
  root: HostMatrix,
  drifts: readonly number[],
): { root: HostMatrix; inverseTranspose: HostMatrix } {
  const covariance = times(root, root.transpose()).add(HostMatrix.diag(drifts.map((drift) => drift ** 2)));
  // With T'CT = I, the product CT is a root of C, and T is the inverse of its transpose.
  const inverseTranspose = inverseCholeskyFactor(covariance) as HostMatrix;
  return { root: times(covariance, inverseTranspose), inverseTranspose };
}
