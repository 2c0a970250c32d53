import { type FileHandle, open } from "node:fs/promises";
import { reasonFor } from "../io/files.node.ts";
import { InputError, RunError } from "../support/errors.ts";

/** The length of a file at a checkpoint. */
export interface Extent {
  readonly bytes: number;
  readonly records: number;
}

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
    header: Uint8Array,
    from: Extent | undefined,
    countOffset?: number,
  ): Promise<GrowingFile> {
    const refuse = (reason: string): InputError =>
      new InputError(
        `The run cannot resume, since ${path} ${reason}. Restore the file, or start again with \`force\` in place of \`resume\`.`,
        "resume",
      );
    const handle = await open(path, from ? "r+" : "w").catch((error) => {
      throw from ? refuse(`cannot be opened (${reasonFor(error)})`) : failure(path, error);
    });
    if (from && (await handle.stat()).size < from.bytes) {
      await handle.close();
      throw refuse("is shorter than it was at the checkpoint");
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

function failure(path: string, error: unknown): RunError {
  return new RunError(`${path} could not be written: ${reasonFor(error)}.`);
}
