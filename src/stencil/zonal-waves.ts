/**
 * The real Fourier transform round each parallel. Its result has a column for the mean, and then two for each
 * wavenumber: the amplitudes of the cosine and of the sine. The transform is orthonormal.
 */
import { groupBy, modulo, range } from "../support/arrays.ts";
import { type Block, type BlockMap, blockMap, blockWeights } from "./block-maps.ts";
import { applyOperator, type Field, field, type Value } from "./expression.ts";
import { type Grid, periodic, walled } from "./grid.ts";
import { denseMap, type LineMap, transposeMap } from "./line-maps.ts";
import { withAxisOf } from "./spaces.ts";

export interface ZonalTransform {
  /** The space of the amplitudes, which has a row for each row of the grid. */
  readonly waves: Grid;
  analyse(value: Value): Field;
  /** The transpose of `analyse`. It is also the inverse, if no wave is left out. */
  synthesize(amplitudes: Value): Field;
}

export interface ZonalOptions {
  /** The number of columns to keep, from the mean on. By default it is that of the nodes. */
  readonly columns?: number;
  /** How far east of its node each value lies, in cells. */
  readonly shift?: number;
  /** Whether to give (-sine, cosine) in place of (cosine, sine), which multiplies a complex amplitude by -i. */
  readonly isTurned?: boolean;
}

export const wavenumberOf = (column: number): number => (column + 1) >> 1;

/** The columns of a wavenumber on a ring. The mean and the shortest wave of an even ring have only one. */
export function columnsOf(wavenumber: number, ring: number): number[] {
  return [2 * wavenumber - 1, 2 * wavenumber].filter((column) => column >= 0 && column < ring);
}

/** Up to this length one dense map, which vectorizes even for a single state, beats two stages. */
const LONGEST_DIRECT = 96;

/** Returns the weight of a node in a column. */
function basisOf(
  ring: number,
  { shift = 0, isTurned }: ZonalOptions,
): (column: number, node: number) => number {
  return (column, node) => {
    const wavenumber = wavenumberOf(column);
    if (wavenumber === 0 || 2 * wavenumber === ring)
      return (wavenumber > 0 && node % 2 === 1 ? -1 : 1) / Math.sqrt(ring);
    const angle = (2 * Math.PI * modulo(wavenumber * (node + shift), ring)) / ring;
    const [first, second] = isTurned
      ? [-Math.sin(angle), Math.cos(angle)]
      : [Math.cos(angle), Math.sin(angle)];
    return Math.sqrt(2 / ring) * (column % 2 === 1 ? first : second);
  };
}

/** `ring` is the number of nodes that go round. Any further nodes of a row are ignored, and get 0 from `synthesize`. */
export function zonalTransform(grid: Grid, options: ZonalOptions = {}, ring = grid.x.size): ZonalTransform {
  const { columns = ring } = options;
  const waves = withAxisOf(grid, "x", walled(columns));
  const basis = basisOf(ring, options);
  const phases = range(Math.floor(Math.sqrt(ring)) + 1).findLast((count) => ring % count === 0) as number;
  if (ring <= LONGEST_DIRECT || phases === 1) {
    const map = denseMap(columns, grid.x.size, (column, node) => (node < ring ? basis(column, node) : 0));
    const along = (own: LineMap, on: Grid, onto: Grid): ((value: Value) => Field) => {
      return (value) => applyOperator({ kind: "line", along: "x", map: own, on, onto }, value);
    };
    return { waves, analyse: along(map, grid, waves), synthesize: along(transposeMap(map), waves, grid) };
  }
  const stages = twoStages(grid, waves, ring, phases, basis);
  const through = (maps: readonly BlockMap[], value: Value): Field =>
    maps.reduce((own, map) => map(own), field(value));
  return {
    waves,
    analyse: (value) => through(stages, value),
    synthesize: (value) => through(stages.map((map) => map.transposed()).reverse(), value),
  };
}

/**
 * Cooley and Tukey's splitting. The first stage transforms each of the short rings that take every `phases`-th node. A
 * wave of the whole ring looks like just one wave on those, so the second stage sums only that one's columns.
 */
function twoStages(
  grid: Grid,
  waves: Grid,
  ring: number,
  phases: number,
  basis: (column: number, node: number) => number,
): BlockMap[] {
  const short = ring / phases;
  const between = withAxisOf(grid, "x", periodic(ring));
  const shortBasis = basisOf(short, {});
  const shortWeights = blockWeights(short, short, shortBasis);
  const first = range(phases).map((phase) => ({
    targets: range(short).map((column) => column * phases + phase),
    sources: range(short).map((node) => node * phases + phase),
    weights: shortWeights,
  }));
  const aliasOf = (column: number): number =>
    Math.min(wavenumberOf(column) % short, modulo(-wavenumberOf(column), short));
  const second = [...groupBy(range(waves.x.size), aliasOf)].map(([alias, targets]) => {
    const sources = columnsOf(alias, short).flatMap((column) =>
      range(phases).map((phase) => column * phases + phase),
    );
    const weights = blockWeights(targets.length, sources.length, (row, entry) => {
      const [column, phase] = [Math.floor(sources[entry] / phases), sources[entry] % phases];
      let overlap = 0;
      for (let node = 0; node < short; node++)
        overlap += basis(targets[row], node * phases + phase) * shortWeights[column * short + node];
      return overlap;
    });
    return { targets, sources, weights };
  });
  const onEveryRow = (from: Grid, to: Grid, blocks: readonly Block[]): BlockMap =>
    blockMap(
      "Fourier transform",
      from,
      to,
      range(grid.y.size).flatMap((row) =>
        blocks.map(({ targets, sources, weights }) => ({
          targets: targets.map((node) => row * to.x.size + node),
          sources: sources.map((node) => row * from.x.size + node),
          weights,
        })),
      ),
    );
  return [onEveryRow(grid, between, first), onEveryRow(between, waves, second)];
}
