/** Files that are read or written a piece at a time, so that they need not fit in memory. */
import type { InputFile } from "./text.ts";

export interface ByteSource {
  /** What to call the file in messages. */
  readonly name: string;
  readonly size: number;
  /** The whole contents, if they are in memory. */
  readonly bytes?: Uint8Array;
  /** Fills `into` with the bytes from `position` on. The file must hold all of them. */
  read(position: number, into: Uint8Array): void;
}

export interface ByteSink extends ByteSource {
  /** Writing past the end makes the file longer, and any gap holds zeros. */
  write(position: number, bytes: Uint8Array): void;
  resize(size: number): void;
}

export function sourceOf(file: InputFile | ByteSource): ByteSource {
  if ("read" in file) return file;
  const { name, bytes } = file;
  return {
    name,
    bytes,
    size: bytes.length,
    read: (position, into) => into.set(bytes.subarray(position, position + into.length)),
  };
}

/** Returns up to `length` bytes from `position` on. They may be the source's own, and must not be changed. */
export function bytesAt(source: ByteSource, position: number, length: number): Uint8Array {
  if (source.bytes) return source.bytes.subarray(position, position + length);
  const bytes = new Uint8Array(Math.max(0, Math.min(length, source.size - position)));
  source.read(position, bytes);
  return bytes;
}

const COPIED_BYTES = 2 ** 23;

export function copyBytes(source: ByteSource, sink: ByteSink): void {
  for (let position = 0; position < source.size; position += COPIED_BYTES)
    sink.write(position, bytesAt(source, position, COPIED_BYTES));
  sink.resize(source.size);
}

export class MemorySink implements ByteSink {
  readonly name = "The output";
  size = 0;
  private room = new Uint8Array(0);

  get bytes(): Uint8Array {
    return this.size === this.room.length ? this.room : this.room.subarray(0, this.size);
  }

  /** Returns the contents in an array that holds nothing else. */
  contents(): Uint8Array {
    return this.size === this.room.length ? this.room : this.room.slice(0, this.size);
  }

  read(position: number, into: Uint8Array): void {
    into.set(this.room.subarray(position, position + into.length));
  }

  write(position: number, bytes: Uint8Array): void {
    const end = position + bytes.length;
    if (end > this.room.length) this.reserve(Math.max(end, Math.floor(1.5 * this.room.length)));
    this.room.set(bytes, position);
    this.size = Math.max(this.size, end);
  }

  resize(size: number): void {
    if (size > this.room.length) this.reserve(size);
    this.room.fill(0, size, this.size);
    this.size = size;
  }

  private reserve(length: number): void {
    const room = new Uint8Array(length);
    room.set(this.bytes);
    this.room = room;
  }
}

/**
 * Keeps plain copies of compressed variables, in C order and the host's byte order, so that any part of one can be
 * read without unpacking the rest again.
 */
export interface Stage {
  /** Returns the copy if there is one. Otherwise the caller fills the sink, and calls `finish`. */
  open(file: string, variable: string): ByteSource | { readonly sink: ByteSink; finish(): ByteSource };
}
