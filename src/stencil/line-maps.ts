/** Linear maps that act alike on every line of nodes along an axis: transforms, interpolations and sums. */
import { largest, remember } from "../support/arrays.ts";

/** Entry i of the result is the sum over k < width of weights[k length + i] source[indices[k length + i]]. */
export interface LineMap {
  readonly length: number;
  readonly sourceLength: number;
  readonly width: number;
  readonly weights: Float64Array;
  /** Absent if the map is dense, and the index is k itself. */
  readonly indices?: Uint32Array;
}

/**
 * The sizes of a map on which a kernel's code depends. `inner` is the distance in rows between consecutive
 * nodes of a line. A node lies in row (outer * length + position) * inner + across, where `outer` and
 * `across` are its indices along the slower and the faster axes.
 */
export interface LineShape extends Pick<LineMap, "length" | "sourceLength" | "width"> {
  readonly inner: number;
}

/**
 * The longest line for a dense map. The map's table holds the square of the length, and one thread sums a
 * whole line.
 */
export const LONGEST_DENSE_LINE = 2048;

export type Entry = readonly [index: number, weight: number];

export function denseMap(
  length: number,
  sourceLength: number,
  weight: (row: number, column: number) => number,
): LineMap {
  const weights = new Float64Array(length * sourceLength);
  for (let column = 0; column < sourceLength; column++)
    for (let row = 0; row < length; row++) weights[column * length + row] = weight(row, column);
  return { length, sourceLength, width: sourceLength, weights };
}

export function sparseMap(sourceLength: number, rows: readonly (readonly Entry[])[]): LineMap {
  return tabulatedMap(
    rows.length,
    sourceLength,
    Math.max(1, largest(rows.map((row) => row.length))),
    (row) => rows[row],
  );
}

/** Builds a sparse map one row at a time, since the lists of all a long map's entries would fill the heap. */
export function tabulatedMap(
  length: number,
  sourceLength: number,
  width: number,
  entriesOf: (row: number) => readonly Entry[],
): LineMap {
  const [weights, indices] = [new Float64Array(length * width), new Uint32Array(length * width)];
  for (let row = 0; row < length; row++) {
    for (const [term, [index, weight]] of entriesOf(row).entries()) {
      indices[term * length + row] = index;
      weights[term * length + row] = weight;
    }
  }
  return { length, sourceLength, width, weights, indices };
}

const TRANSPOSES = new WeakMap<LineMap, LineMap>();

/** Returns a map's transpose. Repeated calls return the same object, so that a job holds its tables once. */
export function transposeMap(map: LineMap): LineMap {
  return remember(TRANSPOSES, map, () => {
    const { length, sourceLength, weights, indices } = map;
    if (!indices) return denseMap(sourceLength, length, (row, column) => weights[row * length + column]);
    // The entries go straight into typed arrays, since lists of them would fill the heap for a large map.
    const counts = new Uint32Array(sourceLength);
    for (let place = 0; place < weights.length; place++) if (weights[place] !== 0) counts[indices[place]]++;
    const transposed = tabulatedMap(sourceLength, length, Math.max(1, largest(counts)), () => []);
    counts.fill(0);
    for (let place = 0; place < weights.length; place++) {
      if (weights[place] === 0) continue;
      const to = counts[indices[place]]++ * sourceLength + indices[place];
      transposed.weights[to] = weights[place];
      (transposed.indices as Uint32Array)[to] = place % length;
    }
    return transposed;
  });
}

/** Returns the transpose of a chain of maps that are applied in turn: their transposes, in reverse order. */
export function transposeMaps(maps: readonly LineMap[]): LineMap[] {
  return maps.map(transposeMap).reverse();
}

export function applyMap(
  { length, width, weights, indices }: LineMap,
  source: ArrayLike<number>,
): Float64Array {
  const result = new Float64Array(length);
  for (let term = 0, place = 0; term < width; term++)
    for (let row = 0; row < length; row++, place++)
      result[row] += weights[place] * source[indices ? indices[place] : term];
  return result;
}
