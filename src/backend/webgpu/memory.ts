import { sum } from "../../support/arrays.ts";
import { OutOfMemoryError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { formatBytes } from "../../support/words.ts";
import type { Pending } from "../backend.ts";
import type { Matrix, Storage } from "../matrix.ts";
import { copyRows, cutColumns, type Panel } from "../panels.ts";
import { createBuffer, USAGE } from "./buffers.ts";
import type { Queue } from "./queue.ts";
import type { Transfers } from "./transfers.ts";

/** Transfers go in pieces of at most this many bytes, so that staging never doubles a large array. */
const TRANSFER_BYTES = 2 ** 24;

/** An integration holds at most this many bytes of each work array, however much the adapter could bind. */
const LARGEST_TRANSIENT = 2 ** 27;

export const BYTES_PER_NUMBER = 4;

export interface BufferPanel extends Panel {
  readonly buffer: GPUBuffer;
}

/** A stretch of a panel's rows, and where it belongs in the host's row-major copy of a matrix. */
interface Piece {
  readonly panel: BufferPanel;
  readonly byteOffset: number;
  readonly rows: number;
  readonly hostStart: number;
}

/** The device's buffers, and transfers between them and the host. */
export class Memory {
  private readonly allocations = new Map<Storage, BufferPanel[]>();

  constructor(
    private readonly queue: Queue,
    private readonly transfers: Transfers,
    readonly bindingLimit: number,
  ) {}

  /**
   * Cuts a storage into panels that each fit a binding. Rows are padded to a multiple of four numbers, except
   * that one or two columns go unpadded, so that a single state wastes no lanes.
   */
  layOut({ rows, columns, transient }: Pick<Storage, "rows" | "columns" | "transient">): Panel[] {
    const limit = transient ? Math.min(this.bindingLimit, LARGEST_TRANSIENT) : this.bindingLimit;
    return cutColumns(columns, limit / (rows * BYTES_PER_NUMBER), (count) =>
      count <= 2 ? count : Math.ceil(count / 4) * 4,
    );
  }

  bytesFor(storage: Storage): number {
    const panels = this.layOut(storage).slice(0, storage.transient ? 1 : undefined);
    return sum(panels.map(({ stride }) => stride * storage.rows * BYTES_PER_NUMBER));
  }

  panels({ storage }: Matrix): BufferPanel[] {
    const panels = this.allocations.get(storage);
    if (!panels) throw new Error(`${storage.label} is not allocated.`);
    return panels;
  }

  async allocate(storages: readonly Storage[]): Promise<void> {
    const { device, counters } = this.queue;
    const bytes = sum(storages.map((storage) => this.bytesFor(storage)));
    const usage = USAGE.storage | USAGE.copySource | USAGE.copyTarget;
    const shortage = this.queue.guard(() => {
      device.pushErrorScope("out-of-memory");
      for (const storage of storages) {
        const panels = this.layOut(storage);
        const bufferFor = ({ stride }: Panel): GPUBuffer =>
          createBuffer(this.queue, stride * storage.rows * BYTES_PER_NUMBER, usage, storage.label);
        // The panels of a transient storage take turns in one buffer.
        const shared = storage.transient ? bufferFor(panels[0]) : undefined;
        this.allocations.set(
          storage,
          panels.map((panel) => ({ ...panel, buffer: shared ?? bufferFor(panel) })),
        );
      }
      return device.popErrorScope();
    });
    counters.liveBytes += bytes;
    await this.queue.settle(shortage);
    if (await shortage) {
      this.release(storages);
      throw new OutOfMemoryError(
        `The adapter ran out of memory: this job needs ${formatBytes(bytes)}. ` +
          "Lower the rank, the members or the grid size, or use an adapter with more memory.",
      );
    }
    counters.peakBytes = Math.max(counters.peakBytes, counters.liveBytes);
  }

  release(storages: readonly Storage[]): void {
    // A buffer may be destroyed once the work that uses it has been submitted, and not before.
    this.queue.flush();
    for (const storage of storages) {
      const panels = this.allocations.get(storage);
      if (!panels) continue;
      for (const { buffer } of panels) buffer.destroy();
      this.queue.counters.liveBytes -= this.bytesFor(storage);
      this.allocations.delete(storage);
    }
  }

  /** A device that outlives its back end must not be left holding buffers. */
  dispose(): void {
    this.release([...this.allocations.keys()]);
    this.transfers.dispose();
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    const Numbers = matrix.storage.type === "index" ? Uint32Array : Float32Array;
    for (const { panel, byteOffset, rows, hostStart } of this.piecesOf(matrix)) {
      const padded = new Numbers(rows * panel.stride);
      const host = { values, start: hostStart, stride: matrix.columns };
      copyRows({ values: padded, start: 0, stride: panel.stride }, host, rows, panel.columns);
      this.transfers.upload(panel.buffer, byteOffset, padded);
    }
  }

  /** Starts to read a matrix as it is at this point of the queue. */
  async request(matrix: Matrix): Promise<Pending<Values>> {
    const values = new Float32Array(matrix.rows * matrix.columns);
    const parts: Pending<void>[] = [];
    for (const { panel, byteOffset, rows, hostStart } of this.piecesOf(matrix)) {
      const host = { values, start: hostStart, stride: matrix.columns };
      const length = rows * panel.stride;
      await this.transfers.makeRoom();
      const part = this.transfers.download(
        panel.buffer,
        byteOffset,
        length * BYTES_PER_NUMBER,
        (bytes, offset) => {
          const source = { values: new Float32Array(bytes, offset, length), start: 0, stride: panel.stride };
          copyRows(host, source, rows, panel.columns);
        },
      );
      parts.push(part);
    }
    return {
      hasArrived: () => parts.every((part) => part.hasArrived()),
      async get() {
        for (const part of parts) await part.get();
        return values;
      },
    };
  }

  private *piecesOf(matrix: Matrix): Generator<Piece> {
    for (const panel of this.panels(matrix)) {
      const rowBytes = panel.stride * BYTES_PER_NUMBER;
      const step = Math.max(1, Math.floor(TRANSFER_BYTES / rowBytes));
      for (let row = 0; row < matrix.rows; row += step) {
        yield {
          panel,
          byteOffset: (matrix.firstRow + row) * rowBytes,
          rows: Math.min(step, matrix.rows - row),
          hostStart: row * matrix.columns + panel.firstColumn,
        };
      }
    }
  }
}
