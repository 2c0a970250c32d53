/** Files on disk that are read or written in pieces, and outputs that appear only when all of them are whole. */
import { randomUUID } from "node:crypto";
import {
  closeSync,
  fstatSync,
  fsync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readSync,
  statSync,
  writeSync,
} from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";
import { groupBy } from "../support/arrays.ts";
import { InputError, RunError } from "../support/errors.ts";
import type { ByteSink, ByteSource } from "./bytes.ts";
import { reasonFor, renamePatiently } from "./files.node.ts";

export function writingFault(name: string, error: unknown): RunError {
  return error instanceof RunError
    ? error
    : new RunError(`${name} could not be written: ${reasonFor(error)}.`);
}

/** One call to the system moves at most this many bytes. */
const MOST_AT_ONCE = 2 ** 30;

export class DiskFile implements ByteSink {
  private constructor(
    readonly name: string,
    private readonly descriptor: number,
    public size: number,
  ) {}

  /** Opens a regular file for reading. `name` stands for it in messages. */
  static open(path: string, name: string): DiskFile {
    try {
      // Opening a pipe would wait for its writer.
      if (!statSync(path).isFile()) throw new Error("it is not a regular file");
      const descriptor = openSync(path, "r");
      return new DiskFile(name, descriptor, fstatSync(descriptor).size);
    } catch (error) {
      throw new InputError(`${name} cannot be read: ${reasonFor(error)}.`);
    }
  }

  /** Makes a file that does not exist yet. */
  static create(path: string, name: string): DiskFile {
    try {
      return new DiskFile(name, openSync(path, "wx+"), 0);
    } catch (error) {
      throw Object.assign(writingFault(name, error), { code: (error as NodeJS.ErrnoException).code });
    }
  }

  read(position: number, into: Uint8Array): void {
    for (let done = 0; done < into.length; ) {
      let count: number;
      try {
        count = readSync(
          this.descriptor,
          into,
          done,
          Math.min(into.length - done, MOST_AT_ONCE),
          position + done,
        );
      } catch (error) {
        throw new RunError(`${this.name} could not be read: ${reasonFor(error)}.`);
      }
      if (count === 0)
        throw new RunError(`${this.name} became shorter while it was being read. Run the command again.`);
      done += count;
    }
  }

  write(position: number, bytes: Uint8Array): void {
    this.changing(() => {
      for (let done = 0; done < bytes.length; )
        done += writeSync(
          this.descriptor,
          bytes,
          done,
          Math.min(bytes.length - done, MOST_AT_ONCE),
          position + done,
        );
    });
    this.size = Math.max(this.size, position + bytes.length);
  }

  resize(size: number): void {
    this.changing(() => ftruncateSync(this.descriptor, size));
    this.size = size;
  }

  /** Resolves when the contents are on the disk itself. */
  async flush(): Promise<void> {
    await promisify(fsync)(this.descriptor).catch((error) => {
      throw writingFault(this.name, error);
    });
  }

  flushNow(): void {
    this.changing(() => fsyncSync(this.descriptor));
  }

  close(): void {
    this.changing(() => closeSync(this.descriptor));
  }

  private changing(change: () => void): void {
    try {
      change();
    } catch (error) {
      throw writingFault(this.name, error);
    }
  }
}

/** A view of a file that cannot be mistaken for one to write to. */
export function readOnly(file: DiskFile): ByteSource {
  return { name: file.name, size: file.size, read: (position, into) => file.read(position, into) };
}

const draftPrefix = (path: string): string => `.${basename(path).slice(0, 100)}.`;

/** Removes the drafts that a killed process left beside outputs. No other process may be writing those outputs. */
export async function removeOldDrafts(paths: readonly string[]): Promise<void> {
  for (const [folder, own] of groupBy(paths, dirname)) {
    const prefixes = new Set(own.map(draftPrefix));
    for (const name of await readdir(folder).catch(() => [])) {
      const [, prefix] = /^(.+)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.exec(name) ?? [];
      if (prefixes.has(prefix))
        await rm(join(folder, name), { recursive: true, force: true }).catch(() => undefined);
    }
  }
}

/**
 * Writes several outputs under other names, and renames them when the last is complete. A full disk or a kill
 * therefore leaves nothing under a final name, and spoils no earlier output.
 */
export class PendingOutputs {
  private readonly drafts: { readonly draft: string; readonly path?: string; readonly isFolder: boolean }[] =
    [];

  /** `scratch` gives a folder for an output's draft on the same disk. By default the draft lies hidden beside it. */
  constructor(private readonly scratch: (path: string) => string = dirname) {}

  /** Returns the draft's path. Unless it `isKept`, it is only scratch. */
  async file(path: string, fill: (sink: ByteSink) => Promise<void> | void, isKept = true): Promise<string> {
    const draft = this.draftOf(path, false, isKept);
    const file = DiskFile.create(draft, path);
    try {
      await fill(file);
      if (isKept) await file.flush();
    } finally {
      file.close();
    }
    return draft;
  }

  async folder(path: string, fill: (draft: string) => Promise<void>): Promise<void> {
    const draft = this.draftOf(path, true, true);
    await mkdir(draft).catch((error) => {
      throw writingFault(path, error);
    });
    await fill(draft).catch((error) => {
      if (error instanceof Error) error.message = error.message.replaceAll(draft, path);
      throw error;
    });
  }

  async commit(): Promise<void> {
    for (const { draft, path, isFolder } of this.drafts) {
      if (path === undefined) continue;
      try {
        // A folder cannot be renamed onto one that holds anything.
        if (isFolder) await rename(path, `${draft}.old`).catch(() => undefined);
        await renamePatiently(draft, path);
      } catch (error) {
        if (isFolder) await rename(`${draft}.old`, path).catch(() => undefined);
        throw writingFault(path, error);
      }
      if (isFolder) await rm(`${draft}.old`, { recursive: true, force: true });
    }
  }

  /** Removes whatever drafts are left. */
  async discard(): Promise<void> {
    for (const { draft } of this.drafts)
      await rm(draft, { recursive: true, force: true }).catch(() => undefined);
  }

  private draftOf(path: string, isFolder: boolean, isKept: boolean): string {
    const draft = join(this.scratch(path), draftPrefix(path) + randomUUID());
    this.drafts.push({ draft, path: isKept ? path : undefined, isFolder });
    return draft;
  }
}
