/** The smooth patterns in which a coefficient field may differ from its first guess. */
import { AXES, type Axis, axisOf, type Grid, indicesOf, nodeCount } from "../stencil/grid.ts";
import { range, sum } from "../support/arrays.ts";

interface Wave {
  /** In radians from one node to the next. */
  readonly number: number;
  /** Its value at a node. The mean of its square is 1. */
  at(node: number): number;
}

/** Lists the `count` longest waves of an axis: sines and cosines round a ring, and cosines between walls. */
function wavesAlong({ size, periodic }: Axis, count: number): Wave[] {
  return range(Math.min(size, count)).map((mode) => {
    const number = periodic ? (2 * Math.PI * Math.ceil(mode / 2)) / size : (Math.PI * mode) / size;
    const scale = mode === 0 || (periodic && mode % 2 === 1 && mode === size - 1) ? 1 : Math.SQRT2;
    const shape = periodic && mode > 0 && mode % 2 === 0 ? Math.sin : Math.cos;
    return { number, at: (node) => scale * shape(number * (periodic ? node : node + 0.5)) };
  });
}

/**
 * Returns at most `count` patterns whose sum, with independent standard normal weights, has a mean square of 1 and about
 * the correlation exp(-r² / (2 length²)). `length` is in nodes, and counts a level as one node. `share` is the part of
 * that correlation's variance that the patterns hold, before they are scaled up.
 */
export function smoothModes(
  grid: Grid,
  length: number,
  count: number,
): { modes: Float64Array[]; share: number } {
  const varianceOf = ({ number }: Wave): number => Math.exp(-((number * length) ** 2) / 2);
  let kept: { waves: Wave[]; variance: number }[] = [{ waves: [], variance: 1 }];
  let whole = 1;
  for (const name of AXES) {
    const axis = axisOf(grid, name);
    whole *= sum(wavesAlong(axis, axis.size).map(varianceOf));
    kept = kept
      .flatMap(({ waves, variance }) =>
        wavesAlong(axis, count).map((wave) => ({
          waves: [...waves, wave],
          variance: variance * varianceOf(wave),
        })),
      )
      .sort((left, right) => right.variance - left.variance)
      .slice(0, count);
  }
  // A pattern of less variance than this would be lost in float32's rounding of the others.
  kept = kept.filter(({ variance }) => variance > 1e-6);
  const held = sum(kept.map(({ variance }) => variance));
  const modes = kept.map(({ waves, variance }) =>
    Float64Array.from({ length: nodeCount(grid) }, (_, node) =>
      indicesOf(grid, node).reduce(
        (value, index, axis) => value * waves[axis].at(index),
        Math.sqrt(variance / held),
      ),
    ),
  );
  return { modes, share: held / whole };
}
