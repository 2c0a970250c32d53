/**
 * Moves a tile's members to and from the form that the device works on. The device sees only each element's
 * anomalies divided by its spread, and only the change comes back. So float32 is accurate enough whatever the mean
 * and the units.
 */
import type { Values } from "../../../support/precision.ts";
import {
  allOf,
  landIn,
  lender,
  momentsOfBlock,
  requireFinite,
  type States,
} from "../../core/member-store.ts";
import { eachBlockOfTile, type StateTile } from "./state-tiles.ts";

/** The elements of a tile that have a spread. No analysis can change the others. */
export interface TileRows {
  /** The index of each in the state. */
  readonly elements: Float64Array;
  /** A row of scaled anomalies for each. */
  readonly anomalies: Values;
  /** Turns the change of those into that of all the tile's elements, for one member after another. */
  changesFrom(solution: Values | undefined): Values;
}

export function readRows(states: States, tile: StateTile, newValues: (length: number) => Values): TileRows {
  const { layout, members, stores } = states;
  const [elements, spreads] = [new Float64Array(tile.size), new Float64Array(tile.size)];
  const places = new Uint32Array(tile.size);
  const anomalies = newValues(tile.size * members);
  const lend = lender();
  let rows = 0;
  eachBlockOfTile(tile, members, (variable, block, offset) => {
    const values = lend(block.count * members);
    stores[variable].read(block, allOf(states), values);
    const { means, deviations } = momentsOfBlock(values, members, landIn(layout, variable, block));
    for (let element = 0; element < block.count; element++) {
      if (!(deviations[element] > 0)) continue;
      scaleRow(values, element, block.count, means[element], deviations[element], anomalies, rows * members);
      elements[rows] = layout.variables[variable].first + block.first + element;
      places[rows] = offset + element;
      spreads[rows++] = deviations[element];
    }
  });
  return {
    elements: elements.subarray(0, rows),
    anomalies: anomalies.subarray(0, rows * members),
    changesFrom: unscaler(tile, members, places.subarray(0, rows), spreads),
  };
}

function scaleRow(
  values: Float64Array,
  first: number,
  step: number,
  mean: number,
  deviation: number,
  into: Values,
  start: number,
): void {
  for (let [place, slot] = [first, start]; place < values.length; place += step)
    into[slot++] = (values[place] - mean) / deviation;
}

/** Rows are transposed this many at a time, so that both sides stay in the cache. */
const TRANSPOSED_ROWS = 256;

/** It is a function of its own so that it does not keep the anomalies alive while a tile is solved elsewhere. */
function unscaler(
  tile: StateTile,
  members: number,
  places: Uint32Array,
  spreads: Float64Array,
): TileRows["changesFrom"] {
  return (solution) => {
    const changes = new (tile.isSingle ? Float32Array : Float64Array)(tile.size * members);
    if (!solution) return changes;
    for (let first = 0; first < places.length; first += TRANSPOSED_ROWS) {
      const end = Math.min(places.length, first + TRANSPOSED_ROWS);
      const [own, scales] = [places.subarray(first, end), spreads.subarray(first, end)];
      requireFinite(transposeRows(solution.subarray(first * members), members, own, scales, changes));
    }
    return changes;
  };
}

/** Returns the sum of the rows, which is finite only if all their values are. */
function transposeRows(
  rows: Values,
  members: number,
  places: Uint32Array,
  scales: Float64Array,
  into: Values,
): number {
  const size = (into.length / members) | 0;
  let total = 0;
  for (let member = 0; member < members; member++) {
    const start = member * size;
    for (let row = 0; row < places.length; row++) {
      const change = rows[row * members + member];
      total += change;
      into[start + places[row]] = scales[row] * change;
    }
  }
  return total;
}
