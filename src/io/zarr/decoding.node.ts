/** Reads boxes of a stored array. zarrita decodes the chunks, and they are put in place a row at a time. */
import { join } from "node:path";
import { type ArrayMetadata, type Chunk, type DataType, type Readable, Array as ZarrArray } from "zarrita";
import { product } from "../../support/arrays.ts";
import { InputError, messageOf } from "../../support/errors.ts";
import { ARRAYS, type Data } from "../netcdf/dataset.ts";
import type { Box } from "../netcdf/runs.ts";
import { chunksIn, copyBlock, emptyData, stridesOf } from "./blocks.ts";
import { registered } from "./codecs.node.ts";
import { typeOfCode, zarritaNameOf } from "./elements.ts";
import { readStored } from "./files.node.ts";
import { damaged, keyOf, type StoredArray } from "./hierarchy.ts";
import type { Codec } from "./layout.ts";

/** Returns a function that reads any box of whole chunks, in C order and the host's byte order. */
export function boxReader(path: string, array: StoredArray): (box: Box) => Promise<Data> {
  const { chunks, code } = array.layout;
  let lastKey = "";
  const read: NonNullable<Readable["getRange"]> = async (key, range) => {
    lastKey = keyOf(array.folder, key.slice(1));
    return readStored(join(path, lastKey), range);
  };
  const store = { get: (key: `/${string}`) => read(key, undefined as never), getRange: read };
  const source = new ZarrArray(store, "/", metadataOf(array));
  const chunkAt = async (place: number[]): Promise<{ data: Data; strides: number[] }> => {
    try {
      const { data, stride } = await source.getChunk(place);
      if (data.length !== product(chunks))
        throw new Error(`it holds ${data.length} values in place of ${product(chunks)}`);
      return { data: dataOf(data, code), strides: stride };
    } catch (error) {
      throw error instanceof InputError ? error : damaged(path, `the chunk ${lastKey}`, causeOf(error));
    }
  };
  return async (box) => {
    const [data, strides] = [emptyData(typeOfCode(code), product(box.counts)), stridesOf(box.counts)];
    for (const { place, counts, offset } of chunksIn(box, chunks))
      copyBlock({ ...(await chunkAt(place)), offset: 0 }, { data, offset, strides }, counts);
    return data;
  };
}

function metadataOf({ layout, filler }: StoredArray): ArrayMetadata {
  const { shape, chunks, code, shards, keys } = layout;
  const codecs = layout.codecs.map(registered);
  const sharding = shards && {
    name: "sharding_indexed",
    configuration: {
      ...shards.configuration,
      codecs,
      index_codecs: (shards.configuration.index_codecs as Codec[]).map(registered),
    },
  };
  return {
    zarr_format: 3,
    node_type: "array",
    shape: [...shape],
    data_type: zarritaNameOf(code) as DataType,
    chunk_grid: { name: "regular", configuration: { chunk_shape: [...(shards?.shape ?? chunks)] } },
    chunk_key_encoding: { name: keys.name, configuration: { separator: keys.separator } },
    codecs: sharding ? [sharding] : codecs,
    fill_value: filler,
    attributes: {},
  };
}

function dataOf(data: Chunk<DataType>["data"], code: string): Data {
  const type = typeOfCode(code);
  if (type === "string") return Array.from(data as Iterable<string>);
  if (code !== "b1" && code !== "S1") return data as Data;
  const { buffer, byteOffset, length } = data as Uint8Array<ArrayBuffer>;
  return new ARRAYS[type as "char"](buffer, byteOffset, length);
}

/** zarrita wraps the errors of codecs in its own. */
function causeOf(error: unknown): string {
  return error instanceof Error && error.cause ? causeOf(error.cause) : messageOf(error);
}
