import { InputError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { formatBytes } from "../../support/words.ts";
import {
  type AdapterDescription,
  type Backend,
  type BufferRange,
  type Counters,
  DISPOSED,
  type Program,
  zeroCounters,
} from "../backend.ts";
import type { Matrix, Storage } from "../matrix.ts";
import { checkLineLengths, type Operation } from "../operations.ts";
import type { Launch } from "./launch.ts";
import { batchedWorkShape } from "./local-analyses.ts";
import { Lowering } from "./lowering.ts";
import { BYTES_PER_NUMBER, Memory } from "./memory.ts";
import { Compiler } from "./program.ts";
import { Queue } from "./queue.ts";
import { Stopwatch } from "./stopwatch.ts";
import type { Tuning } from "./tuning.ts";

/** Indices in kernels are 32-bit, and some drivers treat byte offsets as signed. */
const LARGEST_BINDING = 2 ** 30;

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
  readonly totals = zeroCounters();
  private readonly queue: Queue;
  private readonly memory: Memory;
  private readonly lowering: Lowering;
  private readonly compiler: Compiler;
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
    this.memory = new Memory(this.queue, bindingLimit);
    this.lowering = new Lowering(this.memory, tuning, device.limits);
    const stopwatch = new Stopwatch(this.queue, this.memory);
    this.clock = stopwatch.clock;
    this.compiler = new Compiler(this.queue, this.memory, tuning, stopwatch);
  }

  counters(): Counters {
    return { ...this.totals };
  }

  workShape(size: number, problems: number): { rows: number; columns: number } {
    return batchedWorkShape(this.options.tuning, this.memory.bindingLimit, size, problems);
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

  async compile(operations: readonly Operation[]): Promise<Program> {
    const launches: Launch[][] = [];
    for (const operation of operations) launches.push(await this.lowering.lower(operation));
    const program = this.queue.guard(() => this.compiler.compile(launches.flat()));
    await this.queue.settle();
    return program;
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    this.memory.write(matrix, values);
  }

  read(matrix: Matrix): Promise<Values> {
    return this.memory.read(matrix);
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
    this.options.onDispose?.();
  }
}
