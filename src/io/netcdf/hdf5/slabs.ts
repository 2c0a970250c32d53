/**
 * Cuts a variable into slabs to read or write one at a time. HDF5's memory never shrinks, and this keeps it
 * small. It also keeps each step short, so that a stall is noticed as soon in a large file as in a small one.
 */
import { product } from "../../../support/arrays.ts";

const SLAB_BYTES = 2 ** 23;

/** HDF5 spends about as much memory and time on each chunk as on this many bytes of values. */
const CHUNK_OVERHEAD_BYTES = 2 ** 11;

/** A block of whole chunks, whose values follow one another in the variable. */
export interface Slab {
  readonly starts: readonly number[];
  readonly counts: readonly number[];
  /** The index of its first value in the variable. */
  readonly first: number;
  readonly cost: number;
}

/**
 * The bytes that HDF5 has to handle for a block of values, including the overhead of chunks. `chunks` is null
 * for a variable that is stored in one piece, and `width` is the bytes of one value.
 */
export function costOf(counts: readonly number[], chunks: readonly number[] | null, width: number): number {
  if (!chunks) return product(counts) * width;
  const touched = product(counts.map((count, axis) => Math.ceil(count / chunks[axis])));
  return touched * (product(chunks) * width + CHUNK_OVERHEAD_BYTES);
}

export function* slabsOf(
  shape: readonly number[],
  chunks: readonly number[] | null,
  width: number,
): Generator<Slab> {
  const total = product(shape);
  const thickness = (axis: number): number => Math.min(chunks?.[axis] ?? 1, shape[axis]);
  const countsOf = (cut: number, count: number): number[] =>
    shape.map((size, axis) => (axis < cut ? 1 : axis === cut ? count : size));
  const layerCost = (axis: number): number => costOf(countsOf(axis, thickness(axis)), chunks, width);
  let cut = 0;
  while (cut < shape.length - 1 && thickness(cut) === 1 && layerCost(cut) > SLAB_BYTES) cut++;
  const stride = thickness(cut) * Math.max(1, Math.floor(SLAB_BYTES / layerCost(cut)));
  for (let first = 0; first < total; ) {
    const starts = shape.map((size, axis) => Math.floor(first / product(shape.slice(axis + 1))) % size);
    const counts = countsOf(cut, Math.min(stride, shape[cut] - starts[cut]));
    yield { starts, counts, first, cost: costOf(counts, chunks, width) };
    first += product(counts);
  }
}
