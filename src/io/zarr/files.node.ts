/** Reads the files of a store. A store may have very many small ones, and blocking calls open those fastest. */
import { closeSync, fstatSync, lstatSync, openSync, readdirSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import type { RangeQuery } from "zarrita";
import { InputError } from "../../support/errors.ts";
import { keyOf } from "./hierarchy.ts";
import { isZarrStore, unreadable } from "./store.node.ts";

/** Node reads less than 2 GiB in one call. */
const MOST_BYTES_AT_ONCE = 2 ** 30;

/** Returns a file, or a part of it, in an array that holds nothing else. A missing file gives undefined. */
export function readStored(path: string, range?: RangeQuery): Uint8Array | undefined {
  let file: number | undefined;
  try {
    // A link to a file that is gone must not pass for a chunk that was never written.
    if (!lstatSync(path, { throwIfNoEntry: false })) return undefined;
    if (!statSync(path).isFile()) throw new Error("it is not a regular file");
    file = openSync(path, "r");
    return readRange(file, range);
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code ? unreadable(path, error) : error;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

function readRange(file: number, range: RangeQuery | undefined): Uint8Array {
  const { size } = fstatSync(file);
  const { offset, length } =
    range && "suffixLength" in range
      ? { offset: size - range.suffixLength, length: range.suffixLength }
      : (range ?? { offset: 0, length: size });
  if (offset < 0 || offset + length > size) throw new Error("the file is truncated");
  const bytes = new Uint8Array(length);
  for (let done = 0; done < length; ) {
    const count = readSync(file, bytes, done, Math.min(length - done, MOST_BYTES_AT_ONCE), offset + done);
    if (count === 0) throw new Error("the file is truncated");
    done += count;
  }
  return bytes;
}

/**
 * Returns the text of the metadata at the top of a store and one folder down, by key. Each array's own files are
 * read even if the metadata are consolidated, since the consolidated copy may be out of date.
 */
export function readMetadata(path: string): Map<string, string> {
  const texts = new Map<string, string>();
  try {
    const entries = statSync(path).isDirectory() ? readdirSync(path).sort() : [];
    if (!isZarrStore(path))
      throw new InputError(
        `${path} is not a Zarr store: it is not a folder that holds zarr.json, .zgroup or .zarray. Give the ` +
          "folder that to_zarr wrote. If this is it, copy it again with its hidden files.",
      );
    const names = entries.includes("zarr.json")
      ? ["zarr.json"]
      : [".zgroup", ".zarray", ".zattrs", ".zmetadata"];
    const folders = entries.filter((entry) => statSync(join(path, entry)).isDirectory());
    for (const key of ["", ...folders].flatMap((folder) => names.map((name) => keyOf(folder, name)))) {
      const bytes = readStored(join(path, key));
      if (bytes) texts.set(key, new TextDecoder().decode(bytes));
    }
  } catch (error) {
    throw error instanceof InputError
      ? error
      : unreadable((error as NodeJS.ErrnoException).path ?? path, error);
  }
  return texts;
}
