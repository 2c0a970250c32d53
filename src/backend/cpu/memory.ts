import { sum } from "../../support/arrays.ts";
import { PRECISIONS, type Precision, type Values } from "../../support/precision.ts";
import type { Counters } from "../backend.ts";
import type { Matrix, Storage } from "../matrix.ts";
import { copyRows, cutColumns, type Panel } from "../panels.ts";
import { aligned, Heap } from "./heap.ts";
import { VECTOR } from "./kernels/assembler.ts";

export interface PlacedPanel extends Panel {
  /**
   * Where the panel begins. A transient storage may have a copy, or slot, for each thread, and this is then
   * the address of the first slot.
   */
  readonly address: number;
  /** The bytes from one thread's slot to the next, or 0 if the panel has a single copy. */
  readonly slotBytes: number;
}

/**
 * The least width to which a panel's rows are cut. Two vectors of members can share the weights computed at a
 * node, and a few fields of that width still fit a core's cache.
 */
const NARROWEST_PANEL_BYTES = 2 * VECTOR;

/** The panels of a tiny grid are widened to about this size, so that a kernel's call has some work to do. */
const SMALLEST_PANEL_BYTES = 4096;

/**
 * Every panel lengthens the programs, so a huge ensemble's panels are widened until there are about this
 * many, as long as each still fits the cache.
 */
const ENOUGH_PANELS = 64;
const LARGEST_WIDENED_PANEL_BYTES = 2 ** 17;

/** Matrices in the shared heap, and copies between them and the host. */
export class Memory {
  readonly heap = new Heap();
  private readonly allocations = new Map<Storage, PlacedPanel[]>();

  constructor(
    private readonly precision: Precision,
    private readonly threads: number,
    private readonly counters: Counters,
  ) {}

  bytesPerNumber({ type }: Pick<Storage, "type">): number {
    return type === "index" ? 4 : PRECISIONS[this.precision].bytes;
  }

  layOut(storage: Pick<Storage, "rows" | "columns" | "type">): Panel[] {
    const bytes = this.bytesPerNumber(storage);
    const lanes = VECTOR / bytes;
    const share = (storage.columns * bytes) / Math.max(ENOUGH_PANELS, 4 * this.threads);
    const cached = Math.min(share, LARGEST_WIDENED_PANEL_BYTES / storage.rows);
    const widest = Math.max(NARROWEST_PANEL_BYTES, SMALLEST_PANEL_BYTES / storage.rows, cached) / bytes;
    return cutColumns(storage.columns, widest, (count) =>
      count === 1 ? 1 : Math.ceil(count / lanes) * lanes,
    );
  }

  bytesFor(storage: Storage): number {
    const sizes = this.layOut(storage).map((panel) => this.panelBytes(storage, panel));
    return storage.transient ? sizes[0] * Math.min(this.threads, sizes.length) : sum(sizes);
  }

  panels({ storage }: Matrix): PlacedPanel[] {
    const panels = this.allocations.get(storage);
    if (!panels) throw new Error(`${storage.label} is not allocated.`);
    return panels;
  }

  /**
   * Allocates a storage's panels. A transient storage with more panels than there are threads gets only one
   * slot for each thread, and its panels take turns in those slots.
   */
  allocate(storage: Storage): void {
    const bytes = this.bytesFor(storage);
    const start = this.heap.allocate(bytes);
    const panels = this.layOut(storage);
    const distance = this.panelBytes(storage, panels[0]);
    const isPerThread = storage.transient && panels.length > this.threads;
    const place = (panel: Panel, index: number): PlacedPanel =>
      isPerThread
        ? { ...panel, address: start, slotBytes: distance }
        : { ...panel, address: start + index * distance, slotBytes: 0 };
    this.allocations.set(storage, panels.map(place));
    this.counters.buffersCreated++;
    this.counters.liveBytes += bytes;
    this.counters.peakBytes = Math.max(this.counters.peakBytes, this.counters.liveBytes);
  }

  release(storage: Storage): void {
    const panels = this.allocations.get(storage);
    if (!panels) return;
    this.heap.release(panels[0].address);
    this.allocations.delete(storage);
    this.counters.liveBytes -= this.bytesFor(storage);
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    for (const panel of this.panels(matrix)) {
      const host = { values, start: panel.firstColumn, stride: matrix.columns };
      copyRows(this.view(matrix, panel), host, matrix.rows, panel.columns);
    }
    this.counters.bytesUploaded += values.length * this.bytesPerNumber(matrix.storage);
  }

  read(matrix: Matrix): Values {
    const values = new PRECISIONS[this.precision].Values(matrix.rows * matrix.columns);
    for (const panel of this.panels(matrix)) {
      const host = { values, start: panel.firstColumn, stride: matrix.columns };
      copyRows(host, this.view(matrix, panel), matrix.rows, panel.columns);
    }
    this.counters.bytesDownloaded += values.byteLength;
    return values;
  }

  private panelBytes(storage: Storage, { stride }: Panel): number {
    const bytes = aligned(storage.rows * stride * this.bytesPerNumber(storage));
    // Panels a multiple of 1 KiB apart would compete for the same few sets of the cache.
    return bytes % 1024 === 0 && stride < storage.columns ? aligned(bytes + 1) : bytes;
  }

  private view(
    matrix: Matrix,
    { address, stride }: PlacedPanel,
  ): { values: Values | Uint32Array; start: number; stride: number } {
    const { storage, firstRow } = matrix;
    const Numbers =
      storage.type === "index" ? Uint32Array : this.precision === "f32" ? Float32Array : Float64Array;
    return {
      values: new Numbers(this.heap.memory.buffer, address, storage.rows * stride),
      start: firstRow * stride,
      stride,
    };
  }
}
