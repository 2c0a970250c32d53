import { OutOfMemoryError, RunError } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
import { CAN_SHARE } from "./sharing.ts";

const PAGE = 2 ** 16;

/** WebAssembly addresses are 32 bits wide. */
const HEAP_BYTES = 2 ** 32;

/** Blocks begin on a cache line, so that no two threads share one at their edges. */
const ALIGNMENT = 64;

export function aligned(bytes: number): number {
  return Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
}

/** The memory that all threads share. Each allocation takes the first free gap that is large enough. */
export class Heap {
  readonly memory = reserveMemory();
  /** The free ranges, in order of address. */
  private readonly gaps = [{ start: ALIGNMENT, end: HEAP_BYTES }];
  private readonly sizes = new Map<number, number>();
  /** Memory past this address has never been handed out, so it is still zero and takes no physical memory. */
  private untouched = 0;

  /** Allocates a block filled with zeros, and returns its address. */
  allocate(bytes: number): number {
    const size = aligned(Math.max(1, bytes));
    const gap = this.gaps.find(({ start, end }) => end - start >= size);
    if (!gap) throw outOfMemory(size);
    const address = gap.start;
    const missing = Math.ceil((address + size - this.memory.buffer.byteLength) / PAGE);
    try {
      if (missing > 0) this.memory.grow(missing);
    } catch {
      throw outOfMemory(size);
    }
    gap.start += size;
    this.sizes.set(address, size);
    new Uint8Array(this.memory.buffer, address, Math.max(0, Math.min(size, this.untouched - address))).fill(
      0,
    );
    this.untouched = Math.max(this.untouched, address + size);
    return address;
  }

  release(address: number): void {
    const size = this.sizes.get(address);
    if (size === undefined) return;
    this.sizes.delete(address);
    const after = this.gaps.findIndex(({ start }) => start > address);
    const freed = { start: address, end: address + size };
    this.gaps.splice(after, 0, freed);
    if (this.gaps[after + 1].start === freed.end) freed.end = this.gaps.splice(after + 1, 1)[0].end;
    if (this.gaps[after - 1]?.end === freed.start)
      this.gaps[after - 1].end = this.gaps.splice(after, 1)[0].end;
  }
}

function reserveMemory(): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial: 1, maximum: HEAP_BYTES / PAGE, shared: CAN_SHARE });
  } catch {
    throw new RunError(
      "The cpu back end could not reserve its addresses. WebAssembly reserves over 20 GB of virtual memory, and " +
        'uses only what a job needs: lift the limit on it ("ulimit -v unlimited"), or use `backend: "webgpu"`.',
    );
  }
}

function outOfMemory(bytes: number): RunError {
  return new OutOfMemoryError(
    `The cpu back end has no room for another ${formatBytes(bytes)}. Lower the rank, the members or the grid size.`,
  );
}
