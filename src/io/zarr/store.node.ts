/** A Zarr store as a folder of files. This module is loaded at every start, so it must not import zarrita. */
import { statSync } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { chunksOf } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { reasonFor } from "../files.node.ts";

export interface StoredFile {
  /** The file's path within the store, with "/" between folders. */
  readonly key: string;
  readonly bytes: number;
  /** When it last changed, by the time that no program can set back. */
  readonly modified: number;
}

const FILES_AT_ONCE = 256;

export function isZarrStore(path: string): boolean {
  return ["zarr.json", ".zgroup", ".zarray"].some((name) => {
    try {
      return statSync(join(path, name)).isFile();
    } catch {
      return false;
    }
  });
}

/** Returns the total size of the store's files, and the latest time at which one changed, in milliseconds. */
export async function describeStore(path: string): Promise<{ bytes: number; modified: number }> {
  const total = { bytes: 0, modified: 0 };
  for await (const { bytes, modified } of filesIn(path)) {
    total.bytes += bytes;
    total.modified = Math.max(total.modified, modified);
  }
  return total;
}

/** Lists the files of a store at every depth, following links. */
export async function* filesIn(path: string, prefix = ""): AsyncGenerator<StoredFile> {
  const failing =
    (key: string) =>
    (error: unknown): never => {
      throw unreadable(join(path, key), error);
    };
  const names = await readdir(join(path, prefix)).catch(failing(prefix));
  for (const batch of chunksOf(names.sort(), FILES_AT_ONCE)) {
    const keys = batch.map((name) => prefix + name);
    const statuses = await Promise.all(keys.map((key) => stat(join(path, key)).catch(failing(key))));
    for (const [index, status] of statuses.entries()) {
      if (status.isDirectory()) yield* filesIn(path, `${keys[index]}/`);
      else if (status.isFile()) yield { key: keys[index], bytes: status.size, modified: status.ctimeMs };
    }
  }
}

export function unreadable(path: string, error: unknown): InputError {
  return new InputError(`${path} cannot be read: ${reasonFor(error)}. Check the path and its permissions.`);
}
