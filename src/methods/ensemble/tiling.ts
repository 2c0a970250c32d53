/**
 * Builds the tables that say which sites there are, and which observations may reach them.
 * batched/local-problem.ts describes the tables, and the tiles and quads into which sites are grouped.
 */
import { QUAD } from "../../batched/local-problem.ts";
import type { AnalysisSites } from "../../observations/localization.ts";
import { offsetAlong, SpatialIndex } from "../../observations/spatial-index.ts";
import { InputError } from "../../support/errors.ts";
import type { Reach } from "./neighbourhoods.ts";

/** Fewer sites than this in a tile would leave too many lanes of its last quad idle. */
const SMALLEST_CUT = 64;

/**
 * The most pairs of a tile and an observation. Each takes 20 bytes, and a table must fit in the 128 MiB that
 * every adapter can bind.
 */
const MOST_CANDIDATES = 8_000_000;

export interface Tiling {
  readonly index: SpatialIndex;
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
  { space, positions, siteOf }: AnalysisSites,
  copies: number,
  radius: number,
  observations: number,
): Tiling {
  const levels = new Uint32Array(positions.length / 3);
  for (let element = 0; element < siteOf.length; element++)
    if (siteOf[element] >= 0) levels[siteOf[element]] += copies;
  const points = levels.map((_, site) => site).filter((site) => levels[site] > 0);
  const index = new SpatialIndex(space, positions, points, {
    side: radius,
    count: Math.max(SMALLEST_CUT, points.length / observations),
  });

  const count = index.tiles.reduce((total, tile) => total + Math.ceil(tile.points.length / QUAD), 0);
  const [quads, offsets] = [new Uint32Array(3 * count), new Float64Array(3 * QUAD * count)];
  const nextSlot = new Uint32Array(levels.length);
  let [quad, firstLevel, mostLevels] = [0, 0, 0];
  for (const tile of index.tiles) {
    for (let first = 0; first < tile.points.length; first += QUAD, quad++) {
      let deepest = 0;
      for (let lane = 0; lane < QUAD; lane++) {
        // A spare lane takes the position of the tile's last site, so that it draws in no more observations.
        const site = tile.points[Math.min(first + lane, tile.points.length - 1)];
        for (let axis = 0; axis < 3; axis++)
          offsets[3 * (QUAD * quad + lane) + axis] = positions[3 * site + axis] - tile.centre[axis];
        if (first + lane < tile.points.length) nextSlot[site] = QUAD * firstLevel + lane;
        deepest = Math.max(deepest, levels[site]);
      }
      quads.set([tile.index, firstLevel, deepest], 3 * quad);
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
  return { index, sites: QUAD * count, mostLevels, tables: { quads, rows, sites: offsets } };
}

export interface CandidateLists {
  readonly ranges: Uint32Array;
  readonly candidates: Uint32Array;
  readonly offsets: Float64Array;
}

/**
 * Lists the observations that may reach each tile. Each list keeps the observations' order, because the
 * result of the serial filter depends on it.
 */
export function listCandidates(
  { space }: Pick<AnalysisSites, "space">,
  { index }: Tiling,
  reaches: readonly Reach[],
): CandidateLists {
  const ranges = new Uint32Array(index.tiles.length + 1);
  let total = 0;
  for (const { position, radius } of reaches) {
    index.near(position, radius, (tile) => {
      ranges[tile.index + 1]++;
      total++;
    });
    if (total > MOST_CANDIDATES) {
      throw new InputError(
        `The observations reach more than ${MOST_CANDIDATES} tiles of the state in all. Thin them, or lower the radius.`,
      );
    }
  }
  for (let tile = 1; tile < ranges.length; tile++) ranges[tile] += ranges[tile - 1];
  const [next, candidates, offsets] = [ranges.slice(), new Uint32Array(total), new Float64Array(4 * total)];
  for (const [observation, { position, radius }] of reaches.entries()) {
    index.near(position, radius, (tile) => {
      const slot = next[tile.index]++;
      candidates[slot] = observation;
      for (let axis = 0; axis < 3; axis++)
        offsets[4 * slot + axis] = offsetAlong(space, axis, tile.centre[axis], position[axis]);
      offsets[4 * slot + 3] = 1 / radius;
    });
  }
  return { ranges, candidates, offsets };
}
