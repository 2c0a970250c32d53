/** What the poles of a global C grid need: the filter that allows a long step, and the sums round each pole. */
import { type Block, blockMap, blockWeights } from "../stencil/block-maps.ts";
import { cosineAt } from "../stencil/c-grid.ts";
import { coefficient, expression, type Field, field, type Value } from "../stencil/expression.ts";
import { wavenumberOf, zonalTransform } from "../stencil/zonal-waves.ts";
import { modulo, range, sum } from "../support/arrays.ts";
import { type Globe, polarFactor } from "../waves/global-modes.ts";

/** Up to this many longitudes a matrix for each filtered row costs less than two Fourier transforms of all the rows. */
const MOST_DIRECT = 144;

const rowOf = ({ grid }: Globe, row: number): number[] =>
  range(grid.x.size).map((node) => row * grid.x.size + node);

/** Returns the polar filter for the rows of nodes or, with a shift of a half, for those of the northward wind. */
export function polarFilter(globe: Globe, shift: number): (value: Value) => Value {
  const { grid } = globe;
  const ring = grid.x.size;
  const rows = range(grid.y.size - 2 * shift);
  const lossAt = (column: number, row: number): number =>
    row < rows.length ? 1 - polarFactor(globe, wavenumberOf(column), row + shift) : 0;
  const southern = rows.filter((row) => 2 * row < rows.length && lossAt(ring - 1, row) > 0);
  if (southern.length === 0) return (value) => value;
  const subtracting = (loss: (value: Field) => Field): ((value: Value) => Value) => {
    return (value) => {
      const stored = field(value);
      return stored().sub(loss(stored));
    };
  };
  if (ring > MOST_DIRECT) {
    const { waves, analyse, synthesize } = zonalTransform(grid);
    const losses = coefficient(lossAt, waves);
    return subtracting((value) => synthesize(analyse(value)().mul(losses)));
  }
  const blocks = southern.flatMap((row) => {
    const kernel = range(ring).map((lag) =>
      sum(
        range(ring).map(
          (column) => lossAt(column, row) * Math.cos(wavenumberOf(column) * lag * globe.longitudeStep),
        ),
      ),
    );
    const weights = blockWeights(ring, ring, (to, from) => kernel[modulo(to - from, ring)] / ring);
    return [row, rows.length - 1 - row].map(
      (own): Block => ({ targets: rowOf(globe, own), sources: rowOf(globe, own), weights }),
    );
  });
  return subtracting(blockMap("polar filter", grid, grid, blocks));
}

/** Each function gives a field that is 0 but on the two rows of the poles. */
export interface PolarSums {
  /** The mean of a value round the ring of northward winds that is nearest to the pole. */
  meanOfRing(value: Value): Field;
  /** Makes the row of each pole hold its own mean. */
  withOnePole(value: Value): Value;
  /**
   * The eastward flux within the polar cap that spreads the ring's northward flux evenly over the cap, and has no mean
   * (Temperton, 1977, equations 12 and 13).
   */
  capFlux(northward: Value): Field;
}

export function polarSums(globe: Globe): PolarSums {
  const { grid, longitudeStep, latitudeStep } = globe;
  const [ring, last] = [grid.x.size, grid.y.size - 1];
  const mapOf = (
    sources: readonly number[],
    weight: (lag: number, side: number) => number,
  ): ((value: Value) => Field) =>
    blockMap(
      "polar sum",
      grid,
      grid,
      [0, last].map((pole, index) => ({
        targets: rowOf(globe, pole),
        sources: rowOf(globe, sources[index]),
        weights: blockWeights(ring, ring, (to, from) => weight(modulo(to - from, ring), 2 * index - 1)),
      })),
    );
  const departure = mapOf([0, last], (lag) => Number(lag === 0) - 1 / ring);
  const factor = (2 * longitudeStep * cosineAt(globe, 0.5)) / latitudeStep;
  return {
    meanOfRing: mapOf([0, last - 1], () => 1 / ring),
    withOnePole: (value) => expression(value).sub(departure(value)),
    capFlux: mapOf([0, last - 1], (lag, side) => side * factor * (0.5 - (lag + 0.5) / ring)),
  };
}
