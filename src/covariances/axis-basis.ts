/** An orthonormal basis along one axis, in which a homogeneous correlation is diagonal. */
import { dot, symmetricEigensystem, tabulate } from "../linalg/host.ts";
import { hartleyMaps } from "../stencil/hartley.ts";
import { applyMap, denseMap, type LineMap, LONGEST_DENSE_LINE, transposeMaps } from "../stencil/line-maps.ts";
import { type Span, spanContains, spanLength } from "../stencil/region.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";

export interface AxisBasis {
  readonly size: number;
  /** The range of nodes that are free to vary. The modes are numbered over the same range. */
  readonly span: Span;
  readonly toNodes: readonly LineMap[];
  readonly toModes: readonly LineMap[];
  /** Returns each mode's variance, given the correlation of nodes that lie 0, 1, 2, ... apart. */
  spectrum(correlations: ArrayLike<number>): Float64Array;
  /** Returns each node's variance, given the variance of each mode. */
  variances(spectrum: Float64Array): Float64Array;
}

export function ringBasis(size: number): AxisBasis {
  const toNodes = size > 1 ? hartleyMaps(size) : [];
  return {
    size,
    span: [0, size - 1],
    toNodes,
    toModes: toNodes,
    spectrum: (correlations) =>
      toNodes.reduce<Float64Array>(
        (values, map) => applyMap(map, values),
        Float64Array.from(
          { length: size },
          (_, node) => Math.sqrt(size) * correlations[Math.min(node, size - node)],
        ),
      ),
    variances: (spectrum) => new Float64Array(size).fill(sum(spectrum) / size),
  };
}

/**
 * Returns the basis for an axis with walls. No fixed transform makes the correlation diagonal there, so the
 * modes are the eigenvectors of the correlation matrix along the axis.
 */
export function boundedBasis(
  size: number,
  span: Span,
  correlation: (nodesApart: number) => number,
): AxisBasis {
  if (size > LONGEST_DENSE_LINE) {
    throw new InputError(
      `A spectral covariance takes at most ${LONGEST_DENSE_LINE} nodes along an axis that does not wrap, and the grid has ${size}. Use a coarser grid, or oi.`,
    );
  }
  const [[first], count] = [span, spanLength(span)];
  const lags = range(count).map(correlation);
  const { vectors } = symmetricEigensystem(
    tabulate(count, count, (row, column) => lags[Math.abs(row - column)]),
  );
  const modes = range(count).map((mode) => Float64Array.from(vectors.getColumn(mode)));
  const entry = (node: number, mode: number): number =>
    spanContains(span, node) && spanContains(span, mode) ? modes[mode - first][node - first] : 0;
  const toNodes = [denseMap(size, size, entry)];
  const squares = denseMap(size, size, (node, mode) => entry(node, mode) ** 2);
  const autocorrelations = denseMap(size, count, (mode, lag) => {
    const own = modes[mode - first];
    return own ? (lag > 0 ? 2 : 1) * dot(own, own.subarray(lag), count - lag) : 0;
  });
  return {
    size,
    span,
    toNodes,
    toModes: transposeMaps(toNodes),
    spectrum: (correlations) => applyMap(autocorrelations, correlations),
    variances: (spectrum) => applyMap(squares, spectrum),
  };
}
