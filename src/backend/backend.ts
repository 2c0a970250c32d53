import type { Matrix, Storage, Values } from "./matrix.ts";
import type { Operation } from "./operations.ts";

export interface AdapterDescription {
  readonly name: string;
  /** A software adapter runs the kernels on the CPU; its timings say nothing about a GPU. */
  readonly kind: "hardware" | "software";
}

/** Totals since the back end was opened. */
export interface Counters {
  pipelinesCreated: number;
  buffersCreated: number;
  dispatches: number;
  submissions: number;
  bytesUploaded: number;
  bytesDownloaded: number;
  /** The bytes that device arrays hold now, and the most they have held. */
  liveBytes: number;
  peakBytes: number;
}

/** An open device, as users of the library see it. */
export interface Device {
  readonly backend: "webgpu";
  readonly precision: "f32";
  readonly adapter: AdapterDescription;
  /** A job that needs more bytes than this is refused before it allocates. */
  readonly memoryLimit: number;
  counters(): Counters;
  dispose(): void;
}

/** A list of operations, compiled and bound to their arrays. */
export interface Program {
  /** Resolves once the work is queued. Whatever is queued later sees its results. */
  run(): Promise<void>;
  dispose(): void;
}

/** All that the scheduler asks of a device. */
export interface Backend extends Device {
  /** The most inputs and outputs that one stencil may have; at least 8. */
  readonly operandLimit: number;
  bytesFor(storage: Storage): number;
  /** Refuses, before allocating any of them, storages or operations past the device's limits. */
  checkLimits(storages: readonly Storage[], operations: readonly Operation[]): void;
  /** New storage holds zeros. */
  allocate(storages: readonly Storage[]): Promise<void>;
  release(storages: readonly Storage[]): void;
  compile(operations: readonly Operation[]): Promise<Program>;
  write(matrix: Matrix, values: ArrayLike<number>): void;
  /** Waits for all queued work, and rejects if any of it failed. */
  read(matrix: Matrix): Promise<Values>;
}
