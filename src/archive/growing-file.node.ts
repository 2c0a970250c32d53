import { type FileHandle, open } from "node:fs/promises";
import { reasonFor } from "../io/files.node.ts";
import { InputError, RunError } from "../support/errors.ts";

/** The length of a file at a checkpoint. */
export interface Extent {
  readonly bytes: number;
  readonly records: number;
}

/** What one kind of growing file looks like. */
export interface Layout {
  /** The bytes of the file before it has any records. */
  readonly header: Uint8Array;
  /** Where the header keeps the number of records, if it does. */
  readonly countOffset?: number;
  /**
   * Whether the bytes just before and after the checkpoint's length are as the run left them. A run that is
   * killed leaves records past its checkpoint, and only those may be cut off.
   */
  isOwnEnd(before: Uint8Array, after: Uint8Array): boolean;
}

/** How many bytes `isOwnEnd` sees at most. The first holds a row, and the second all rows between checkpoints. */
const [SEEN_BEFORE, SEEN_AFTER] = [2 ** 20, 2 ** 26];

/** Records are buffered up to this many bytes, so that a fast run does not wait on a system call for each. */
const LARGEST_BACKLOG = 2 ** 18;

/**
 * A file that holds a header followed by appended records. A resumed run truncates it to its length at the
 * checkpoint, and writes the later records again.
 */
export class GrowingFile {
  private backlog: Uint8Array[] = [];
  private written: number;

  private constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
    private extent: Extent,
    /** Where the header keeps the number of records, if it does. */
    private readonly countOffset: number | undefined,
  ) {
    this.written = extent.bytes;
  }

  static async open(
    path: string,
    { header, countOffset, isOwnEnd }: Layout,
    from: Extent | undefined,
  ): Promise<GrowingFile> {
    const refuse = (reason: string): InputError =>
      new InputError(
        `The run cannot resume, since ${path} ${reason}. Restore the file, or start again with \`force\` in place of \`resume\`.`,
        "resume",
      );
    const handle = await open(path, from ? "r+" : "w").catch((error) => {
      throw from ? refuse(`cannot be opened (${reasonFor(error)})`) : failure(path, error);
    });
    const fault = from && (await faultOf(handle, from.bytes, isOwnEnd));
    if (fault) {
      await handle.close();
      throw refuse(fault);
    }
    const file = new GrowingFile(path, handle, from ?? { bytes: 0, records: -1 }, countOffset);
    if (!from) await file.append(header);
    await file.flush();
    await handle.truncate(file.written);
    return file;
  }

  async append(record: Uint8Array): Promise<void> {
    this.backlog.push(record);
    this.extent = { bytes: this.extent.bytes + record.length, records: this.extent.records + 1 };
    if (this.extent.bytes - this.written > LARGEST_BACKLOG) await this.flush();
  }

  /** Resolves to the file's extent once everything appended so far is on the disk. */
  async commit(): Promise<Extent> {
    await this.flush();
    await this.handle.sync().catch((error) => Promise.reject(failure(this.path, error)));
    return this.extent;
  }

  /**
   * Tries to write the buffered records first, since after a failure the cycles that led up to it are useful.
   */
  async close(): Promise<void> {
    await this.flush().catch(() => this.handle.truncate(this.written).catch(() => undefined));
    await this.handle.close();
  }

  /** The header's count is updated after the records, so that a reader never finds fewer than it states. */
  private async flush(): Promise<void> {
    await this.writeAt(
      this.backlog.length === 1 ? this.backlog[0] : Buffer.concat(this.backlog),
      this.written,
    );
    this.backlog = [];
    this.written = this.extent.bytes;
    if (this.countOffset === undefined) return;
    const count = Buffer.alloc(4);
    count.writeUInt32BE(this.extent.records);
    await this.writeAt(count, this.countOffset);
  }

  private async writeAt(bytes: Uint8Array, position: number): Promise<void> {
    try {
      for (let done = 0; done < bytes.length; )
        done += (await this.handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
    } catch (error) {
      throw failure(this.path, error);
    }
  }
}

/** Says why a file cannot be continued from the length `bytes`, or returns undefined if it can. */
async function faultOf(
  handle: FileHandle,
  bytes: number,
  isOwnEnd: Layout["isOwnEnd"],
): Promise<string | undefined> {
  const { size } = await handle.stat();
  if (size < bytes) return "is shorter than it was at the checkpoint";
  const first = Math.max(0, bytes - SEEN_BEFORE);
  const seen = Buffer.alloc(Math.min(size, bytes + SEEN_AFTER) - first);
  await handle.read(seen, 0, seen.length, first);
  // After a power cut, a file can end in zeros where its last writes were lost.
  const end = Math.max(bytes - first, seen.findLastIndex((byte) => byte !== 0) + 1);
  if (isOwnEnd(seen.subarray(0, bytes - first), seen.subarray(bytes - first, end))) return undefined;
  return "has been edited, and going on would cut it short. Keep a copy of your version";
}

function failure(path: string, error: unknown): RunError {
  return new RunError(`${path} could not be written: ${reasonFor(error)}.`);
}
