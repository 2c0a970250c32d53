/** Chooses the layout and the metadata of an array to be written, keeping all that still holds of the old ones. */
import { bytesOf, type DataVariable, isNumeric, numbersOf, textOf } from "../netcdf/dataset.ts";
import { chunksFor } from "../netcdf/runs.ts";
import { jsonOfAttribute, jsonOfAttributes } from "./attributes.ts";
import { base64Of, type Code, type Format, fillValueOf, numberIn, spellingOf, widthOf } from "./elements.ts";
import { DIMENSIONS, FILL, keyOf, type StoredArray } from "./hierarchy.ts";
import { fromPlain, type Json, type JsonObject } from "./json.ts";
import { type Codec, isBigEndian, isCompressor, type Layout, nameOf, serializerOf } from "./layout.ts";

const STEP_KEYS = ["filters", "compressor"];

const BLOSC: Readonly<Record<Format, Codec>> = {
  2: { name: "blosc", configuration: { blocksize: 0, clevel: 5, cname: "lz4", shuffle: 1 } },
  3: {
    name: "blosc",
    configuration: { blocksize: 0, clevel: 5, cname: "lz4", shuffle: "shuffle", typesize: 4 },
  },
};

/**
 * Shards are left out, and so are the filters that work on numbers, since they would round the new values. The
 * chunks, the order of the axes and of the bytes, and the compressors stay.
 */
export function layoutFor(variable: DataVariable, code: Code, format: Format, old?: StoredArray): Layout {
  const shape = variable.dimensions.map(({ size }) => size);
  if (!old || old.layout.obstacle) {
    const keys =
      format === 2
        ? ({ name: "v2", separator: "." } as const)
        : ({ name: "default", separator: "/" } as const);
    return {
      shape,
      chunks: chunksFor(shape),
      code,
      codecs: [serializerOf(code, false), BLOSC[format]],
      keys,
    };
  }
  const { layout } = old;
  const gained = shape.length - layout.shape.length;
  const keepsChunks = gained === 0 || (gained === 1 && layout.shape.length > 0);
  const chunks = keepsChunks ? [...(gained ? [1] : []), ...layout.chunks] : chunksFor(shape);
  const compressors = layout.codecs.filter(
    (codec) => isCompressor(codec) && (nameOf(codec) !== "shuffle" || code === layout.code),
  );
  const retyped = (codec: Codec): Codec =>
    code !== layout.code && "typesize" in codec.configuration
      ? { ...codec, configuration: { ...codec.configuration, typesize: widthOf(code) } }
      : codec;
  return {
    shape,
    chunks: shape.includes(0) ? chunks : chunks.map((side) => Math.max(side, 1)),
    code,
    codecs: [
      ...layout.codecs.filter(({ name }) => name === "transpose" && gained === 0),
      (code === layout.code && layout.codecs.find(({ name }) => name === "bytes")) ||
        serializerOf(code, isBigEndian(layout)),
      ...compressors.map(retyped),
    ],
    keys: layout.keys,
  };
}

export interface Description {
  readonly variable: DataVariable;
  readonly folder: string;
  readonly format: Format;
  /** This is the old array's own layout if its chunks are copied. */
  readonly layout: Layout;
  readonly isBare: boolean;
  readonly old?: StoredArray;
}

/** Returns the files of metadata of an array, by their keys. */
export function documentsOf(description: Description): [string, JsonObject][] {
  const { variable, folder, format, layout, isBare, old } = description;
  const document = new Map([...(old?.document ?? []), ...layoutEntries(description)]);
  const attributes = isBare ? new Map(old?.stored) : jsonOfAttributes(variable.attributes);
  const isSameType = old?.layout.code === layout.code;
  if (!old || !isSameType) document.set("fill_value", plainFillOf(description));
  if (old && isSameType && (isBare || variable.attributes.get(FILL) === old.attributes.get(FILL))) {
    if (old.stored.has(FILL)) attributes.set(FILL, old.stored.get(FILL) as Json);
    else attributes.delete(FILL);
  } else if (!isBare) {
    const mask = maskOf(description);
    attributes.delete(FILL);
    if (format === 2) document.set("fill_value", mask);
    else if (mask !== null) attributes.set(FILL, mask);
  }
  const names = variable.dimensions.map(({ name }) => name);
  if (isBare) {
    if (layout.shape.length !== old?.layout.shape.length) document.delete("dimension_names");
  } else if (old && JSON.stringify(names) === JSON.stringify(old.dimensions)) {
    if (old.stored.has(DIMENSIONS)) attributes.set(DIMENSIONS, old.stored.get(DIMENSIONS) as Json);
  } else if (format === 2) attributes.set(DIMENSIONS, names);
  else document.set("dimension_names", names);
  if (format === 2)
    return [
      [keyOf(folder, ".zarray"), document],
      [keyOf(folder, ".zattrs"), attributes],
    ];
  if (attributes.size > 0 || document.has("attributes")) document.set("attributes", attributes);
  return [[keyOf(folder, "zarr.json"), document]];
}

