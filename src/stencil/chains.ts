/**
 * A chain is a run of stencils that one kernel evaluates, a tile of the grid at a time. What one stencil
 * passes to the next stays in the workgroup's memory. A stencil that is read at its neighbours is evaluated
 * on a halo round the tile too, so some work is done twice in order to move fewer bytes.
 */
import { range, sum } from "../support/arrays.ts";
import { termsOf } from "./expression.ts";
import { type Grid, nodeCount } from "./grid.ts";
import type { Stencil } from "./stages.ts";

/** Where a link finds one of its inputs: among the chain's own inputs, or in a result of an earlier link. */
export type Source = { readonly input: number } | { readonly link: number; readonly result: number };

export interface Wiring {
  readonly stencil: Stencil;
  readonly sources: readonly Source[];
  /** For each of the stencil's results, its place among the chain's outputs, or null if it is not stored. */
  readonly targets: readonly (number | null)[];
}

/** The number of nodes by which a rectangle exceeds the tile on each side. */
export interface Halo {
  readonly left: number;
  readonly right: number;
  readonly below: number;
  readonly above: number;
}

export interface ChainLink extends Wiring {
  /** The halo on which the stencil is evaluated. */
  readonly halo: Halo;
  /** For each result, the halo on which later links read it, or undefined if none does. */
  readonly kept: readonly (Halo | undefined)[];
  /** The number of the stencil's terms, as a measure of its cost at one node. */
  readonly weight: number;
}

export interface Chain {
  readonly links: readonly ChainLink[];
}

export interface Tile {
  readonly width: number;
  readonly height: number;
  /** The number of groups of members that the workgroup takes at each node. */
  readonly groups: number;
}

/** The threads and the bytes of workgroup memory that every adapter grants. More would leave a GPU idler. */
export const TILE_THREADS = 128;
const TILE_BYTES = 16_384;

/** A chain is refused if its halos would multiply the arithmetic by more than this. */
const MOST_REDUNDANCY = 1.6;

/** With about this many threads in a dispatch, each of them may take more than one node. */
const PLENTY_OF_THREADS = 2 ** 16;
const MOST_ITEMS_PER_THREAD = 4;

const NO_HALO: Halo = { left: 0, right: 0, below: 0, above: 0 };

/** Works out the halos of a chain, and returns it unless they would cost too much. */
export function planChain(grid: Grid, wirings: readonly Wiring[]): Chain | undefined {
  const kept = wirings.map(({ targets }) => targets.map((): Halo | undefined => undefined));
  const links: ChainLink[] = [];
  for (const [index, wiring] of [...wirings.entries()].reverse()) {
    const halo = kept[index].reduce<Halo>((all, own) => covering(all, own ?? NO_HALO), NO_HALO);
    const terms = termsOf(wiring.stencil.expressions);
    for (const term of terms) {
      if (term.kind !== "load") continue;
      const source = wiring.sources[wiring.stencil.inputs.indexOf(term.field)];
      if (!("link" in source)) continue;
      // A tile lies within one level.
      if (term.dz !== 0) return undefined;
      const results = kept[source.link];
      results[source.result] = covering(results[source.result] ?? NO_HALO, {
        left: halo.left - term.dx,
        right: halo.right + term.dx,
        below: halo.below - term.dy,
        above: halo.above + term.dy,
      });
    }
    links.unshift({ ...wiring, halo, kept: kept[index], weight: terms.length });
  }
  // A chain must suit any number of members, so it is judged with the widest groups and the fewest of them
  // that still fill a line of the GPU's cache.
  const chain = { links };
  const least = sum(links.map(({ weight }) => weight));
  const isWorthwhile = tilesThatFit(chain, grid, 2, 16, MOST_ITEMS_PER_THREAD).some(
    (tile) =>
      sum(links.map(({ halo, weight }) => weight * areaWith(tile, halo))) <=
      MOST_REDUNDANCY * least * tile.width * tile.height,
  );
  return isWorthwhile ? chain : undefined;
}

/** Chooses the tile that does least work, for `groups` groups of members of `groupBytes` bytes each. */
export function chooseTile(chain: Chain, grid: Grid, groups: number, groupBytes: number): Tile {
  const items = nodeCount(grid) * groups;
  const each = Math.max(1, Math.min(MOST_ITEMS_PER_THREAD, Math.floor(items / PLENTY_OF_THREADS)));
  const costOf = (tile: Tile): number => {
    const count =
      Math.ceil(grid.x.size / tile.width) *
      Math.ceil(grid.y.size / tile.height) *
      Math.ceil(groups / tile.groups);
    const turns = chain.links.map(
      ({ halo, weight }) => weight * Math.ceil((areaWith(tile, halo) * tile.groups) / TILE_THREADS),
    );
    // Neighbouring threads should read a long stretch of memory, or most of each transaction is wasted.
    const stretch = groupBytes * tile.groups * (tile.groups === groups ? tile.width : 1);
    return count * sum(turns) * (1 + 16 / stretch);
  };
  return [...new Set([2, 4].map((most) => Math.min(most, groups)))]
    .flatMap((own) => tilesThatFit(chain, grid, own, groupBytes, each))
    .reduce((best, tile) => (costOf(tile) < costOf(best) ? tile : best));
}

export function areaWith({ width, height }: Tile, { left, right, below, above }: Halo): number {
  return (left + width + right) * (below + height + above);
}

/** Lists the tiles whose kept results fit a workgroup's memory, and that give a thread at most `each` items. */
function tilesThatFit(
  { links }: Chain,
  grid: Grid,
  groups: number,
  groupBytes: number,
  each: number,
): Tile[] {
  const mostNodes = (each * TILE_THREADS) / groups;
  const halos = links.flatMap(({ kept }) => kept.filter((halo) => halo !== undefined));
  return range(Math.min(grid.y.size, mostNodes))
    .flatMap((row) =>
      range(Math.min(grid.x.size, Math.floor(mostNodes / (row + 1)))).map((column) => ({
        width: column + 1,
        height: row + 1,
        groups,
      })),
    )
    .filter((tile) => sum(halos.map((halo) => areaWith(tile, halo))) * groups * groupBytes <= TILE_BYTES);
}

function covering(first: Halo, second: Halo): Halo {
  return {
    left: Math.max(first.left, second.left),
    right: Math.max(first.right, second.right),
    below: Math.max(first.below, second.below),
    above: Math.max(first.above, second.above),
  };
}
