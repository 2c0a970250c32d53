/**
 * Finds the leading modes of a Gaussian kernel with a nugget, which is fitted to a sample by maximum
 * likelihood (Solonen et al., 2016, equations 34 to 36).
 */
import { type AxisBasis, boundedBasis, ringBasis } from "../../covariances/axis-basis.ts";
import { spanContains, spanLength } from "../../stencil/region.ts";
import { range, sum } from "../../support/arrays.ts";
import { type FieldSample, leastOf, type Mode, productMode, transformField } from "./grid-modes.ts";

export interface KernelFit {
  /** The length scale in the kernel exp(-r^2 / (2 length^2)), in grid cells. */
  readonly length: number;
  readonly variance: number;
  readonly nugget: number;
  readonly modes: Mode[];
  /** Twice the negative log-likelihood of one state, up to an added constant. */
  readonly cost: number;
}

export function kernelModes(sample: FieldSample, count: number): Mode[] {
  return fitKernel(sample).modes.slice(0, count);
}

export function fitKernel(sample: FieldSample): KernelFit {
  const longest = Math.max(spanLength(sample.bounds.x), spanLength(sample.bounds.y), 4) / 4;
  return fitAt(
    sample,
    Math.exp(
      leastOf((logLength) => fitAt(sample, Math.exp(logLength)).cost, Math.log(0.5), Math.log(longest), 5, 5),
    ),
  );
}

/**
 * Fits the variance and the nugget for one length. The kernel is separable, so it is diagonal in products of
 * the two axes' modes, and for a given nugget the best variance has a closed form.
 */
function fitAt({ grid, bounds, states }: FieldSample, length: number): KernelFit {
  const correlation = (nodes: number): number => Math.exp(-((nodes / length) ** 2) / 2);
  const [across, down] = (["x", "y"] as const).map((name): AxisBasis => {
    const { size, periodic } = grid[name];
    return periodic && spanLength(bounds[name]) === size
      ? ringBasis(size)
      : boundedBasis(size, bounds[name], correlation);
  });
  const [own, other] = [across, down].map((basis) => basis.spectrum(range(basis.size).map(correlation)));
  const indices = range(grid.x.size * grid.y.size).filter(
    (mode) =>
      spanContains(bounds.x, mode % grid.x.size) && spanContains(bounds.y, Math.floor(mode / grid.x.size)),
  );
  const [smooth, energies] = [
    Float64Array.from(
      indices,
      (mode) => Math.max(own[mode % grid.x.size], 0) * Math.max(other[Math.floor(mode / grid.x.size)], 0),
    ),
    new Float64Array(indices.length),
  ];
  for (const state of states) {
    const amplitudes = transformField(grid, state, across.toModes, down.toModes);
    for (const [place, mode] of indices.entries()) energies[place] += amplitudes[mode] ** 2 / states.length;
  }
  const at = (logNugget: number): { variance: number; cost: number } => {
    const shape = smooth.map((share) => share + Math.exp(logNugget));
    const variance = sum(energies.map((energy, place) => energy / shape[place])) / shape.length;
    return {
      variance,
      cost: shape.length * Math.log(variance || Number.MIN_VALUE) + sum(shape.map(Math.log)),
    };
  };
  const logNugget = leastOf((value) => at(value).cost, Math.log(1e-10), 0);
  const { variance, cost } = at(logNugget);
  const modes = indices.map((mode, place) => ({
    variance: variance * smooth[place],
    values: () => productMode(grid, mode, across.toNodes, down.toNodes),
  }));
  return {
    length,
    variance,
    nugget: Math.exp(logNugget),
    cost,
    modes: modes.sort((left, right) => right.variance - left.variance),
  };
}
