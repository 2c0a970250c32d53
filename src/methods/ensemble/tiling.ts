/**
 * Builds the tables that say which sites there are, and which observations may reach them.
 * batched/local-problem.ts describes the tables, and the tiles and quads into which sites are grouped.
 */
import { entryWidths, QUAD } from "../../batched/local-problem.ts";
import { type AnalysisSites, positionAt, type Reaches } from "../../observations/localization.ts";
import { offsetAlong, SpatialIndex, type Tile } from "../../observations/spatial-index.ts";
import { groupBy } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";

/** Fewer sites than this in a tile would leave too many lanes of its last quad idle. */
const SMALLEST_CUT = 64;

/**
 * The most pairs of a tile and an observation that one pass takes. Each takes up to 28 bytes, and a table must fit in
 * the 128 MiB that every adapter can bind.
 */
export const MOST_CANDIDATES = 2 ** 21;

/** The tiles of one group of sites. */
interface Group {
  readonly group: number;
  readonly index: SpatialIndex;
  /** The number of tiles in the groups before it. */
  readonly firstTile: number;
  /** The least and the greatest height of its sites. */
  readonly heights: readonly [number, number];
}

export interface Tiling {
  readonly groups: readonly Group[];
  readonly tiles: number;
  /** The number of sites, including the dummy sites that fill up the last quad of each tile. */
  readonly sites: number;
  readonly mostLevels: number;
  readonly tables: { readonly quads: Uint32Array; readonly rows: Uint32Array; readonly sites: Float64Array };
}

/**
 * Groups the sites into tiles. Tiles are about a radius wide, and do not outnumber the observations, so that
 * the lists that the host makes in each cycle grow with the observations and not with the state. `copies` is
 * the number of states stacked in the matrix.
 */
export function tileSites(
  { space, positions, siteOf, heights, groupOf }: AnalysisSites,
  copies: number,
  radius: number,
  observations: number,
): Tiling {
  const levels = new Uint32Array(positions.length / 3);
  for (let element = 0; element < siteOf.length; element++)
    if (siteOf[element] >= 0) levels[siteOf[element]] += copies;
  const all = levels.map((_, site) => site).filter((site) => levels[site] > 0);
  const lists: Iterable<[number, ArrayLike<number>]> = groupOf
    ? groupBy(all, (site) => groupOf[site])
    : [[0, all]];
  const tiles: Tile[] = [];
  const groups = Array.from(lists, ([group, list]): Group => {
    const points = Uint32Array.from(list);
    const index = new SpatialIndex(space, positions, points, {
      side: radius,
      count: Math.max(SMALLEST_CUT, points.length / observations),
    });
    let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
    for (const site of heights ? points : [])
      [least, most] = [Math.min(least, heights?.[site] ?? 0), Math.max(most, heights?.[site] ?? 0)];
    const firstTile = tiles.length;
    for (const tile of index.tiles) tiles.push(tile);
    return { group, index, firstTile, heights: [least, most] };
  });

  const width = entryWidths(heights !== undefined).site;
  const count = tiles.reduce((total, tile) => total + Math.ceil(tile.points.length / QUAD), 0);
  const [quads, offsets] = [new Uint32Array(3 * count), new Float64Array(width * QUAD * count)];
  const nextSlot = new Uint32Array(levels.length);
  let [quad, firstLevel, mostLevels] = [0, 0, 0];
  for (const [number, tile] of tiles.entries()) {
    for (let first = 0; first < tile.points.length; first += QUAD, quad++) {
      let deepest = 0;
      for (let lane = 0; lane < QUAD; lane++) {
        // A spare lane takes the position of the tile's last site, so that it draws in no more observations.
        const site = tile.points[Math.min(first + lane, tile.points.length - 1)];
        for (let axis = 0; axis < 3; axis++)
          offsets[width * (QUAD * quad + lane) + axis] = positions[3 * site + axis] - tile.centre[axis];
        if (heights) offsets[width * (QUAD * quad + lane) + 3] = heights[site];
        if (first + lane < tile.points.length) nextSlot[site] = QUAD * firstLevel + lane;
        deepest = Math.max(deepest, levels[site]);
      }
      quads.set([number, firstLevel, deepest], 3 * quad);
      firstLevel += deepest;
      mostLevels = Math.max(mostLevels, deepest);
    }
  }
  const rows = new Uint32Array(QUAD * firstLevel);
  for (let row = 0; row < copies * siteOf.length; row++) {
    const site = siteOf[row % siteOf.length];
    if (site < 0) continue;
    rows[nextSlot[site]] = row + 1;
    nextSlot[site] += QUAD;
  }
  const tables = { quads, rows, sites: offsets };
  return { groups, tiles: tiles.length, sites: QUAD * count, mostLevels, tables };
}

export interface CandidateLists {
  readonly ranges: Uint32Array;
  readonly candidates: Uint32Array;
  readonly offsets: Values;
}

/**
 * Lists the observations that may reach each tile. Each list keeps the observations' order, because the result of
 * the serial filter depends on it. If the lists are too long for one pass they come in several sets, each of which
 * leaves the lists of the other sets' tiles empty.
 */
export function* listCandidates(
  { space }: Pick<AnalysisSites, "space">,
  { groups, tiles }: Tiling,
  { positions, radii, vertical, audiences }: Reaches,
  newValues: (length: number) => Values,
  mostCandidates = MOST_CANDIDATES,
): Generator<CandidateLists> {
  const eachPair = (
    [from, to]: readonly number[],
    visit: (number: number, observation: number, tile: Tile) => void,
  ): void => {
    for (const { group, index, firstTile, heights } of groups) {
      if (firstTile >= to || firstTile + index.tiles.length <= from) continue;
      let observation = 0;
      const onTile = (tile: Tile): void => {
        const number = firstTile + tile.index;
        if (number >= from && number < to) visit(number, observation, tile);
      };
      for (; observation < radii.length; observation++) {
        if (audiences && !audiences.allowed[audiences.audienceOf[observation]][group]) continue;
        const height = vertical?.heights[observation] ?? 0;
        if (
          vertical &&
          Math.max(heights[0] - height, height - heights[1]) > 1.00001 * vertical.radii[observation]
        )
          continue;
        index.near(positionAt(positions, observation), radii[observation], onTile);
      }
    }
  };
  const lengths = new Uint32Array(tiles);
  eachPair([0, tiles], (number) => lengths[number]++);
  const width = entryWidths(vertical !== undefined).candidate;
  for (let [from, to] = [0, 0]; from < tiles; from = to) {
    const ranges = new Uint32Array(tiles + 1);
    for (; to < tiles && (to === from || ranges[to] + lengths[to] <= mostCandidates); to++)
      ranges[to + 1] = ranges[to] + lengths[to];
    const total = ranges[to];
    if (total === 0) continue;
    ranges.fill(total, to);
    const [next, candidates, offsets] = [ranges.slice(), new Uint32Array(total), newValues(width * total)];
    eachPair([from, to], (number, observation, { centre }) => {
      const slot = next[number]++;
      candidates[slot] = observation;
      for (let axis = 0; axis < 3; axis++)
        offsets[width * slot + axis] = offsetAlong(
          space,
          axis,
          centre[axis],
          positions[3 * observation + axis],
        );
      offsets[width * slot + 3] = 1 / radii[observation];
      if (!vertical) return;
      offsets[width * slot + 4] = vertical.heights[observation];
      offsets[width * slot + 5] = 1 / vertical.radii[observation];
    });
    yield { ranges, candidates, offsets };
  }
}
