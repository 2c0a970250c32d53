import { sum } from "../../support/arrays.ts";
import { type ByteSink, MemorySink } from "../bytes.ts";
import { isRecord, padded, recordBytes, slabBytes, TAGS, TYPES, VERSIONS } from "./classic-format.ts";
import {
  type Attributes,
  bytesOf,
  type Dataset,
  type DataVariable,
  lengthOf,
  type PlainData,
  type PlainType,
  swapBytes,
} from "./dataset.ts";
import { runOf, runsOf } from "./runs.ts";

/** The byte offset of the number of records in the header, in the two formats with 32-bit counts. */
export const RECORD_COUNT_OFFSET = 4;

export function writeClassic(dataset: Dataset): Uint8Array {
  const sink = new MemorySink();
  streamClassic(dataset, sink);
  return sink.contents();
}

export function streamClassic(dataset: Dataset, sink: ByteSink): void {
  const { variables } = dataset;
  const records = dataset.dimensions.find(({ unlimited }) => unlimited)?.size ?? 0;
  const [fixed, growing] = [variables.filter((variable) => !isRecord(variable)), variables.filter(isRecord)];
  const body = sum(fixed.map((variable) => padded(slabBytes(variable)))) + records * recordBytes(variables);
  const stated = VERSIONS[dataset.format as keyof typeof VERSIONS];
  // Unpacking can take a file past the first format's limit of 2 GB, and then 64-bit offsets are needed.
  // Only the third format has room for a variable, or a record of one, of over 4 GB.
  const isHuge = variables.some((variable) => slabBytes(variable) > 2 ** 32 - 4);
  const version = isHuge ? 5 : stated === 1 && body > 2 ** 31 - 2 ** 24 ? 2 : stated;

  const begins = new Map<DataVariable, number>();
  const { length } = headerOf(dataset, version, records, begins);
  let next = length;
  for (const variable of [...fixed, ...growing]) {
    begins.set(variable, next);
    next += padded(slabBytes(variable));
  }
  sink.resize(length + body);
  sink.write(0, Uint8Array.from(headerOf(dataset, version, records, begins)));
  const step = recordBytes(variables);
  for (const [variable, begin] of begins) {
    const slab = slabBytes(variable);
    for (const run of runsOf(lengthOf(variable))) {
      const data = runOf(variable, run);
      const encoded = new Uint8Array(data.byteLength);
      place(encoded, data, 0);
      for (let done = 0; done < encoded.length; ) {
        const offset = run.first * data.BYTES_PER_ELEMENT + done;
        const piece = encoded.subarray(done, done + slab - (offset % slab));
        sink.write(begin + Math.floor(offset / slab) * step + (offset % slab), piece);
        done += piece.length;
      }
    }
  }
}

/**
 * Encodes one record to append to a classic file, given the values of each record variable in order. No
 * padding is added, so every value must be 4 or 8 bytes wide.
 */
export function writeRecord(slabs: readonly PlainData[]): Uint8Array {
  const bytes = new Uint8Array(sum(slabs.map(({ byteLength }) => byteLength)));
  let next = 0;
  for (const slab of slabs) {
    place(bytes, slab, next);
    next += slab.byteLength;
  }
  return bytes;
}

function place(bytes: Uint8Array, data: PlainData, begin: number): void {
  bytes.set(bytesOf(data), begin);
  swapBytes(bytes.subarray(begin, begin + data.byteLength), data.BYTES_PER_ELEMENT);
}

function headerOf(
  { dimensions, attributes, variables }: Dataset,
  version: number,
  records: number,
  begins: ReadonlyMap<DataVariable, number>,
): number[] {
  const bytes = [...new TextEncoder().encode("CDF"), version];
  const word = (value: number, isLong = false): void => {
    for (let power = isLong ? 7 : 3; power >= 0; power--) bytes.push(Math.floor(value / 256 ** power) % 256);
  };
  const count = (value: number): void =>
    word(version === 5 ? value : Math.min(value, 2 ** 32 - 1), version === 5);
  const values = (data: PlainData): void => {
    const encoded = new Uint8Array(padded(data.byteLength));
    place(encoded, data, 0);
    count(data.length);
    for (const byte of encoded) bytes.push(byte);
  };
  const list = <Item>(
    tag: number,
    items: readonly Item[],
    nameOf: (item: Item) => string,
    rest: (item: Item) => void,
  ): void => {
    word(items.length > 0 ? tag : 0);
    count(items.length);
    for (const item of items) {
      values(new TextEncoder().encode(nameOf(item)));
      rest(item);
    }
  };
  const attributeList = (own: Attributes): void =>
    list(
      TAGS.attributes,
      [...own],
      ([name]) => name,
      ([, { type, data }]) => {
        word(TYPES.indexOf(type as PlainType) + 1);
        values(data as PlainData);
      },
    );

  count(records);
  list(
    TAGS.dimensions,
    dimensions,
    ({ name }) => name,
    ({ size, unlimited }) => count(unlimited ? 0 : size),
  );
  attributeList(attributes);
  list(
    TAGS.variables,
    variables,
    ({ name }) => name,
    (variable) => {
      count(variable.dimensions.length);
      for (const dimension of variable.dimensions) count(dimensions.indexOf(dimension));
      attributeList(variable.attributes);
      word(TYPES.indexOf(variable.type as PlainType) + 1);
      count(padded(slabBytes(variable)));
      word(begins.get(variable) ?? 0, version > 1);
    },
  );
  return bytes;
}
