import { remember, sum } from "../../support/arrays.ts";
import { RunError } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
import type { Matrix, Storage, Values } from "../matrix.ts";
import { BYTES_PER_NUMBER, type Panel, panelsOf } from "./panels.ts";
import type { Queue } from "./queue.ts";

/** The specification's usage flags; Node has no global for them. */
export const USAGE = {
  mapRead: 0x1,
  copySource: 0x4,
  copyTarget: 0x8,
  uniform: 0x40,
  storage: 0x80,
} as const;
const MAP_READ = 0x1;

/** Transfers go in pieces of at most this many bytes, so that staging never doubles a large array. */
const TRANSFER_BYTES = 2 ** 24;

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
  private readonly idleStaging = new Map<number, GPUBuffer[]>();

  constructor(
    private readonly queue: Queue,
    readonly bindingLimit: number,
  ) {}

  bytesFor(storage: Storage): number {
    return sum(panelsOf(storage, this.bindingLimit).map(({ bytes }) => bytes));
  }

  panels({ storage }: Matrix): BufferPanel[] {
    const panels = this.allocations.get(storage);
    if (!panels) throw new Error(`${storage.label} is not allocated.`);
    return panels;
  }

  createBuffer(size: number, usage: number, label: string): GPUBuffer {
    this.queue.counters.buffersCreated++;
    return this.queue.device.createBuffer({ size, usage, label });
  }

  async allocate(storages: readonly Storage[]): Promise<void> {
    const { device, counters } = this.queue;
    const bytes = sum(storages.map((storage) => this.bytesFor(storage)));
    const usage = USAGE.storage | USAGE.copySource | USAGE.copyTarget;
    const shortage = this.queue.guard(() => {
      device.pushErrorScope("out-of-memory");
      for (const storage of storages) {
        const withBuffer = (panel: Panel): BufferPanel => ({
          ...panel,
          buffer: this.createBuffer(panel.bytes, usage, storage.label),
        });
        this.allocations.set(storage, panelsOf(storage, this.bindingLimit).map(withBuffer));
      }
      return device.popErrorScope();
    });
    counters.liveBytes += bytes;
    await this.queue.settle(shortage);
    if (await shortage) {
      this.release(storages);
      throw new RunError(
        `The adapter ran out of memory: this job needs ${formatBytes(bytes)}. ` +
          "Lower the rank, the members or the grid size, or use an adapter with more memory.",
      );
    }
    counters.peakBytes = Math.max(counters.peakBytes, counters.liveBytes);
  }

  release(storages: readonly Storage[]): void {
    for (const storage of storages) {
      for (const { buffer, bytes } of this.allocations.get(storage) ?? []) {
        buffer.destroy();
        this.queue.counters.liveBytes -= bytes;
      }
      this.allocations.delete(storage);
    }
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    if (values.length !== matrix.rows * matrix.columns) {
      throw new RangeError(`${values.length} values do not fill ${matrix.storage.label}.`);
    }
    const Numbers = matrix.storage.type === "index" ? Uint32Array : Float32Array;
    for (const { panel, byteOffset, rows, hostStart } of this.piecesOf(matrix)) {
      const padded = new Numbers(rows * panel.stride);
      for (let row = 0; row < rows; row++) {
        const start = hostStart + row * matrix.columns;
        for (let column = 0; column < panel.columns; column++) {
          padded[row * panel.stride + column] = values[start + column];
        }
      }
      this.queue.guard(() => this.queue.device.queue.writeBuffer(panel.buffer, byteOffset, padded));
      this.queue.counters.bytesUploaded += padded.byteLength;
    }
  }

  async read(matrix: Matrix): Promise<Values> {
    const values = new Float32Array(matrix.rows * matrix.columns);
    for (const { panel, byteOffset, rows, hostStart } of this.piecesOf(matrix)) {
      const bytes = rows * panel.stride * BYTES_PER_NUMBER;
      const size = 2 ** Math.ceil(Math.log2(Math.max(bytes, 256)));
      const idle = remember(this.idleStaging, size, () => []);
      const staging = idle.pop() ?? this.createBuffer(size, USAGE.mapRead | USAGE.copyTarget, "staging");
      this.queue.submit((encoder) => encoder.copyBufferToBuffer(panel.buffer, byteOffset, staging, 0, bytes));
      await this.queue.settle(staging.mapAsync(MAP_READ, 0, bytes));
      const padded = new Float32Array(staging.getMappedRange(0, bytes));
      for (let row = 0; row < rows; row++) {
        const start = hostStart + row * matrix.columns;
        for (let column = 0; column < panel.columns; column++) {
          values[start + column] = padded[row * panel.stride + column];
        }
      }
      staging.unmap();
      idle.push(staging);
      this.queue.counters.bytesDownloaded += bytes;
    }
    return values;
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
