/**
 * Decodes blosc so that a failure shows. The decoder that zarrita uses ignores its own errors and returns whatever
 * was in memory. It does stop at the first bad block, so a marker is added as a last block: if that comes out,
 * every block before it was decoded.
 */

type Decode = (frame: Uint8Array) => Uint8Array | Promise<Uint8Array>;

/** A frame starts with this header, and then gives the position of each block. */
const HEADER = { flags: 2, size: 4, blockSize: 8, frameSize: 12, bytes: 16 };
const FLAGS = { isStored: 0x02, isUnsplit: 0x10 };

/** Blosc shuffles bits only in groups of eight elements, so the bytes of this marker can at most change places. */
const MARKER_BYTES = 7;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function isWholeFrame(frame: Uint8Array): boolean {
  return frame.length >= HEADER.bytes && viewOf(frame).getUint32(HEADER.frameSize, true) === frame.length;
}

export async function decodeBlosc(frame: Uint8Array, decode: Decode): Promise<Uint8Array> {
  if (!isWholeFrame(frame)) throw new Error("its length is not what its header says");
  const wordAt = (position: number): number => viewOf(frame).getUint32(position, true);
  const [size, blockSize, flags] = [wordAt(HEADER.size), wordAt(HEADER.blockSize), frame[HEADER.flags]];
  if (flags & FLAGS.isStored) {
    if (size !== frame.length - HEADER.bytes) throw undecodable();
    return frame.slice(HEADER.bytes);
  }
  const [count, rest] = [Math.ceil(size / blockSize), size % blockSize];
  const bodyStart = HEADER.bytes + 4 * count;
  if (blockSize <= MARKER_BYTES || bodyStart > frame.length) throw undecodable();
  const starts = Array.from({ length: count }, (_, block) => wordAt(HEADER.bytes + 4 * block));
  if (starts.some((start) => start < bodyStart || start + 4 > frame.length)) throw undecodable();
  if (rest === 0) return decodeBlocks(frame, starts, blockSize, flags, decode);
  // Only the last block may be short, so a short one needs a frame of its own, where it must stay in one piece.
  const last = starts.pop() as number;
  const result = new Uint8Array(size);
  if (count > 1) result.set(await decodeBlocks(frame, starts, blockSize, flags, decode));
  if (rest > MARKER_BYTES)
    result.set(await decodeBlocks(frame, [last], rest, flags | FLAGS.isUnsplit, decode), size - rest);
  else {
    // A block this short is never compressed, so it cannot fail.
    if (wordAt(last) !== rest || last + 4 + rest > frame.length) throw undecodable();
    const tail = frameOf(frame, [], blockSize, flags, frame.subarray(last + 4, last + 4 + rest));
    viewOf(tail).setUint32(HEADER.blockSize, rest, true);
    result.set(await decode(tail), size - rest);
  }
  return result;
}

export function undecodable(): Error {
  return new Error("it does not decompress");
}

async function decodeBlocks(
  source: Uint8Array,
  starts: readonly number[],
  blockSize: number,
  flags: number,
  decode: Decode,
): Promise<Uint8Array> {
  // The marker is new each time, since an earlier one may still be in the decoder's memory.
  const marker = Uint8Array.from({ length: MARKER_BYTES }, () => 256 * Math.random()).sort();
  const bytes = await decode(frameOf(source, starts, blockSize, flags, marker));
  const size = starts.length * blockSize;
  if (String(bytes.slice(size).sort()) !== String(marker)) throw undecodable();
  return bytes.subarray(0, size);
}

/** Builds a frame of the blocks of `source` that begin at `starts`, followed by a short one that holds `tail`. */
function frameOf(
  source: Uint8Array,
  starts: readonly number[],
  blockSize: number,
  flags: number,
  tail: Uint8Array,
): Uint8Array {
  const first = starts.reduce((least, start) => Math.min(least, start), source.length);
  const shift = HEADER.bytes + 4 * (starts.length + 1) - first;
  const tailStart = source.length + shift;
  const frame = new Uint8Array(tailStart + 4 + tail.length);
  const setWord = (position: number, value: number): void => viewOf(frame).setUint32(position, value, true);
  frame.set(source.subarray(0, HEADER.size));
  frame[HEADER.flags] = flags;
  setWord(HEADER.size, starts.length * blockSize + tail.length);
  setWord(HEADER.blockSize, blockSize);
  setWord(HEADER.frameSize, frame.length);
  for (const [block, start] of [...starts, source.length].entries())
    setWord(HEADER.bytes + 4 * block, start + shift);
  frame.set(source.subarray(first), first + shift);
  setWord(tailStart, tail.length);
  frame.set(tail, tailStart + 4);
  return frame;
}
