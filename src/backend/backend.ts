import type { Precision, Values } from "../support/precision.ts";
import type { Matrix, Storage } from "./matrix.ts";
import type { Operation } from "./operations.ts";

export interface AdapterDescription {
  readonly name: string;
  /** A software adapter runs WebGPU's kernels on the CPU; its timings say nothing about a GPU. */
  readonly kind: "hardware" | "software" | "cpu";
  /** WebGPU: the graphics interface with its driver, and which kind of adapter the kernels in use are made for. */
  readonly driver?: string;
  readonly kernels?: "hardware" | "software";
  /** The cpu back end's. */
  readonly threads?: number;
}

/** Totals since the back end was opened. */
export interface Counters {
  pipelinesCreated: number;
  buffersCreated: number;
  dispatches: number;
  submissions: number;
  bytesUploaded: number;
  bytesDownloaded: number;
  /** The kernels' nominal work: their arithmetic, and each of their operands read or written once. */
  flops: number;
  bytesMoved: number;
  /** The bytes that device arrays hold now, and the most they have held. */
  liveBytes: number;
  peakBytes: number;
}

export function zeroCounters(): Counters {
  const transfers = { bytesUploaded: 0, bytesDownloaded: 0, liveBytes: 0, peakBytes: 0 };
  return {
    pipelinesCreated: 0,
    buffersCreated: 0,
    dispatches: 0,
    submissions: 0,
    flops: 0,
    bytesMoved: 0,
    ...transfers,
  };
}

/** Bytes of a buffer that can be bound as storage, and copied from. */
export interface BufferRange {
  readonly buffer: GPUBuffer;
  readonly offset: number;
  readonly size: number;
}

/** An open device, as users of the library see it. */
export interface Device {
  readonly backend: "webgpu" | "cpu";
  readonly precision: Precision;
  readonly adapter: AdapterDescription;
  /** A job that needs more bytes than this is refused before it allocates. */
  readonly memoryLimit: number;
  /** WebGPU: the device on which its buffers live. */
  readonly gpu?: GPUDevice;
  counters(): Counters;
  dispose(): void;
}

/** A list of operations, compiled and bound to their arrays. */
export interface Program {
  /** Resolves once the work is queued. Whatever is queued later sees its results. */
  run(): Promise<void>;
  /** Runs it to the end, and gives the seconds that took. */
  time(): Promise<number>;
  /** Runs it one kernel at a time, and gives the seconds spent in each family of kernels. */
  timeKernels(): Promise<Map<string, number>>;
  dispose(): void;
}

/** All that the scheduler asks of a device. */
export interface Backend extends Device {
  /** The counters themselves, to which the scheduler adds the work that it runs. */
  readonly totals: Counters;
  /** The most inputs and outputs that one stencil may have; at least 8. */
  readonly operandLimit: number;
  /** Whether programs are timed by the device's own timestamps or from the host. */
  readonly clock: "device" | "host";
  /** What to do about a job past the memory limit, if raising it would not help. */
  readonly memoryAdvice?: string;
  /** The matrix that holds the work arrays of a batch of small problems, each of `size` numbers. */
  workShape(size: number, problems: number): { rows: number; columns: number };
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
  /** WebGPU: where a matrix of one column lies. */
  bufferOf?(matrix: Matrix): BufferRange;
}

export const DISPOSED = "The device has been disposed of. Open another with openDevice().";

/** The fields with which every job's JSON says where it ran. */
export function provenance({
  backend,
  precision,
  adapter,
}: Pick<Device, "backend" | "precision" | "adapter">): Record<
  "backend" | "precision" | "adapter" | "adapterKind",
  string
> {
  return { backend, precision, adapter: adapter.name, adapterKind: adapter.kind };
}
