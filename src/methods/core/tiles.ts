/**
 * How an ensemble's analysis is shared out. The state is cut into tiles, and each tile's problem holds all that its
 * solution needs, so any process on any machine can solve it.
 */

import type { LocalScheme, Taper } from "../../batched/local-problem.ts";
import type { AnalysisSites, Reaches } from "../../observations/localization.ts";
import { range, sum } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";

export interface GlobalUpdate {
  /** The mean gains the anomalies times these weights. */
  readonly weights: Float64Array;
  /** The anomalies are multiplied by this matrix, which is given row by row. */
  readonly transform: Float64Array;
}

export interface LocalUpdate {
  readonly scheme: LocalScheme;
  readonly taper: Taper;
  readonly sites: Omit<AnalysisSites, "positionOf">;
  readonly reaches: Reaches;
  /** The table `observed` of batched/local-problem.ts. */
  readonly observed: Values;
}

export interface TileProblem {
  readonly members: number;
  /** A row for each element that has a spread, which holds its members' anomalies divided by that spread. */
  readonly anomalies: Values;
  /** A factor by which each row is inflated first. */
  readonly factors?: Values;
  readonly update: GlobalUpdate | LocalUpdate;
  /** The factors on the anomalies before and after the update. */
  readonly inflation: readonly [before: number, after: number];
  readonly relaxation: number;
  /** A matrix, given row by row, that mixes the members afterwards. */
  readonly rotation?: Float64Array;
}

export interface PosedTile {
  /** It is absent if nothing in the tile can change. */
  readonly problem?: TileProblem;
  /** Turns the change of the problem's anomalies into that of the tile's elements, for one member after another. */
  changesFrom(solution: Values | undefined): Values;
}

export interface Tiles {
  readonly count: number;
  /** Lists what decides the result besides the members themselves. Work that was saved is reused only if that is the same. */
  fingerprint(): Iterable<string | ArrayBufferView>;
  /** Says what `changesFrom` gives for a tile. */
  shapeOf(tile: number): { readonly length: number; readonly isSingle: boolean };
  pose(tile: number): PosedTile;
  /** Solves a problem on this process's own device. */
  solve(problem: TileProblem): Promise<Values>;
}

/** Fills `into` with a tile's changes from the index `first` on. */
export type SolvedTiles = (tile: number, first: number, into: Float64Array) => void;

/** Decides how large the tiles are, who solves them, and where the results are kept. */
export interface Workplace {
  /** The most values of all the members together that a tile should have. */
  readonly tileValues: number;
  /** The state is cut into at least this many tiles, if it has enough rows. */
  readonly leastTiles: number;
  solve(tiles: Tiles): Promise<SolvedTiles>;
}

/** A tile of this size keeps a device busy, and takes about 200 MB of memory while it is solved. */
export const TILE_VALUES = 2 ** 23;

export async function changesOf(tiles: Tiles, tile: number): Promise<Values> {
  const { problem, changesFrom } = tiles.pose(tile);
  return changesFrom(problem && (await tiles.solve(problem)));
}

/** Solves the tiles one after another, and keeps their changes in memory. */
export function inMemory(onDone: (done: number, total: number) => void, tileValues = TILE_VALUES): Workplace {
  return {
    tileValues,
    leastTiles: 1,
    async solve(tiles) {
      const changes: Values[] = [];
      // A small state has a tile for each of its grids, and no progress worth telling.
      const isLarge = sum(range(tiles.count).map((tile) => tiles.shapeOf(tile).length)) > tileValues;
      while (changes.length < tiles.count) {
        if (isLarge) onDone(changes.length, tiles.count);
        changes.push(await changesOf(tiles, changes.length));
      }
      if (isLarge) onDone(tiles.count, tiles.count);
      return (tile, first, into) => into.set(changes[tile].subarray(first, first + into.length));
    },
  };
}
