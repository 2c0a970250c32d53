/** Completes zarrita's codecs, where they cannot encode or would pass damaged bytes for good ones. */
import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { registry } from "zarrita";
import { RunError } from "../../support/errors.ts";
import { decodeBlosc, isWholeFrame, undecodable, viewOf } from "./blosc.ts";
import { type Codec, nameOf } from "./layout.ts";

export interface Compressor {
  encode(bytes: Uint8Array): Uint8Array | Promise<Uint8Array>;
  decode(bytes: Uint8Array): Uint8Array | Promise<Uint8Array>;
  computeEncodedSize?(size: number): number;
}

type Configuration = Codec["configuration"];
type Maker = (configuration: Configuration) => Compressor;

/** zarrita's registry is shared with any other code in the process, so Gyre's codecs take names of their own. */
const PREFIX = "gyre.";

/** LZ4 cannot shrink anything by more than this factor. */
const LZ4_BEST_RATIO = 255;

const BLOSC_SHUFFLES: Readonly<Record<string, number>> = { noshuffle: 0, 0: 0, bitshuffle: 2, 2: 2 };

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0x82f63b78 : 0);
  return value;
});

const MAKERS: Readonly<Record<string, () => Promise<Maker>>> = {
  zlib: async () => deflating(deflateSync, inflateSync),
  gzip: async () => deflating(gzipSync, gunzipSync),
  crc32c: async () => checksummed,
  blosc: async () => guardedBlosc(await zarritaMaker("blosc")),
  zstd: () => zarritaMaker("zstd"),
  lz4: async () => guardedLz4(await zarritaMaker("lz4")),
  shuffle: () => zarritaMaker("numcodecs.shuffle"),
};

export async function compressorOf(codec: Codec): Promise<Compressor> {
  return (await MAKERS[nameOf(codec)]())(codec.configuration);
}

/** Returns the codec under the name by which zarrita finds it. */
export function registered(codec: Codec): Codec {
  const name = nameOf(codec);
  if (!Object.hasOwn(MAKERS, name))
    return { ...codec, name: registry.has(name) ? name : `numcodecs.${name}` };
  registry.set(PREFIX + name, async () => ({ fromConfig: (await MAKERS[name]()) as never }));
  return { ...codec, name: PREFIX + name };
}

/** The array's type is withheld, since zarrita's shuffle would use its width in place of the configured one. */
async function zarritaMaker(name: string): Promise<Maker> {
  const entry = (await registry.get(name)?.()) as unknown as { fromConfig: Maker };
  return (configuration) => {
    const codec = entry.fromConfig(configuration);
    return {
      encode: (bytes) => codec.encode(bytes),
      // What these codecs throw says nothing to a user.
      decode: async (bytes) => {
        try {
          return await codec.decode(bytes);
        } catch {
          throw undecodable();
        }
      },
    };
  };
}

function deflating(pack: typeof deflateSync, unpack: typeof inflateSync): Maker {
  return ({ level = 1 }) => ({
    encode: (bytes) => pack(bytes, { level: Number(level) }),
    // zarrita takes the array's buffer for its contents, and a Buffer may share that with others.
    decode: (bytes) => new Uint8Array(unpack(bytes, { chunkSize: Math.max(2 ** 14, bytes.length) })),
  });
}

function guardedBlosc(make: Maker): Maker {
  return (configuration) => {
    // Format 3 gives the shuffle as a word, and the library takes only numbers.
    const blosc = make({ ...configuration, shuffle: BLOSC_SHUFFLES[String(configuration.shuffle)] ?? 1 });
    return {
      encode: async (bytes) => {
        const frame = await blosc.encode(bytes);
        if (isWholeFrame(frame)) return frame;
        throw new RunError("A chunk could not be compressed with blosc. Give the input smaller chunks.");
      },
      decode: (bytes) => decodeBlosc(bytes, blosc.decode),
    };
  };
}

/** The library trusts the size that a chunk declares, and a wild one would use up its memory for good. */
function guardedLz4(make: Maker): Maker {
  return (configuration) => {
    const { encode, decode } = make(configuration);
    const isSound = (bytes: Uint8Array): boolean =>
      bytes.length > 4 && viewOf(bytes).getUint32(0, true) <= LZ4_BEST_RATIO * bytes.length;
    return { encode, decode: (bytes) => (isSound(bytes) ? decode(bytes) : Promise.reject(undecodable())) };
  };
}

/** zarrita drops the checksum without checking it. */
function checksummed(): Compressor {
  return {
    computeEncodedSize: (size) => size + 4,
    encode: (bytes) => {
      const result = new Uint8Array(bytes.length + 4);
      result.set(bytes);
      viewOf(result).setInt32(bytes.length, checksumOf(bytes), true);
      return result;
    },
    decode: (bytes) => {
      const contents = bytes.subarray(0, -4);
      if (bytes.length < 4 || viewOf(bytes).getInt32(contents.length, true) !== checksumOf(contents))
        throw new Error("its checksum is wrong");
      return contents;
    },
  };
}

function checksumOf(bytes: Uint8Array): number {
  let value = -1;
  for (let index = 0; index < bytes.length; index++)
    value = CRC_TABLE[(value ^ bytes[index]) & 255] ^ (value >>> 8);
  return ~value;
}