/** Returns the entries of the metadata in which the layout differs from the old one. */
function layoutEntries({ layout, format, old }: Description): [string, Json][] {
  const spell = format === 2 ? entriesOfFormat2 : entriesOfFormat3;
  if (layout === old?.layout) return [];
  const before = old && !old.layout.shards && !old.layout.obstacle ? spell(old.layout) : undefined;
  const after = spell(layout);
  // Format 2 may list a step under either of two keys, so those change together.
  const differs = (key: string): boolean =>
    (STEP_KEYS.includes(key) ? STEP_KEYS : [key]).some(
      (own) => JSON.stringify(after[own]) !== JSON.stringify(before?.[own]),
    );
  return Object.keys(after)
    .filter(differs)
    .map((key) => [key, fromPlain(after[key])]);
}

function entriesOfFormat2(layout: Layout): Record<string, unknown> {
  const { shape, chunks, code, codecs, keys } = layout;
  const steps = codecs.filter(({ name }) => name !== "transpose" && name !== "bytes");
  const hasCompressor = steps.slice(-1).some((codec) => isCompressor(codec) && codec.name !== "shuffle");
  const filters = steps.map(({ name, configuration }) => ({ id: name, ...configuration }));
  const compressor = hasCompressor ? filters.pop() : null;
  return {
    zarr_format: 2,
    shape,
    chunks,
    dtype: spellingOf(code, 2, isBigEndian(layout)),
    order: codecs[0].name === "transpose" ? "F" : "C",
    compressor,
    filters: filters.length > 0 ? filters : null,
    dimension_separator: keys.separator,
  };
}

function entriesOfFormat3({ shape, chunks, code, codecs, keys }: Layout): Record<string, unknown> {
  return {
    zarr_format: 3,
    node_type: "array",
    shape,
    data_type: spellingOf(code, 3, false),
    chunk_grid: { name: "regular", configuration: { chunk_shape: chunks } },
    chunk_key_encoding: { name: keys.name, configuration: { separator: keys.separator } },
    codecs: codecs.map((codec) => (codec.name === "crc32c" ? { name: codec.name } : codec)),
    storage_transformers: [],
  };
}

/** Format 3 demands a fill value, even where no value is missing. */
function plainFillOf({ variable, layout: { code }, format }: Description): Json {
  if (format === 2) return null;
  return isNumeric(variable) ? fillValueOf(code[0] === "f" ? Number.NaN : 0, code) : "";
}

/** Spells `_FillValue` as xarray does in each format. The result is null if no value of the type can equal it. */
function maskOf({ variable, layout: { code }, format }: Description): Json {
  const { type, attributes } = variable;
  const attribute = attributes.get(FILL);
  if (!attribute || type === "other") return null;
  if (type === "string" || type === "char") {
    const text = attribute.type === "char" ? jsonOfAttribute(attribute) : textOf(attributes, FILL);
    if (typeof text !== "string") return null;
    return code[0] === "S" ? base64Of(new TextEncoder().encode(text)) : text;
  }
  const stated = isNumeric(attribute) ? attribute.data[0] : numbersOf(attributes, FILL)[0];
  const value = numberIn(String(stated), type)?.[0];
  if (value === undefined) return null;
  return format === 3 && code[0] === "f"
    ? base64Of(bytesOf(Float64Array.of(Number(value))))
    : fillValueOf(value, code);
}
