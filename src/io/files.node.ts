import { randomUUID } from "node:crypto";
import { access, constants, open, readFile, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "part of the path is not a folder",
  EACCES: "permission is denied",
  EPERM: "the system does not permit it, or another program holds the file open",
  EBUSY: "another program is using the file",
  EROFS: "the disk is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would pass the size that the system allows",
};

export function reasonFor(error: unknown): string {
  return REASONS[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}

/** Reads a regular file of at most `largest` bytes. `label` names the file in messages. */
export async function readInput(path: string, label: string, largest: number): Promise<Uint8Array> {
  const refuse = (reason: string): InputError => new InputError(`${label} cannot be read: ${reason}.`);
  const fail = (error: unknown): never => {
    throw refuse(reasonFor(error));
  };
  const status = await stat(path).catch(fail);
  if (!status.isFile()) throw refuse("it is not a regular file");
  if (status.size > largest)
    throw refuse(`it is ${formatBytes(status.size)}, and the limit is ${formatBytes(largest)}`);
  return readFile(path).catch(fail);
}

/** Throws if a result could not be saved at `path`. Call it before the work, so that none is wasted. */
export async function checkOutput(path: string, label: string, overwrite: boolean): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (path === "" || /[\\/]$/.test(path) || (existing && !existing.isFile())) {
    throw new InputError(`${label} is not a regular file. Give a file's name.`);
  }
  if (existing && !overwrite)
    throw new InputError(`${label} already exists. Choose another name, or add \`force\`.`);
  await access(`${dirname(path)}/.`, constants.W_OK).catch((error) => {
    throw new InputError(
      `${label} cannot be written: ${reasonFor(error)}. Choose a folder that exists and is writable.`,
    );
  });
}

/** Writes a file so that readers see either the old contents or all the new ones, even after a crash. */
export async function writeAtomically(path: string, ...parts: readonly Uint8Array[]): Promise<void> {
  const temporary = join(dirname(path), `.${basename(path).slice(0, 100)}.${randomUUID()}`);
  try {
    const file = await open(temporary, "wx");
    try {
      for (const part of parts) await file.writeFile(part);
      await file.sync();
    } finally {
      await file.close();
    }
    await renamePatiently(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw new RunError(`${path} could not be written: ${reasonFor(error)}.`);
  }
}

/** Windows gives these codes while a reader, an indexer or a virus scanner holds either file open. */
const HELD_CODES = ["EPERM", "EBUSY", "EACCES"];

/** Elsewhere the codes nearly always last, except on a disk that Windows shares, so the wait is shorter. */
const RENAME_MILLISECONDS = process.platform === "win32" ? 30_000 : 2000;
const RETRY_MILLISECONDS = 50;

export async function renamePatiently(source: string, target: string): Promise<void> {
  for (let waited = 0; ; waited += RETRY_MILLISECONDS) {
    try {
      return await rename(source, target);
    } catch (error) {
      const isHeld = HELD_CODES.includes((error as NodeJS.ErrnoException).code ?? "");
      if (!isHeld || waited >= RENAME_MILLISECONDS) throw error;
    }
    await pause(RETRY_MILLISECONDS);
  }
}
