/** Makes sense of a store's metadata: its format, its attributes and the arrays at its top. */
import { InputError, messageOf } from "../../support/errors.ts";
import { type Attributes, isNumeric, type PlainData, type PlainType } from "../netcdf/dataset.ts";
import { attributesIn } from "./attributes.ts";
import { bytesOfBase64, type Format, numberIn, typeOfCode } from "./elements.ts";
import { isObject, type Json, type JsonObject, objectAt, parseJson } from "./json.ts";
import { type Layout, layoutOf } from "./layout.ts";

export const DIMENSIONS = "_ARRAY_DIMENSIONS";
export const FILL = "_FillValue";

export interface StoredArray {
  /** The array's folder within the store. It is empty if the store is just this array. */
  readonly folder: string;
  readonly layout: Layout;
  /** The contents of .zarray or zarr.json. */
  readonly document: JsonObject;
  /** The attributes as they are stored. */
  readonly stored: JsonObject;
  /** The attributes as xarray sees them: with the fill value, and without the names of the dimensions. */
  readonly attributes: Attributes;
  /** A dimension that the store does not name is called after its axis and size. */
  readonly dimensions: readonly string[];
  /** Whether the store is just this array, and names none of its dimensions. */
  readonly isBare: boolean;
  /** The value of the elements of a missing chunk. */
  readonly filler: number | bigint | string;
}

export interface Hierarchy {
  readonly format: Format;
  /** Every file of metadata at the top of the store and one folder down, by its key. */
  readonly documents: ReadonlyMap<string, JsonObject>;
  readonly attributes: JsonObject;
  readonly arrays: readonly StoredArray[];
  readonly groups: readonly string[];
}

export function keyOf(folder: string, file: string): string {
  return folder ? `${folder}/${file}` : file;
}

export function damaged(store: string, what: string, cause: string): InputError {
  return new InputError(`${store} is damaged: ${what} cannot be read (${cause}). Copy or write it again.`);
}

/** `texts` holds the files of metadata by their keys, and `store` is what to call the store in messages. */
export function hierarchyOf(texts: ReadonlyMap<string, string>, store: string): Hierarchy {
  const within = <Result>(key: string, read: () => Result): Result => {
    try {
      return read();
    } catch (error) {
      throw damaged(store, key, messageOf(error));
    }
  };
  const documents = new Map([...texts].map(([key, text]) => [key, within(key, () => documentOf(key, text))]));
  const format = documents.has("zarr.json") ? 3 : 2;
  requireListed(documents, format, store);
  const foldersOf = (kind: "array" | "group"): string[] =>
    [...documents]
      .filter(([key, document]) =>
        format === 2
          ? key.split("/").at(-1) === `.z${kind}`
          : key.endsWith("zarr.json") && document.get("node_type") === kind,
      )
      .map(([key]) => key.split("/").at(-2) ?? "");
  const attributesAt = (folder: string): JsonObject =>
    format === 2
      ? (documents.get(keyOf(folder, ".zattrs")) ?? new Map())
      : objectAt(documents.get(keyOf(folder, "zarr.json")), "attributes");
  const isArray = foldersOf("array").includes("");
  const arrays = (isArray ? [""] : foldersOf("array")).map((folder) => {
    const key = keyOf(folder, format === 2 ? ".zarray" : "zarr.json");
    return within(key, () => arrayOf(folder, documents.get(key) as JsonObject, attributesAt(folder), format));
  });
  const groups = foldersOf("group").filter(Boolean);
  return { format, documents, attributes: isArray ? new Map() : attributesAt(""), arrays, groups };
}

function documentOf(key: string, text: string): JsonObject {
  const document = parseJson(text);
  if (!isObject(document)) throw new Error("it is not a JSON object");
  if (key.endsWith("zarr.json") && !["array", "group"].includes(document.get("node_type") as string))
    throw new Error('"node_type" is missing or wrong');
  return document;
}

/** Returns the consolidated metadata by their keys, which are files in format 2 and folders in format 3. */
export function listingOf(documents: Hierarchy["documents"], format: Format): JsonObject | undefined {
  const holder =
    format === 2 ? documents.get(".zmetadata") : documents.get("zarr.json")?.get("consolidated_metadata");
  return isObject(holder) ? objectAt(holder, "metadata") : undefined;
}

/** A copy that left out hidden files would otherwise lose variables, or the attributes that unpack them. */
function requireListed(documents: Hierarchy["documents"], format: Format, store: string): void {
  for (const [entry, contents] of listingOf(documents, format) ?? []) {
    const key = format === 2 ? entry : keyOf(entry, "zarr.json");
    if (key.split("/").length > 2 || documents.has(key) || (isObject(contents) && contents.size === 0))
      continue;
    throw new InputError(
      `${store} is incomplete: its consolidated metadata list ${key}, which is missing. Copy it again with its ` +
        "hidden files, or run zarr.consolidate_metadata on it if that was removed on purpose.",
    );
  }
}

function arrayOf(folder: string, document: JsonObject, stored: JsonObject, format: Format): StoredArray {
  const layout = layoutOf(document, format);
  const { shape } = layout;
  const names = document.get("dimension_names") ?? stored.get(DIMENSIONS) ?? shape.map(() => null);
  const isName = (name: Json): boolean => name === null || typeof name === "string";
  if (!Array.isArray(names) || names.length !== shape.length || !names.every(isName))
    throw new Error("the names of the dimensions do not fit the shape");
  const fillValue = document.get("fill_value") ?? null;
  const attributes = attributesIn(stored);
  attributes.delete(DIMENSIONS);
  const type = typeOfCode(layout.code);
  if (isNumeric({ type })) {
    // xarray masks the array's own fill value in format 2, but in format 3 that only stands for missing chunks.
    const mask = (format === 2 ? fillValue : null) ?? stored.get(FILL) ?? null;
    const data = mask === null ? undefined : maskOf(mask, type as PlainType);
    if (data) attributes.set(FILL, { type, data });
  }
  return {
    folder,
    layout,
    document,
    stored,
    attributes,
    dimensions: shape.map((size, axis) => names[axis] ?? `dimension_${axis}_${size}`),
    isBare: folder === "" && names.every((name) => name === null),
    filler: fillerOf(fillValue, layout),
  };
}

/** In format 3 xarray writes the fill value of any float as the bytes of a double, in base64. */
function maskOf(json: Json, type: PlainType): PlainData | undefined {
  if (type[0] !== "f" || typeof json !== "string") return numberIn(json, type);
  const isBase64 = /^[\w+/]{11}=$/.test(json);
  const data = numberIn(isBase64 ? String(new Float64Array(bytesOfBase64(json).buffer)[0]) : json, type);
  if (!data) throw new Error("the fill value is not a number");
  return data;
}

function fillerOf(fillValue: Json, { code }: Layout): StoredArray["filler"] {
  const type = typeOfCode(code);
  if (!isNumeric({ type })) {
    if (typeof fillValue !== "string" || type === "other") return "";
    return code[0] === "S" ? new TextDecoder().decode(bytesOfBase64(fillValue)) : fillValue;
  }
  const data = numberIn(fillValue ?? "0", type as PlainType);
  if (!data) throw new Error('"fill_value" does not fit the type');
  return data[0];
}
