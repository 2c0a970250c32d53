import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import envPaths from "env-paths";
import { type Cache, sha256 } from "./cache.ts";
import { writeAtomically } from "./files.node.ts";

const CHECKSUM_LENGTH = 64;

export function defaultCacheDirectory(): string {
  return process.env.GYRE_CACHE || envPaths("gyre", { suffix: "" }).cache;
}

/**
 * Returns a cache that keeps each entry as a file in `directory`, which is created when needed. The default
 * is the environment variable GYRE_CACHE, or else Gyre's folder in the user's cache directory. Each file ends
 * with a checksum, and a damaged entry counts as missing.
 */
export function diskCache(directory = defaultCacheDirectory()): Cache {
  return {
    async get(key) {
      const file = await readFile(join(directory, key)).catch(() => undefined);
      if (!file) return undefined;
      const bytes = file.subarray(0, -CHECKSUM_LENGTH);
      return (await sha256(bytes)) === file.subarray(-CHECKSUM_LENGTH).toString("latin1") ? bytes : undefined;
    },
    async set(key, bytes) {
      await mkdir(directory, { recursive: true });
      await writeAtomically(join(directory, key), Buffer.concat([bytes, Buffer.from(await sha256(bytes))]));
    },
  };
}
