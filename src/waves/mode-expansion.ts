/**
 * Expands three fields in normal modes that are zonal waves, on the device. A mode's coefficient y is complex, and
 * changes as dy/dt = i frequency y. Its real part comes from the cosines, and minus its imaginary part from the sines.
 */
import { type Block, type BlockMap, blockMap } from "../stencil/block-maps.ts";
import { coefficient, type Expression, type Field, total, type Value } from "../stencil/expression.ts";
import { type Grid, layered, walled } from "../stencil/grid.ts";
import { withAxisOf } from "../stencil/spaces.ts";
import { columnsOf, type ZonalOptions, zonalTransform } from "../stencil/zonal-waves.ts";
import { range } from "../support/arrays.ts";

/** The gravity modes of one zonal wavenumber and one level. */
export interface WaveBlock {
  readonly wavenumber: number;
  readonly level?: number;
  readonly frequencies: readonly number[];
  /** For each field: its rows that take part, and two matrices with a row for each mode and a column for each of those. */
  readonly fields: readonly {
    readonly rows: readonly number[];
    readonly analysis: Float64Array;
    readonly synthesis: Float64Array;
  }[];
}

export interface ModeExpansion {
  analyse(fields: readonly Value[]): Expression;
  synthesize(coefficients: Value): Field[];
  /** Makes a factor for each mode's coefficient from its frequency. */
  factor(value: (frequency: number) => number): Field;
  /** Returns the change i (dy/dt) / frequency, which brings these tendencies of the coefficients to 0. */
  arrest(tendencies: Expression): Expression;
}

interface Domain {
  readonly grid: Grid;
  /** The number of nodes that go round a parallel. */
  readonly ring: number;
  readonly levels?: number;
  /** A field that is a quarter of a wave out of step with the height must be turned. */
  readonly fields: readonly ZonalOptions[];
}

export function modeExpansion(
  { grid, ring, levels, fields }: Domain,
  blocks: readonly WaveBlock[],
): ModeExpansion {
  const frequencies = blocks.flatMap((block) => block.frequencies);
  const space = walled(frequencies.length, 2);
  const transforms = fields.map((options) => zonalTransform(grid, { ...options, columns: ring }, ring));
  const waves = levels ? layered(transforms[0].waves, levels) : transforms[0].waves;
  const mapOf = (index: number, kind: "analysis" | "synthesis"): BlockMap => {
    let first = 0;
    const own = blocks.flatMap(({ wavenumber, level = 0, frequencies: { length }, fields: parts }) => {
      const [{ rows, [kind]: weights }, start] = [parts[index], first];
      first += length;
      return partsOfWave(wavenumber, ring, fields[index]).map(
        ([column, part]): Block => ({
          targets: range(length).map((mode) => part * frequencies.length + start + mode),
          sources: rows.map((row) => (level * grid.y.size + row) * ring + column),
          weights,
        }),
      );
    });
    return blockMap("normal modes", waves, space, own);
  };
  const analyses = fields.map((_, index) => mapOf(index, "analysis"));
  const syntheses = fields.map((_, index) => mapOf(index, "synthesis").transposed());
  const factor: ModeExpansion["factor"] = (value) =>
    coefficient((mode) => value(frequencies[mode]), withAxisOf(space, "y", walled(1)));
  const periods = factor((frequency) => 1 / frequency);
  return {
    analyse: (values) => total(analyses.map((map, index) => map(transforms[index].analyse(values[index])))),
    synthesize: (values) => syntheses.map((map, index) => transforms[index].synthesize(map(values))),
    factor,
    arrest: (tendencies) => tendencies.shift(0, 1).sub(tendencies.shift(0, -1)).mul(periods),
  };
}

/** Lists a wavenumber's columns, each with 0 if it belongs to the real part and 1 if to the imaginary one. */
function partsOfWave(
  wavenumber: number,
  ring: number,
  { shift, isTurned = false }: ZonalOptions,
): number[][] {
  const columns = columnsOf(wavenumber, ring);
  if (columns.length === 2) return columns.map((column, part) => [column, part]);
  // The shortest wave is a sine on the points between the nodes.
  return [[columns[0], Number(Boolean(wavenumber > 0 && shift) !== isTurned)]];
}
