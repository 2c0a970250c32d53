/** Moves a variable's values out of an HDF5 file and into one. */
import type { Dataset as Hdf5Dataset, Metadata } from "h5wasm";
import { product } from "../../../support/arrays.ts";
import type { ByteSink } from "../../bytes.ts";
import { ARRAYS, bytesOf, type DataVariable, lengthOf, type PlainData, type PlainType } from "../dataset.ts";
import { type Box, boxesOf, gatherBox, stageBox } from "../runs.ts";
import { library } from "./instance.ts";
import type { Watch } from "./open-file.ts";
import { costOf, slabsOf } from "./slabs.ts";

/** Bytes per second, some forty times slower than zlib unpacks and packs them on an ordinary machine. */
const SLOWEST = { reading: 4e6, writing: 5e5 };

/** HDF5 finds and allocates each string by itself, which costs about as much as this many bytes of numbers. */
const STRING_OVERHEAD_BYTES = 200;

/** Whether reading the variable takes only a small part of the time that any step is allowed. */
export function isBrief({ shape, chunks, size, vlen }: Metadata): boolean {
  return costOf(shape ?? [], chunks, vlen ? STRING_OVERHEAD_BYTES : size) / SLOWEST.reading < 0.25;
}

/**
 * Reads numbers or characters as raw bytes. The usual calls of h5wasm would treat each character as UTF-8 by
 * itself, which corrupts everything but ASCII.
 */
export function readPlain(entry: Hdf5Dataset, type: PlainType, watch: Watch): PlainData {
  const { shape, chunks, size } = entry.metadata;
  const data = new ARRAYS[type](shape ? product(shape) : 0);
  for (const slab of shape ? slabsOf(shape, chunks, size) : []) {
    readBox(entry, slab, data.subarray(slab.first, slab.first + product(slab.counts)), watch);
  }
  return data;
}

/** Writes a plain copy of a variable, and never holds much of it. */
export function stagePlain(entry: Hdf5Dataset, type: PlainType, sink: ByteSink, watch: Watch): void {
  const shape = entry.metadata.shape ?? [];
  for (const box of boxesIn(entry.metadata)) {
    const data = new ARRAYS[type](product(box.counts));
    readBox(entry, box, data, watch);
    stageBox(sink, shape, box, data);
  }
}

/** HDF5's overhead for small chunks counts towards the size of a box. */
function boxesIn({ shape, chunks, size }: Metadata): Iterable<Box> {
  return shape ? boxesOf(shape, chunks, chunks ? costOf(chunks, chunks, size) / product(chunks) : size) : [];
}

function readBox(entry: Hdf5Dataset, box: Box, into: PlainData, watch: Watch): void {
  const [{ chunks, size }, target] = [entry.metadata, bytesOf(into)];
  watch.step(costOf(box.counts, chunks, size) / SLOWEST.reading, () =>
    withBuffer(target.length, (address) => {
      // HDF5 leaves the buffer as it is where a variable without a fill value has not been written.
      library.HEAPU8.fill(0, address, address + target.length);
      library.get_dataset_data(entry.file_id, entry.path, ...selectionOf(box), BigInt(address));
      target.set(library.HEAPU8.subarray(address, address + target.length));
    }),
  );
}

/** Reads strings, or values of a user's type, as h5wasm gives them. */
export function readBoxed(entry: Hdf5Dataset, watch: Watch): unknown {
  const { total_size: length, size } = entry.metadata;
  return watch.step((length * (size + STRING_OVERHEAD_BYTES)) / SLOWEST.reading, () => entry.value);
}

/** Overwrites all the values of an entry with those of a variable of the same type and shape. */
export function writePlain(entry: Hdf5Dataset, variable: DataVariable, watch: Watch): void {
  const { chunks, size, shape } = entry.metadata;
  if (lengthOf(variable) !== product(shape ?? [])) throw new Error(`The values do not fit ${entry.path}.`);
  for (const box of boxesIn(entry.metadata)) {
    const source = bytesOf(gatherBox(variable, box));
    watch.step(costOf(box.counts, chunks, size) / SLOWEST.writing, () =>
      withBuffer(source.length, (address) => {
        library.HEAPU8.set(source, address);
        library.set_dataset_data(entry.file_id, entry.path, ...selectionOf(box), BigInt(address));
      }),
    );
  }
}

type Indices = bigint[] | null;

function selectionOf({ starts, counts }: Box): [counts: Indices, starts: Indices, strides: Indices] {
  return counts.length > 0
    ? [counts.map(BigInt), starts.map(BigInt), counts.map(() => 1n)]
    : [null, null, null];
}

function withBuffer(length: number, use: (address: number) => void): void {
  const address = library._malloc(length);
  if (address === 0) throw new RangeError("Buffer allocation failed");
  use(address);
  library._free(address);
}
