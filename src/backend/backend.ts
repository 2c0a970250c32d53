import type { Precision, Values } from "../support/precision.ts";
import type { Matrix, Storage } from "./matrix.ts";
import type { Operation } from "./operations.ts";

/** The hardware or software on which a device computes. */
export interface AdapterDescription {
  /** The name of the WebGPU adapter or, on the cpu back end, of the processor. */
  readonly name: string;
  /**
   * "hardware" is a GPU, and "cpu" is the cpu back end. A "software" adapter runs WebGPU's kernels on the
   * CPU, so its timings say nothing about a GPU.
   */
  readonly kind: "hardware" | "software" | "cpu";
  /** WebGPU only: the graphics interface, such as "vulkan", and the driver's description if it gives one. */
  readonly driver?: string;
  /** WebGPU only: the kind of adapter for which the kernels in use are tuned. */
  readonly kernels?: "hardware" | "software";
  /** The cpu back end only: the number of threads that it may use. */
  readonly threads?: number;
}

/** What a device has done since it was opened, summed over all its jobs. */
export interface Counters {
  /** The number of kernels compiled. A kernel that is used again is not compiled again. */
  pipelinesCreated: number;
  /** The number of buffers allocated, including those since freed. */
  buffersCreated: number;
  /** The number of times that a kernel was started. */
  dispatches: number;
  /** The number of batches of work handed to the GPU's queue or to the cpu back end's threads. */
  submissions: number;
  /**
   * The number of times that the host stopped to wait for a WebGPU device. It stays 0 on the cpu back end.
   */
  waits: number;
  /** The bytes of array data copied from the host to the device. */
  bytesUploaded: number;
  /** The bytes copied from the device to the host. */
  bytesDownloaded: number;
  /** The kernels' floating-point operations, estimated from their formulas and not measured. */
  flops: number;
  /** The kernels' memory traffic in bytes, estimated as if each operand were read or written once. */
  bytesMoved: number;
  /** The bytes that the device's arrays hold at present. */
  liveBytes: number;
  /** The most bytes that the device's arrays have held at one time. */
  peakBytes: number;
}

export function zeroCounters(): Counters {
  const transfers = { bytesUploaded: 0, bytesDownloaded: 0, liveBytes: 0, peakBytes: 0 };
  return {
    pipelinesCreated: 0,
    buffersCreated: 0,
    dispatches: 0,
    submissions: 0,
    waits: 0,
    flops: 0,
    bytesMoved: 0,
    ...transfers,
  };
}

/** A range of bytes in a WebGPU buffer. The buffer can be bound as storage, and copied from. */
export interface BufferRange {
  /** The buffer, which lives on the device's `gpu`. Gyre owns it, and destroys it when the job ends. */
  readonly buffer: GPUBuffer;
  /** Where the range begins, in bytes from the start of the buffer. */
  readonly offset: number;
  /** The length of the range, in bytes. */
  readonly size: number;
}

/** An open device, as users of the library see it. */
export interface Device {
  /** What runs the kernels: WebGPU, or WebAssembly on the processor's threads. */
  readonly backend: "webgpu" | "cpu";
  /** The format of the device's numbers and of the arrays that jobs return. WebGPU has only "f32". */
  readonly precision: Precision;
  /** The GPU, software adapter or processor in use. */
  readonly adapter: AdapterDescription;
  /**
   * The most bytes that the device's arrays may hold at once. A job that would exceed this is refused before
   * it allocates.
   */
  readonly memoryLimit: number;
  /** WebGPU only: the `GPUDevice` on which Gyre's buffers live. */
  readonly gpu?: GPUDevice;
  /** Returns a snapshot of the work, transfers and memory counted since the device was opened. */
  counters(): Counters;
  /**
   * Closes the device, after which its jobs fail. It stops the worker threads or destroys the buffers, but
   * never destroys a `GPUDevice` that was passed to `openDevice`.
   */
  dispose(): void;
}

/** A list of operations, compiled and bound to their arrays. */
export interface Program {
  /** Starts the program, and resolves once its work is queued. Work queued later sees its results. */
  run(): Promise<void>;
  /** Runs the program, waits for it to finish, and returns the seconds that it took. */
  time(): Promise<number>;
  /** Runs the program with every kernel timed, and returns the seconds spent in each family of kernels. */
  timeKernels(): Promise<Map<string, number>>;
  dispose(): void;
}

/** Something that the device has been asked for, and that the host may not have yet. */
export interface Pending<Value> {
  /** Whether `get` would return without waiting for the device. */
  hasArrived(): boolean;
  /**
   * Waits for the device if need be, and rejects if any earlier work failed. One wait brings everything that
   * has been asked for so far.
   */
  get(): Promise<Value>;
}

/** How work should be arranged for a device. None of this changes the mathematics. */
export interface Preferences {
  /** Whether to integrate single states as the columns of one matrix, which saves a GPU's dispatches. */
  readonly joinsStates: boolean;
  /** Whether the device runs a `ChainOperation`. */
  readonly chainsStencils: boolean;
  /** A grid of up to this many nodes gets no chains if all its steps are stencils, as it is fused whole. */
  readonly mostFusedNodes: number;
  /** The largest matrix for which the device runs a `CholeskyOperation`, or 0 if the host does better. */
  readonly largestCholesky: number;
}

export interface BatchedShape {
  readonly problems: number;
  /** The number of members in each problem, which bounds how many threads can share it. */
  readonly members: number;
  /** The length of each problem's work array, in numbers. */
  readonly size: number;
}

/** All that the scheduler asks of a device. */
export interface Backend extends Device {
  /** The live counters, of which `counters()` returns a copy. The scheduler adds the work that it runs. */
  readonly totals: Counters;
  /** The most inputs and outputs that one stencil may have; at least 8. */
  readonly operandLimit: number;
  readonly preferences: Preferences;
  /** Whether programs are timed by the device's own timestamps or from the host. */
  readonly clock: "device" | "host";
  /**
   * Advice for the message that refuses a job past the memory limit. It is set only when raising the limit
   * would not help.
   */
  readonly memoryAdvice?: string;
  /** Returns the shape of the work matrix that this back end needs to solve a batch of small problems. */
  workShape(shape: BatchedShape): { rows: number; columns: number };
  bytesFor(storage: Storage): number;
  /** Throws if a storage or an operation exceeds the device's limits. Call it before allocating. */
  checkLimits(storages: readonly Storage[], operations: readonly Operation[]): void;
  /** Allocates the storages, filled with zeros. */
  allocate(storages: readonly Storage[]): Promise<void>;
  release(storages: readonly Storage[]): void;
  compile(operations: readonly Operation[]): Promise<Program>;
  write(matrix: Matrix, values: ArrayLike<number>): void;
  /** Starts to read a matrix, as it will be once the work queued so far is done. */
  request(matrix: Matrix): Promise<Pending<Values>>;
  /** Hands the device any work that has been queued and not yet submitted. */
  flush(): void;
  /** WebGPU only: returns the buffer and the range of bytes that hold a matrix of one column. */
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
