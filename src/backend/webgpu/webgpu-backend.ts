import { InputError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { formatBytes } from "../../support/words.ts";
import {
  type AdapterDescription,
  type Backend,
  type BatchedShape,
  type BufferRange,
  type Counters,
  DISPOSED,
  type Pending,
  type Preferences,
  zeroCounters,
} from "../backend.ts";
import type { Matrix, Storage } from "../matrix.ts";
import { checkLineLengths, type Operation } from "../operations.ts";
import type { Launch } from "./launch.ts";
import { batchedWorkShape } from "./local-analyses.ts";
import { Lowering } from "./lowering.ts";
import { BYTES_PER_NUMBER, Memory } from "./memory.ts";
import { Pacing } from "./pacing.ts";
import { Compiler, type WebGpuProgram } from "./program.ts";
import { Queue } from "./queue.ts";
import { Stopwatch } from "./stopwatch.ts";
import { Transfers } from "./transfers.ts";
import { preferencesOf, type Tuning } from "./tuning.ts";

/** Indices in kernels are 32-bit, and some drivers treat byte offsets as signed. */
const LARGEST_BINDING = 2 ** 30;

/** The work array of a batch of small problems takes at most one part in this many of the memory limit. */
const WORK_SHARE = 4;

export interface WebGpuOptions {
  readonly adapter: AdapterDescription;
  readonly memoryLimit: number;
  readonly tuning: Tuning;
  /** A binding limit, in bytes, below the device's own. */
  readonly bindingLimit?: number;
  /** Called once, when the back end is disposed of. */
  readonly onDispose?: () => void;
}

export class WebGpuBackend implements Backend {
  readonly backend = "webgpu";
  readonly precision = "f32";
  readonly adapter: AdapterDescription;
  readonly memoryLimit: number;
  readonly clock: Backend["clock"];
  readonly operandLimit: number;
  readonly preferences: Preferences;
  readonly totals = zeroCounters();
  private readonly queue: Queue;
  private readonly memory: Memory;
  private readonly lowering: Lowering;
  private readonly compiler: Compiler;
  private readonly stopwatch: Stopwatch;
  private isDisposed = false;

  constructor(
    device: GPUDevice,
    private readonly options: WebGpuOptions,
  ) {
    const { maxStorageBufferBindingSize, maxBufferSize, maxStorageBuffersPerShaderStage } = device.limits;
    const { tuning } = options;
    this.adapter = options.adapter;
    this.memoryLimit = options.memoryLimit;
    this.operandLimit = maxStorageBuffersPerShaderStage;
    this.queue = new Queue(device, this.totals);
    const bindingLimit = Math.min(
      maxStorageBufferBindingSize,
      maxBufferSize,
      options.bindingLimit ?? LARGEST_BINDING,
    );
    const transfers = new Transfers(this.queue);
    this.preferences = preferencesOf(tuning);
    this.memory = new Memory(this.queue, transfers, bindingLimit);
    this.lowering = new Lowering(this.memory, tuning, device.limits, device.features.has("subgroups"));
    this.stopwatch = new Stopwatch(this.queue, transfers);
    this.clock = this.stopwatch.clock;
    this.compiler = new Compiler(
      this.queue,
      new Pacing(this.queue, transfers, tuning),
      tuning,
      this.stopwatch,
    );
  }

  counters(): Counters {
    return { ...this.totals };
  }

  workShape(problem: BatchedShape): { rows: number; columns: number } {
    const room = Math.min(this.memory.bindingLimit, this.memoryLimit / WORK_SHARE);
    return batchedWorkShape(this.options.tuning, room, problem);
  }

  bytesFor(storage: Storage): number {
    return this.memory.bytesFor(storage);
  }

  checkLimits(storages: readonly Storage[], operations: readonly Operation[]): void {
    const { bindingLimit } = this.memory;
    const tooTall = storages.find(({ rows }) => rows * BYTES_PER_NUMBER > bindingLimit);
    if (tooTall) {
      throw new InputError(
        `One column of the ${tooTall.label} takes ${formatBytes(tooTall.rows * BYTES_PER_NUMBER)}, and this ` +
          `adapter binds at most ${formatBytes(bindingLimit)}. Use a smaller grid, a shorter window if the method has one, or another adapter.`,
      );
    }
    checkLineLengths(operations);
  }

  allocate(storages: readonly Storage[]): Promise<void> {
    return this.memory.allocate(storages);
  }

  release(storages: readonly Storage[]): void {
    this.memory.release(storages);
  }

  async compile(operations: readonly Operation[]): Promise<WebGpuProgram> {
    const launches: Launch[][] = [];
    for (const operation of operations) launches.push(await this.lowering.lower(operation));
    const program = await this.compiler.compile(launches.flat());
    await this.queue.settle();
    return program;
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    this.memory.write(matrix, values);
  }

  request(matrix: Matrix): Promise<Pending<Values>> {
    return this.memory.request(matrix);
  }

  flush(): void {
    this.queue.flush();
  }

  get gpu(): GPUDevice {
    return this.queue.device;
  }

  bufferOf(matrix: Matrix): BufferRange {
    const [{ buffer }] = this.memory.panels(matrix);
    return { buffer, offset: matrix.firstRow * BYTES_PER_NUMBER, size: matrix.rows * BYTES_PER_NUMBER };
  }

  dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    this.queue.fail(DISPOSED);
    this.memory.dispose();
    this.stopwatch.dispose();
    this.options.onDispose?.();
  }
}
