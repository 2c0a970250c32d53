import { type FileHandle, open } from "node:fs/promises";
import { reasonFor } from "../io/files.node.ts";
import { InputError, RunError } from "../support/errors.ts";

/** How far a file had come at a checkpoint. */
export interface Extent {
  readonly bytes: number;
  readonly records: number;
}

/** Small records are gathered, so that a fast run is not held up by a call to the system for each. */
const LARGEST_BACKLOG = 2 ** 18;

/** A header and then records. A resumed run cuts it back to the checkpoint's extent, and writes the rest again. */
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

  /** Resolves once all of it is on the disk. */
  async commit(): Promise<Extent> {
    await this.flush();
    await this.handle.sync().catch((error) => Promise.reject(failure(this.path, error)));
    return this.extent;
  }

  /** After a failure, the cycles that led up to it are worth keeping if they can be. */
  async close(): Promise<void> {
    await this.flush().catch(() => this.handle.truncate(this.written).catch(() => undefined));
    await this.handle.close();
  }

  /** The count follows the records, so that a reader never finds fewer than it promises. */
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
