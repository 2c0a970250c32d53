/**
 * Cuts a stored state into tiles. A tile is a band of one horizontal grid, with all the levels and variables on that
 * grid. Bands run along the slowest horizontal axis, so a file holds each in a few long runs.
 */
import { shareNodes, sizeOf } from "../../../observations/layout.ts";
import { groupBy, range, sum } from "../../../support/arrays.ts";
import { blocksOf, type MemberStore, type Span, type States } from "../../core/member-store.ts";
import type { SolvedTiles, Workplace } from "../../core/tiles.ts";

/** One variable's share of a tile: `runs` runs of elements, one every `stride`. */
interface TilePart extends Span {
  readonly variable: number;
  readonly runs: number;
  readonly stride: number;
  /** The number of the tile's elements that come before this part's. */
  readonly offset: number;
}

export interface StateTile {
  readonly parts: readonly TilePart[];
  /** Its horizontal nodes. */
  readonly nodes: Span;
  /** The number of its elements. */
  readonly size: number;
  readonly isSingle: boolean;
}

export function planTiles(
  { layout: { variables, size: whole }, members, stores }: States,
  { tileValues, leastTiles }: Pick<Workplace, "tileValues" | "leastTiles">,
): StateTile[] {
  const most = Math.min(tileValues / members, whole / leastTiles);
  const grids = groupBy(variables.keys(), (index) =>
    variables.findIndex((own) => shareNodes(own, variables[index])),
  );
  return [...grids.values()].flatMap((indices) => {
    const [axis, ...others] = variables[indices[0]].horizontal;
    const rows = axis?.size ?? 1;
    const count = Math.min(rows, Math.ceil(sum(indices.map((index) => stores[index].size)) / most - 1e-9));
    return range(count).map((band): StateTile => {
      const [from, to] = [band, band + 1].map((edge) => Math.floor((edge * rows) / count));
      let size = 0;
      const parts = indices.map((variable): TilePart => {
        const { axes } = variables[variable];
        const inner = sizeOf(axes.slice(axes.indexOf(axis) + 1));
        const part = {
          variable,
          first: from * inner,
          count: (to - from) * inner,
          runs: stores[variable].size / (rows * inner),
          stride: rows * inner,
          offset: size,
        };
        size += part.runs * part.count;
        return part;
      });
      const nodes = { first: from * sizeOf(others), count: (to - from) * sizeOf(others) };
      return { parts, nodes, size, isSingle: indices.every((index) => stores[index].isSingle) };
    });
  });
}

/** Visits a tile's elements in blocks, each with the number of the tile's elements that come before it. */
export function eachBlockOfTile(
  { parts }: StateTile,
  members: number,
  visit: (variable: number, elements: Span, offset: number) => void,
): void {
  for (const { variable, first, count, runs, stride, offset } of parts) {
    for (let run = 0; run < runs; run++) {
      const start = first + run * stride;
      for (const block of blocksOf({ size: count, members }, start))
        visit(variable, block, offset + run * count + block.first - start);
    }
  }
}

/** Presents the solved tiles as a store of changes for each variable. */
export function changeStores(
  { members, stores }: States,
  tiles: readonly StateTile[],
  solved: SolvedTiles,
): MemberStore[] {
  return stores.map(({ size }, variable) => {
    const bands = tiles.flatMap((tile, number) =>
      tile.parts
        .filter((part) => part.variable === variable)
        .map((part) => ({ ...part, number, size: tile.size })),
    );
    return {
      members,
      size,
      read({ first, count }, wanted, into) {
        for (let done = 0; done < count; ) {
          const [run, within] = [
            Math.floor((first + done) / bands[0].stride),
            (first + done) % bands[0].stride,
          ];
          const band = bandAt(bands, within);
          const length = Math.min(count - done, band.first + band.count - within);
          const start = band.offset + run * band.count + within - band.first;
          for (let member = 0; member < wanted.count; member++) {
            const room = into.subarray(member * count + done, member * count + done + length);
            solved(band.number, (wanted.first + member) * band.size + start, room);
          }
          done += length;
        }
      },
    };
  });
}

function bandAt<Band extends Span>(bands: readonly Band[], element: number): Band {
  let [low, high] = [0, bands.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (bands[middle].first <= element) low = middle;
    else high = middle;
  }
  return bands[low];
}
