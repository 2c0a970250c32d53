/** Reads how an array is cut into chunks and how they are encoded, from the metadata of either format. */
import { z } from "zod";
import { range } from "../../support/arrays.ts";
import { type Code, codeOfName, type Format, typeOfCode } from "./elements.ts";
import { type JsonObject, toPlain } from "./json.ts";

export interface Codec {
  readonly name: string;
  readonly configuration: Readonly<Record<string, unknown>>;
}

export interface Layout {
  readonly shape: readonly number[];
  /** The shape of the pieces that are compressed one by one. In a sharded array a file holds many of them. */
  readonly chunks: readonly number[];
  readonly code: Code;
  /** The steps that turn a chunk into bytes, as format 3 would list them. */
  readonly codecs: readonly Codec[];
  readonly shards?: { readonly shape: readonly number[]; readonly configuration: Codec["configuration"] };
  /** How the file of a chunk is named. */
  readonly keys: { readonly name: "default" | "v2"; readonly separator: "." | "/" };
  /** A feature of the array that Gyre cannot decode, in words. */
  readonly obstacle?: string;
}

/** These turn bytes into other bytes, and Gyre can both read and write them. */
const COMPRESSORS = ["blosc", "zstd", "lz4", "zlib", "gzip", "shuffle", "crc32c"];
const SERIALIZERS = ["bytes", "vlen-utf8"];
const FILTERS = ["transpose", "delta", "bitround"];

const SHAPE = z.array(z.int().min(0));
const CHUNKS = z.array(z.int().min(1));
const SEPARATOR = z.enum([".", "/"]);
const NUMCODEC = z.looseObject({ id: z.string() });
const NAMED = z.preprocess(
  (value) => (typeof value === "string" ? { name: value } : value),
  z.object({ name: z.string(), configuration: z.record(z.string(), z.unknown()).default({}) }),
);

const FORMAT_2 = z.object({
  zarr_format: z.literal(2),
  shape: SHAPE,
  // Python's library gives an empty array chunks of no length.
  chunks: SHAPE,
  dtype: z.union([z.string().regex(/^[<>|]/), z.array(z.unknown())]),
  order: z.enum(["C", "F"]),
  compressor: NUMCODEC.nullable(),
  filters: z.array(NUMCODEC).nullish(),
  dimension_separator: SEPARATOR.nullish(),
});

const FORMAT_3 = z.object({
  zarr_format: z.literal(3),
  shape: SHAPE,
  data_type: NAMED,
  chunk_grid: NAMED,
  chunk_key_encoding: NAMED,
  codecs: z.array(NAMED).min(1),
  storage_transformers: z.array(NAMED).default([]),
});

const SHARDING = z.object({
  chunk_shape: CHUNKS,
  codecs: z.array(NAMED).min(1),
  index_codecs: z.array(NAMED),
  index_location: z.enum(["start", "end"]).default("end"),
});

/** Returns the name of a codec without the prefix that format 3 gives to those of format 2. */
export function nameOf({ name }: Codec): string {
  return name.replace(/^numcodecs\./, "");
}

export function isCompressor(codec: Codec): boolean {
  return COMPRESSORS.includes(nameOf(codec));
}

export function isBigEndian({ codecs }: Pick<Layout, "codecs">): boolean {
  return codecs.some(({ name, configuration }) => name === "bytes" && configuration.endian === "big");
}

/** Returns the axes of a stored chunk, from the slowest to the fastest. */
export function orderOf({ codecs, shape }: Layout): number[] {
  const transposition = codecs.find(({ name }) => name === "transpose");
  return (transposition?.configuration.order as number[] | undefined) ?? range(shape.length);
}

export function serializerOf(code: Code, isBig: boolean): Codec {
  if (code === "O") return { name: "vlen-utf8", configuration: {} };
  return { name: "bytes", configuration: { endian: isBig ? "big" : "little" } };
}

/** If the metadata are damaged, this throws an error whose message says where. */
export function layoutOf(document: JsonObject, format: Format): Layout {
  const layout = (format === 2 ? layoutOfFormat2 : layoutOfFormat3)(toPlain(document));
  const { shape, chunks, shards, code } = layout;
  if (layout.obstacle || typeOfCode(code) === "other") return layout;
  if (chunks.length !== shape.length || (chunks.includes(0) && !shape.includes(0)))
    throw new Error("the chunks do not fit the shape");
  if (
    shards &&
    (shards.shape.length !== shape.length || shards.shape.some((size, axis) => size % chunks[axis]))
  )
    throw new Error("the chunks do not fit the shards");
  const order = checked(SHAPE, orderOf(layout), "order");
  if (String(order.toSorted((left, right) => left - right)) !== String(range(shape.length)))
    throw new Error("the order of the axes does not fit the shape");
  return { ...layout, obstacle: obstacleIn(layout) };
}

