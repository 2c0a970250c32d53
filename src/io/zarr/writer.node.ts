/** Writes a dataset as a Zarr store. Whatever has not changed since it was read from one is copied byte for byte. */
import { constants, copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { InputError, RunError } from "../../support/errors.ts";
import { reasonFor } from "../files.node.ts";
import type { Dataset, DataVariable } from "../netcdf/dataset.ts";
import { jsonOfAttributes } from "./attributes.ts";
import { type Description, documentsOf, layoutFor } from "./describing.ts";
import { codeOfType, isFixedText, typeOfCode } from "./elements.ts";
import { encodedChunks, wideEnough } from "./encoding.node.ts";
import { readMetadata } from "./files.node.ts";
import { type Hierarchy, hierarchyOf, keyOf, listingOf } from "./hierarchy.ts";
import { formatJson, fromPlain, type Json, type JsonObject, objectAt } from "./json.ts";
import { filesIn } from "./store.node.ts";

type Origin = Hierarchy & NonNullable<Dataset["store"]>;
type Documents = Map<string, JsonObject>;

/** Creates the file with a key, by handing its path to `create`. */
type Put = (key: string, create: (path: string) => void) => Promise<void>;

/** `folder` must exist and be empty. A bare array, such as that of a .npy file, becomes a store of one array. */
export async function writeZarr(dataset: Dataset, folder: string): Promise<void> {
  const origin = originOf(dataset);
  const isArray = origin ? origin.arrays[0]?.folder === "" : dataset.format === "npy";
  if (dataset.original?.hasGroups)
    throw new InputError("The input has NetCDF groups, which would be lost in Zarr. Write it as NetCDF.");
  const arrays = dataset.variables.map((variable) => describe(variable, dataset, isArray, origin));
  const documents: Documents = new Map(arrays.flatMap(documentsOf));
  if (!isArray) addGroup(documents, dataset, origin);
  const put = putterInto(folder);
  const copied = arrays.filter(({ layout, old }) => layout === old?.layout);
  const changed = new Map([...documents].filter(([key, document]) => differs(key, document, origin)));
  if (origin) {
    const dropped = new Set(origin.arrays.map((array) => array.folder));
    for (const array of copied) dropped.delete(array.folder);
    const isKept = (key: string): boolean =>
      documents.has(key) ? !changed.has(key) : !dropped.has(isArray ? "" : key.split("/")[0]);
    await copyFiles(origin.path, isKept, put);
  }
  for (const array of arrays.filter((own) => !copied.includes(own)))
    for await (const { key, bytes } of encodedChunks(array.variable, array.layout))
      await put(keyOf(array.folder, key), (path) => writeFileSync(path, bytes, { flag: "wx" }));
  for (const [key, document] of changed)
    await put(key, (path) => writeFileSync(path, formatJson(document), { flag: "wx" }));
}

/** Returns the store from which the dataset was read, unless the dataset has become another kind of thing. */
function originOf({ store, format, variables }: Dataset): Origin | undefined {
  if (!store) return undefined;
  const hierarchy = hierarchyOf(store.metadata, store.path);
  const [first] = hierarchy.arrays;
  if ((format === "npy") !== Boolean(first?.isBare) || (first?.folder === "" && variables.length !== 1))
    return undefined;
  if (!isDeepStrictEqual(readMetadata(store.path), store.metadata))
    throw new RunError(
      `${store.path} has changed since it was read. Run again when nothing is writing to it.`,
    );
  return { ...hierarchy, ...store };
}

function describe(variable: DataVariable, dataset: Dataset, isArray: boolean, origin?: Origin): Description {
  const { name, type, dimensions } = variable;
  const folder = isArray ? "" : name;
  const index = origin?.arrays.findIndex((array) => array.folder === folder) ?? -1;
  const [old, loaded] = [origin?.arrays[index], origin?.variables[index]];
  const common = {
    variable,
    folder,
    format: origin?.format ?? 2,
    isBare: dataset.format === "npy",
    old,
  } as const;
  const shape = dimensions.map(({ size }) => size);
  if (
    old &&
    variable.read === loaded?.read &&
    type === loaded.type &&
    isDeepStrictEqual(shape, old.layout.shape)
  )
    return { ...common, layout: old.layout };
  if (type === "other")
    throw new InputError(
      `${name} has a type that Gyre can copy but cannot convert or stack. Remove it from the input, or write ` +
        "each member in the input's format.",
    );
  if (!old && !isArray && (/^$|^\.|[/\\]|^zarr\.json$/.test(name) || origin?.groups.includes(name)))
    throw new InputError(`A Zarr store cannot hold a variable named "${name}". Rename it, or write NetCDF.`);
  const kept = old && typeOfCode(old.layout.code) === type ? old.layout.code : codeOfType(type);
  const code = type === "string" && isFixedText(kept) ? wideEnough(kept, variable.read()) : kept;
  return { ...common, layout: layoutFor(variable, code, common.format, old) };
}

/** Adds the metadata of the group to those of its arrays. They are consolidated unless the origin's were not. */
function addGroup(documents: Documents, dataset: Dataset, origin?: Origin): void {
  const attributes = jsonOfAttributes(dataset.attributes);
  if (origin?.format === 3) {
    const root = new Map(origin.documents.get("zarr.json"));
    const listing = refreshedListing(documents, origin);
    if (attributes.size > 0 || root.has("attributes")) root.set("attributes", attributes);
    if (listing)
      root.set(
        "consolidated_metadata",
        new Map(objectAt(root, "consolidated_metadata")).set("metadata", listing),
      );
    documents.set("zarr.json", root);
    return;
  }
  documents.set(".zgroup", origin?.documents.get(".zgroup") ?? (fromPlain({ zarr_format: 2 }) as JsonObject));
  documents.set(".zattrs", attributes);
  const listing = origin ? refreshedListing(documents, origin) : new Map(documents);
  const holder =
    origin?.documents.get(".zmetadata") ?? (fromPlain({ zarr_consolidated_format: 1 }) as JsonObject);
  if (listing) documents.set(".zmetadata", new Map(holder).set("metadata", listing));
}

/** Returns the origin's consolidated metadata, if it has any, brought up to date if anything has changed. */
function refreshedListing(documents: Documents, origin: Origin): JsonObject | undefined {
  const old = listingOf(origin.documents, origin.format);
  const remaining = new Set([...documents.keys()].map((key) => key.split("/")[0]));
  const removed = origin.arrays.map(({ folder }) => folder).filter((folder) => !remaining.has(folder));
  const isChanged =
    removed.length > 0 || [...documents].some(([key, document]) => differs(key, document, origin));
  if (!old || !isChanged) return old;
  const listing = new Map<string, Json>([...old].filter(([key]) => !removed.includes(key.split("/")[0])));
  for (const [key, document] of documents)
    if (document.size > 0 || origin.documents.has(key))
      listing.set(key.replace(/\/zarr\.json$/, ""), document);
  return listing;
}

/** An empty set of attributes needs no file. */
function differs(key: string, document: JsonObject, origin?: Origin): boolean {
  return !origin || !isDeepStrictEqual(document, origin.documents.get(key) ?? new Map());
}

async function copyFiles(source: string, isKept: (key: string) => boolean, put: Put): Promise<void> {
  // The list is finished first, since the output may lie within the store.
  const keys: string[] = [];
  for await (const { key } of filesIn(source)) if (isKept(key)) keys.push(key);
  for (const key of keys)
    await put(key, (path) =>
      copyFileSync(join(source, key), path, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE),
    );
}

/** No file may be replaced: on a disk that ignores case, the variables T and t would otherwise be mixed. */
function putterInto(folder: string): Put {
  const made = new Set<string>();
  return async (key, create) => {
    const path = join(folder, key);
    try {
      if (!made.has(dirname(path))) mkdirSync(dirname(path), { recursive: true });
      made.add(dirname(path));
      create(path);
    } catch (error) {
      throw new RunError(`${path} could not be written: ${reasonFor(error)}.`);
    }
    // The calls above block, so signals and timers get their turn here.
    await breathe();
  };
}
