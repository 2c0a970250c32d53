/** Reads a variable in pieces: runs of values that follow one another in C order, and boxes of whole chunks. */
import { product, remember } from "../../support/arrays.ts";
import type { ByteSink, ByteSource } from "../bytes.ts";
import {
  ARRAYS,
  bytesOf,
  type DataVariable,
  lengthOf,
  type PlainData,
  type PlainType,
  type Run,
} from "./dataset.ts";

/** A run of this many values is long enough to be read quickly, and short enough to stay in the cache. */
const RUN_LENGTH = 2 ** 18;

const BOX_BYTES = 2 ** 23;

/** A variable that can only be read whole is read once. */
const WHOLES = new WeakMap<DataVariable["read"], PlainData>();

/** Returns a run of a variable of numbers or characters. The result must not be changed. */
export function runOf(variable: DataVariable, run: Run): PlainData {
  const { first, count } = run;
  const data = WHOLES.get(variable.read) ?? (variable.read(run) as PlainData);
  if (data.length === count && count < lengthOf(variable)) return data;
  return remember(WHOLES, variable.read, () => data).subarray(first, first + count);
}

export function* runsOf(length: number, first = 0): Generator<Run> {
  for (let done = 0; done < length; done += RUN_LENGTH)
    yield { first: first + done, count: Math.min(RUN_LENGTH, length - done) };
}

export interface Box {
  readonly starts: readonly number[];
  readonly counts: readonly number[];
}

/**
 * Cuts an array into boxes of whole chunks, so that no chunk is packed or unpacked twice. A box grows along the
 * fastest axes first, which makes its runs long. `width` is the bytes of one value.
 */
export function* boxesOf(
  shape: readonly number[],
  chunks: readonly number[] | null | undefined,
  width: number,
  mostBytes = BOX_BYTES,
): Generator<Box> {
  if (shape.includes(0)) return;
  const sides = shape.map((size, axis) => Math.min(chunks?.[axis] ?? 1, size));
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    const fitting = Math.max(1, Math.floor(mostBytes / (width * product(sides))));
    sides[axis] = Math.min(shape[axis], fitting * sides[axis]);
  }
  const along = shape.map((size, axis) => Math.ceil(size / sides[axis]));
  for (let box = 0; box < product(along); box++) {
    const starts = sides.map(
      (side, axis) => side * (Math.floor(box / product(along.slice(axis + 1))) % along[axis]),
    );
    yield { starts, counts: sides.map((side, axis) => Math.min(side, shape[axis] - starts[axis])) };
  }
}

/** Visits the runs of which a box is made, each with the index of its first value within the box. */
function eachRunOf(
  shape: readonly number[],
  { starts, counts }: Box,
  visit: (run: Run, offset: number) => void,
): void {
  const cut = Math.max(
    0,
    counts.findLastIndex((count, axis) => count < shape[axis]),
  );
  const strides = shape.map((_, axis) => product(shape.slice(axis + 1)));
  const [count, runs] = [product(counts.slice(cut)), product(counts.slice(0, cut))];
  for (let index = 0; index < runs; index++) {
    let [first, rest] = [(starts[cut] ?? 0) * (strides[cut] ?? 0), index];
    for (let axis = cut - 1; axis >= 0; axis--) {
      first += (starts[axis] + (rest % counts[axis])) * strides[axis];
      rest = Math.floor(rest / counts[axis]);
    }
    visit({ first, count }, index * count);
  }
}

export function gatherBox(variable: DataVariable, box: Box): PlainData {
  const data = new ARRAYS[variable.type as PlainType](product(box.counts));
  const shape = variable.dimensions.map(({ size }) => size);
  eachRunOf(shape, box, ({ first, count }, offset) => {
    for (const run of runsOf(count, first))
      (data as Float64Array).set(runOf(variable, run) as Float64Array, offset + run.first - first);
  });
  return data;
}

/** Puts a box into the plain copy of an array. */
export function stageBox(sink: ByteSink, shape: readonly number[], box: Box, data: PlainData): void {
  eachRunOf(shape, box, ({ first, count }, offset) =>
    sink.write(first * data.BYTES_PER_ELEMENT, bytesOf(data.subarray(offset, offset + count))),
  );
}

/** Reads a run of an array that lies in C order and the host's byte order, from the byte `begin` on. */
export function plainRun(source: ByteSource, type: PlainType, { first, count }: Run, begin = 0): PlainData {
  const data = new ARRAYS[type](count);
  source.read(begin + first * data.BYTES_PER_ELEMENT, bytesOf(data));
  return data;
}

/** Chooses the chunks of a new array: planes of its last two axes, or parts of them if they are very large. */
export function chunksFor(shape: readonly number[]): number[] {
  const sides = shape.map((size, axis) => (axis < shape.length - 2 ? 1 : Math.max(size, 1)));
  for (const axis of sides.keys())
    sides[axis] = Math.min(sides[axis], Math.max(1, Math.floor(2 ** 20 / product(sides.slice(axis + 1)))));
  return sides;
}