function checked<Value>(schema: z.ZodType<Value>, value: unknown, ...path: string[]): Value {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new Error(`"${[...path, ...result.error.issues[0].path].join(".")}" is missing or wrong`);
}

function layoutOfFormat2(plain: unknown): Layout {
  const { shape, chunks, dtype, order, compressor, filters, dimension_separator } = checked(FORMAT_2, plain);
  const steps = [...(filters ?? []), ...(compressor ? [compressor] : [])].map(
    ({ id, ...configuration }): Codec => ({ name: id, configuration }),
  );
  const isReadable = typeof dtype === "string" && (dtype !== "|O" || steps[0]?.name === "vlen-utf8");
  const code = isReadable ? dtype.slice(1) : "";
  const firstCompressor = steps.some(isCompressor) ? steps.findIndex(isCompressor) : steps.length;
  return {
    shape,
    chunks,
    code,
    codecs: [
      ...(order === "F"
        ? [{ name: "transpose", configuration: { order: range(shape.length).reverse() } }]
        : []),
      ...(code === "O" ? steps : steps.toSpliced(firstCompressor, 0, serializerOf(code, dtype[0] === ">"))),
    ],
    keys: { name: "v2", separator: dimension_separator ?? "." },
  };
}

function layoutOfFormat3(plain: unknown): Layout {
  const { shape, data_type, chunk_grid, chunk_key_encoding, codecs, storage_transformers } = checked(
    FORMAT_3,
    plain,
  );
  const name = checked(z.enum(["default", "v2"]), chunk_key_encoding.name, "chunk_key_encoding");
  const { separator = name === "v2" ? "." : "/" } = chunk_key_encoding.configuration;
  const common = {
    shape,
    codecs,
    code: codeOfName(data_type.name, data_type.configuration.length_bytes),
    keys: { name, separator: checked(SEPARATOR, separator, "separator") },
  };
  const unknown = chunk_grid.name === "regular" ? storage_transformers[0] : chunk_grid;
  if (unknown) return { ...common, chunks: shape, obstacle: `the extension "${unknown.name}"` };
  const chunks = checked(SHAPE, chunk_grid.configuration.chunk_shape, "chunk_shape");
  if (codecs.length > 1 || codecs[0].name !== "sharding_indexed") return { ...common, chunks };
  const configuration = checked(SHARDING, codecs[0].configuration, "codecs");
  return {
    ...common,
    chunks: configuration.chunk_shape,
    codecs: configuration.codecs,
    shards: { shape: chunks, configuration },
  };
}

/** zarrita passes over some settings and sorts the codecs by kind, and either would give wrong numbers. */
function obstacleIn(layout: Layout): string | undefined {
  const { codecs, code } = layout;
  const names = codecs.map(nameOf);
  const kinds = names.map((name) =>
    [FILTERS, SERIALIZERS, COMPRESSORS].findIndex((own) => own.includes(name)),
  );
  if (kinds.includes(-1)) return `the codec "${names[kinds.indexOf(-1)]}"`;
  const byteOrders = isBigEndian(layout) ? ">" : "<|";
  const isOwnType = (dtype: unknown): boolean =>
    dtype === undefined ||
    (typeof dtype === "string" && byteOrders.includes(dtype[0]) && dtype.slice(1) === code);
  const deltas = codecs.filter((codec) => nameOf(codec) === "delta");
  if (!deltas.every(({ configuration }) => isOwnType(configuration.dtype) && isOwnType(configuration.astype)))
    return 'the codec "delta" with a change of type';
  const isInOrder =
    /^0*12*$/.test(kinds.join("")) &&
    names.includes(serializerOf(code, false).name) &&
    names.lastIndexOf("transpose") <= 0 &&
    !(names[0] === "transpose" && codecs.some(({ name }) => name === "numcodecs.delta"));
  return isInOrder ? undefined : `the sequence of codecs ${names.join(", ")}`;
}
