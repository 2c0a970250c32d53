import { InputError } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
import type { AdapterDescription, Backend, Counters, Program } from "../backend.ts";
import type { Matrix, Storage, Values } from "../matrix.ts";
import type { Operation } from "../operations.ts";
import type { Launch } from "./launch.ts";
import { Lowering } from "./lowering.ts";
import { Memory } from "./memory.ts";
import { BYTES_PER_NUMBER } from "./panels.ts";
import { Compiler } from "./program.ts";
import { Queue } from "./queue.ts";
import { TUNINGS, type Tuning } from "./tuning.ts";

/** The table of sines must fit a binding, and a line's two sweeps must stay within a loop's 65,535 trips. */
const LONGEST_LINE = { sine: 4097, tridiagonal: 16385 } as const;

/** Indices in kernels are 32-bit, and some drivers treat byte offsets as signed. */
const LARGEST_BINDING = 2 ** 30;

export interface WebGpuOptions {
  readonly adapter: AdapterDescription;
  readonly memoryLimit: number;
  /** Replaces the tuning for the adapter's kind. */
  readonly tuning?: Tuning;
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
  readonly operandLimit: number;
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
    const tuning = options.tuning ?? TUNINGS[options.adapter.kind];
    this.adapter = options.adapter;
    this.memoryLimit = options.memoryLimit;
    this.operandLimit = maxStorageBuffersPerShaderStage;
    this.queue = new Queue(device, {
      pipelinesCreated: 0,
      buffersCreated: 0,
      dispatches: 0,
      submissions: 0,
      bytesUploaded: 0,
      bytesDownloaded: 0,
      liveBytes: 0,
      peakBytes: 0,
    });
    const bindingLimit = Math.min(
      maxStorageBufferBindingSize,
      maxBufferSize,
      options.bindingLimit ?? LARGEST_BINDING,
    );
    this.memory = new Memory(this.queue, bindingLimit);
    this.lowering = new Lowering(this.memory, tuning);
    this.compiler = new Compiler(this.queue, this.memory, tuning);
  }

  counters(): Counters {
    return { ...this.queue.counters };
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
          `adapter binds at most ${formatBytes(bindingLimit)}. Use a smaller grid or another adapter.`,
      );
    }
    for (const operation of operations) {
      if (operation.kind !== "sine" && operation.kind !== "tridiagonal") continue;
      const { grid, along, kind } = operation;
      if (grid[along].size <= LONGEST_LINE[kind]) continue;
      throw new InputError(
        `Helmholtz inversion takes at most ${LONGEST_LINE[kind]} nodes along ${along}, and the grid has ` +
          `${grid[along].size}. Use a coarser grid.`,
      );
    }
  }

  allocate(storages: readonly Storage[]): Promise<void> {
    return this.memory.allocate(storages);
  }

  release(storages: readonly Storage[]): void {
    this.memory.release(storages);
  }

  async compile(operations: readonly Operation[]): Promise<Program> {
    const launches: Launch[] = [];
    for (const operation of operations) launches.push(...(await this.lowering.lower(operation)));
    const program = this.queue.guard(() => this.compiler.compile(launches));
    await this.queue.settle();
    return program;
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    this.memory.write(matrix, values);
  }

  read(matrix: Matrix): Promise<Values> {
    return this.memory.read(matrix);
  }

  dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    this.queue.fail("The device has been disposed of. Open another with openDevice().");
    this.options.onDispose?.();
  }
}
