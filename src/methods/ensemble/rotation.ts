import { type HostMatrix, orthonormalColumns, tabulate, times } from "../../linalg/host.ts";
import type { RandomStream } from "../../linalg/random.ts";

/**
 * Returns a random rotation that leaves the ensemble's mean unchanged. It maps one random orthonormal basis
 * onto another, and both bases begin with the vector of ones.
 */
export function meanPreservingRotation(size: number, stream: RandomStream, draw: number): HostMatrix {
  const [from, to] = [0, size].map((firstRow) =>
    orthonormalColumns(
      tabulate(size, size, (row, column) => (column ? stream.gaussian(draw, firstRow + row, column) : 1)),
    ),
  );
  return times(to, from.transpose());
}
