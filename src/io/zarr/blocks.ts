/** Moves values between a box of an array and the chunks of which it is made. */
import { product } from "../../support/arrays.ts";
import { ARRAYS, type Data, type DataType, type PlainType } from "../netcdf/dataset.ts";
import type { Box } from "../netcdf/runs.ts";

/** A block's first value lies at `offset` in `data`, and a step along an axis moves by that axis's stride. */
export interface Block {
  readonly data: Data;
  readonly offset: number;
  readonly strides: readonly number[];
}

/** Below this length a loop is quicker than making a view of a row. */
const LONG_ROW = 32;

export function emptyData(type: DataType, length: number): Data {
  return type === "string" ? new Array<string>(length).fill("") : new ARRAYS[type as PlainType](length);
}

/** `order` lists the axes from the slowest to the fastest. */
export function stridesOf(shape: readonly number[], order: readonly number[] = [...shape.keys()]): number[] {
  return shape.map((_, axis) => product(order.slice(order.indexOf(axis) + 1).map((faster) => shape[faster])));
}

/**
 * Visits the chunks in a box of whole chunks. Each comes with its place in the grid of chunks, the size of its
 * part within the array, and the index in the box of its first value.
 */
export function* chunksIn(
  { starts, counts }: Box,
  chunks: readonly number[],
): Generator<{ place: number[]; counts: number[]; offset: number }> {
  const along = counts.map((count, axis) => Math.ceil(count / chunks[axis]));
  const [steps, strides, total] = [stridesOf(along), stridesOf(counts), product(along)];
  for (let index = 0; index < total; index++) {
    const corner = chunks.map((side, axis) => side * (Math.floor(index / steps[axis]) % along[axis]));
    yield {
      place: corner.map((start, axis) => (starts[axis] + start) / chunks[axis]),
      counts: corner.map((start, axis) => Math.min(chunks[axis], counts[axis] - start)),
      offset: corner.reduce((offset, start, axis) => offset + start * strides[axis], 0),
    };
  }
}

/** Copies a block with `counts` values along each axis. */
export function copyBlock(source: Block, target: Block, counts: readonly number[]): void {
  const [from, into] = [source.data as Float64Array, target.data as Float64Array];
  const axes = joinedAxes(source, target, counts);
  const { count, sourceStride, targetStride } = axes.pop() ?? { count: 1, sourceStride: 1, targetStride: 1 };
  const isLong = count >= LONG_ROW && sourceStride === 1 && targetStride === 1 && !Array.isArray(from);
  const copy = (depth: number, read: number, write: number): void => {
    if (depth < axes.length) {
      const axis = axes[depth];
      for (let index = 0; index < axis.count; index++)
        copy(depth + 1, read + index * axis.sourceStride, write + index * axis.targetStride);
    } else if (isLong) into.set(from.subarray(read, read + count), write);
    else
      for (let index = 0; index < count; index++)
        into[write + index * targetStride] = from[read + index * sourceStride];
  };
  copy(0, source.offset, target.offset);
}

interface Axis {
  readonly count: number;
  readonly sourceStride: number;
  readonly targetStride: number;
}

/** Neighbouring axes whose values follow one another in both blocks are copied as one. */
function joinedAxes(source: Block, target: Block, counts: readonly number[]): Axis[] {
  const axes: Axis[] = [];
  for (const [axis, count] of counts.entries()) {
    if (count === 1) continue;
    const [sourceStride, targetStride, outer] = [source.strides[axis], target.strides[axis], axes.at(-1)];
    const joins = outer?.sourceStride === count * sourceStride && outer.targetStride === count * targetStride;
    axes.push({ count: joins ? count * (axes.pop() as Axis).count : count, sourceStride, targetStride });
  }
  return axes;
}
