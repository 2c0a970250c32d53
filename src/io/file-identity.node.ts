import { realpath, stat } from "node:fs/promises";

/**
 * Returns a text that is the same for every path to one file, whether through a link or in another spelling,
 * or undefined if there is no such file.
 */
export async function fileIdentity(path: string): Promise<string | undefined> {
  const status = await stat(path, { bigint: true }).catch(() => undefined);
  if (!status) return undefined;
  // Some network drives give every file the number 0.
  return status.ino === 0n ? realpath(path).catch(() => path) : `${status.dev}:${status.ino}`;
}
