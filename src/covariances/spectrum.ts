/**
 * Decomposes a correlation on one variable's horizontal grid into a basis for each axis and the variances of
 * the modes. Everything here runs on the host.
 */
import { type Axis, EARTH_RADIUS, isOnSphere, spaceOf, type Variable } from "../observations/layout.ts";
import { type Span, spanContains, spanLength } from "../stencil/region.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import { type AxisBasis, boundedBasis, ringBasis } from "./axis-basis.ts";
import { type Correlation, correlationFunction } from "./correlation.ts";

/**
 * The factors of a correlation's root. A control vector is multiplied by `amplitudes`, transformed along
 * `down`, multiplied by `stretches`, transformed along `across`, and multiplied by `norms`. Each array has a
 * row for each node of `down`.
 */
export interface CorrelationSpectrum {
  readonly down: { readonly axis: Axis; readonly basis: AxisBasis };
  readonly across: { readonly axis: Axis; readonly basis: AxisBasis };
  readonly amplitudes: Float64Array;
  /**
   * Only on the sphere: each zonal wave's amplitude at each latitude, divided by its amplitude at the
   * latitude nearest the equator.
   */
  readonly stretches?: Float64Array;
  /** The factors that scale the correlation's diagonal to 1. */
  readonly norms: Float64Array;
  /** The smallest variance of any mode divided by the largest. */
  readonly flatness: number;
}

const NO_AXIS: Axis = { name: "", size: 1, periodic: true };

/**
 * The largest share of the variance that modes of negative variance may hold. A smaller share comes from
 * cutting off the correlation's tail, and those modes are dropped.
 */
const MOST_NEGATIVE = 0.01;

/**
 * The most by which a gap between coordinates may differ from the mean gap, as a share of the mean. Gaussian
 * grids are within this limit.
 */
const MOST_UNEVEN = 0.1;

/**
 * Computes the spectrum of a correlation on a variable's grid. `setting` names the correlation's length in
 * messages.
 */
export function spectrumOf(
  variable: Variable,
  spanOf: (axis: Axis) => Span,
  correlation: Correlation,
  setting: string,
): CorrelationSpectrum {
  const isSphere = isOnSphere(variable);
  if (!isRegular(variable))
    throw new InputError(
      `A correlation with ${setting} needs a regular grid here, which ${quote(variable.name)} does not have. Use 3dvar or oi, which take any nodes.`,
    );
  const [across = NO_AXIS, down = NO_AXIS] = variable.horizontal
    .toReversed()
    .sort((left, right) => Number(right.role === "longitude") - Number(left.role === "longitude"));
  const at = correlationFunction(spaceOf(variable), correlation);
  const apart = (axis: Axis, nodes: number): number =>
    isSphere ? 2 * EARTH_RADIUS * Math.abs(Math.sin((nodes * stepOf(axis) * Math.PI) / 360)) : nodes;
  const cosines = range(down.size).map((row) =>
    isSphere ? Math.cos(((down.coordinates?.[row] ?? 0) * Math.PI) / 180) : 1,
  );
  const widest = cosines.reduce((most, own) => Math.max(most, own));
  const basisOf = (axis: Axis, scale: number): AxisBasis => {
    const span: Span = axis === NO_AXIS ? [0, 0] : spanOf(axis);
    return axis.periodic && spanLength(span) === axis.size
      ? ringBasis(axis.size)
      : boundedBasis(axis.size, span, (nodes) => at(scale * apart(axis, nodes)));
  };
  const [rows, columns] = [basisOf(down, 1), basisOf(across, widest)];
  const zonal = (cosine: number, north: number): Float64Array =>
    columns.spectrum(range(across.size).map((nodes) => at(Math.hypot(cosine * apart(across, nodes), north))));
  const eachColumn = (
    lines: readonly Float64Array[],
    change: (column: Float64Array) => Float64Array,
  ): Float64Array[] => {
    const changed = range(across.size).map((column) =>
      change(Float64Array.from(lines, (line) => line[column])),
    );
    return lines.map((_, row) => Float64Array.from(changed, (column) => column[row]));
  };

  const raw = eachColumn(
    range(down.size).map((nodes) => zonal(widest, apart(down, nodes))),
    rows.spectrum,
  );
  const negative = sum(raw.map((line) => sum(line.map((variance) => Math.max(-variance, 0)))));
  if (negative > MOST_NEGATIVE * spanLength(rows.span) * spanLength(columns.span)) {
    throw new InputError(
      `The correlation is not positive definite on this grid: it has not died away half way round a periodic axis. Lower ${setting}.`,
    );
  }
  const { nugget = 0 } = correlation;
  const isMode = (row: number, column: number): boolean =>
    spanContains(rows.span, row) && spanContains(columns.span, column);
  let [least, most] = [Number.POSITIVE_INFINITY, 0];
  const variances = raw.map((line, row) =>
    line.map((own, column) => {
      if (!isMode(row, column)) return 0;
      const variance = nugget + (1 - nugget) * Math.max(own, 0);
      [least, most] = [Math.min(least, variance), Math.max(most, variance)];
      return variance;
    }),
  );
  // The floor of 1e-12 keeps the ratios below from being mere rounding error where a wave has no variance.
  const zonalVariances = (cosine: number): Float64Array =>
    zonal(cosine, 0).map((own) => nugget + (1 - nugget) * Math.max(own, 0) + 1e-12);
  const reference = zonalVariances(widest);
  const ratios = isSphere
    ? cosines.map((cosine) => zonalVariances(cosine).map((own, wave) => own / reference[wave]))
    : undefined;
  const diagonal = eachColumn(variances, rows.variances).map((line, row) =>
    columns.variances(line.map((own, wave) => own * (ratios?.[row][wave] ?? 1))),
  );
  const flat = (lines: readonly Float64Array[], value: (own: number) => number): Float64Array =>
    Float64Array.from({ length: down.size * across.size }, (_, node) =>
      value(lines[Math.floor(node / across.size)][node % across.size]),
    );
  return {
    down: { axis: down, basis: rows },
    across: { axis: across, basis: columns },
    amplitudes: flat(variances, Math.sqrt),
    stretches: ratios && flat(ratios, Math.sqrt),
    norms: flat(diagonal, (own) => (own > 0 ? 1 / Math.sqrt(own) : 0)),
    flatness: least / most,
  };
}

function stepOf({ coordinates, size }: Axis): number {
  return coordinates && size > 1 ? (coordinates[size - 1] - coordinates[0]) / (size - 1) : 0;
}

/** Whether a variable's nodes are evenly spaced along each axis, as a spectrum needs them to be. */
export function isRegular(variable: Variable): boolean {
  const isUneven = (axis: Axis): boolean =>
    range(axis.size - 1).some((node) => {
      const gap = (axis.coordinates?.[node + 1] ?? 0) - (axis.coordinates?.[node] ?? 0);
      return Math.abs(gap - stepOf(axis)) > MOST_UNEVEN * Math.abs(stepOf(axis));
    });
  return (
    !variable.degrees &&
    !variable.points &&
    !variable.scales &&
    !(isOnSphere(variable) && variable.horizontal.some(isUneven))
  );
}
