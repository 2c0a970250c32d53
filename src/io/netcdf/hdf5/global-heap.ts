/**
 * HDF5 keeps strings and each variable's list of dimensions in global heaps. They have no checksum, and HDF5
 * walks from object to object by their sizes, so a size of zero holds it in one place forever. This is the
 * usual way for a damaged file to hang. Looking for it refuses such a file at once, and in a browser too.
 */

import { type ByteSource, bytesAt } from "../../bytes.ts";

/** The letters GCOL, the version 1 and three reserved bytes. The heap's size follows. */
const SIGNATURE = [0x47, 0x43, 0x4f, 0x4c, 1, 0, 0, 0];

/** The length of the heap's header, and of each object's. Both hold a size at their eighth byte. */
const HEADER_BYTES = 16;

/** Whether a global heap starts at `start`, and HDF5's walk through it would never end. `head` was read there. */
export function isEndlessHeap(file: ByteSource, start: number, head: Uint8Array): boolean {
  if (start + HEADER_BYTES > file.size || SIGNATURE.some((byte, index) => head[index] !== byte)) return false;
  // WebAssembly keeps only the low 32 bits of a size.
  const length = bytesAt(file, start + 8, 4).reduceRight((size, byte) => 256 * size + byte, 0);
  const bytes = bytesAt(file, start, length);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const sizeAt = (header: number): number => view.getUint32(header + 8, true);
  for (let next = HEADER_BYTES; next + HEADER_BYTES <= bytes.length; ) {
    const isFreeSpace = view.getUint16(next, true) === 0;
    const step = isFreeSpace ? sizeAt(next) : (HEADER_BYTES + Math.ceil(sizeAt(next) / 8) * 8) % 2 ** 32;
    if (step === 0) return true;
    next += step;
  }
  return false;
}
