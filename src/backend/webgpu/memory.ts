import { remember, sum } from "../../support/arrays.ts";
import { OutOfMemoryError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { formatBytes } from "../../support/words.ts";
import type { Matrix, Storage } from "../matrix.ts";
import { copyRows, cutColumns, type Panel } from "../panels.ts";
import type { Queue } from "./queue.ts";

/** The specification's usage flags; Node has no global for them. */
export const USAGE = {
  mapRead: 0x1,
  copySource: 0x4,
  copyTarget: 0x8,
  uniform: 0x40,
  storage: 0x80,
  queryResolve: 0x200,
} as const;
const MAP_READ = 0x1;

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
  private readonly idleStaging = new Map<number, GPUBuffer[]>();

  constructor(
    private readonly queue: Queue,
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
        const panels = this.layOut(storage);
        const bufferFor = ({ stride }: Panel): GPUBuffer =>
          this.createBuffer(stride * storage.rows * BYTES_PER_NUMBER, usage, storage.label);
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
    for (const staging of [...this.idleStaging.values()].flat()) staging.destroy();
    this.idleStaging.clear();
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    const Numbers = matrix.storage.type === "index" ? Uint32Array : Float32Array;
    for (const { panel, byteOffset, rows, hostStart } of this.piecesOf(matrix)) {
      const padded = new Numbers(rows * panel.stride);
      const host = { values, start: hostStart, stride: matrix.columns };
      copyRows({ values: padded, start: 0, stride: panel.stride }, host, rows, panel.columns);
      this.queue.guard(() => this.queue.device.queue.writeBuffer(panel.buffer, byteOffset, padded));
      this.queue.counters.bytesUploaded += padded.byteLength;
    }
  }

  async read(matrix: Matrix): Promise<Values> {
    const values = new Float32Array(matrix.rows * matrix.columns);
    for (const { panel, byteOffset, rows, hostStart } of this.piecesOf(matrix)) {
      const host = { values, start: hostStart, stride: matrix.columns };
      await this.download(panel.buffer, byteOffset, rows * panel.stride * BYTES_PER_NUMBER, (bytes) =>
        copyRows(
          host,
          { values: new Float32Array(bytes), start: 0, stride: panel.stride },
          rows,
          panel.columns,
        ),
      );
    }
    return values;
  }

  /**
   * Copies a range of a buffer to the host, and passes it to `use`. The bytes are unmapped when `use`
   * returns, so it must copy whatever it keeps.
   */
  async download<Result>(
    buffer: GPUBuffer,
    offset: number,
    bytes: number,
    use: (bytes: ArrayBuffer) => Result,
  ): Promise<Result> {
    const size = 2 ** Math.ceil(Math.log2(Math.max(bytes, 256)));
    const idle = remember(this.idleStaging, size, () => []);
    const staging = idle.pop() ?? this.createBuffer(size, USAGE.mapRead | USAGE.copyTarget, "staging");
    this.queue.submit((encoder) => encoder.copyBufferToBuffer(buffer, offset, staging, 0, bytes));
    await this.queue.settle(staging.mapAsync(MAP_READ, 0, bytes));
    const result = use(staging.getMappedRange(0, bytes));
    staging.unmap();
    idle.push(staging);
    this.queue.counters.bytesDownloaded += bytes;
    return result;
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
