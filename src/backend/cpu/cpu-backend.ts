import { PRECISIONS, type Precision, type Values } from "../../support/precision.ts";
import {
  type AdapterDescription,
  type Backend,
  type BatchedShape,
  type Counters,
  DISPOSED,
  type Pending,
  type Program,
  zeroCounters,
} from "../backend.ts";
import type { Matrix, Storage } from "../matrix.ts";
import { checkLineLengths, type Operation } from "../operations.ts";
import { Crew, type Spawn, WORKSPACE_BYTES } from "./crew.ts";
import { VECTOR } from "./kernels/assembler.ts";
import { Memory } from "./memory.ts";
import { Compiler } from "./program.ts";

/**
 * The most bytes for a job's arrays. WebAssembly can address 4.29 GB, and the difference is kept for tables,
 * kernel arguments and the threads' workspaces.
 */
export const CPU_MEMORY_LIMIT = 4e9;

export interface CpuOptions {
  readonly processor: string;
  readonly precision: Precision;
  readonly threads: number;
  readonly memoryLimit: number;
  /** It may be left out if there is one thread, which is then the calling one. */
  readonly spawn?: Spawn;
}

/**
 * Runs the back end's operations as WebAssembly SIMD on worker threads. The results do not depend on the
 * number of threads.
 */
export class CpuBackend implements Backend {
  readonly backend = "cpu";
  readonly clock = "host";
  readonly operandLimit = 64;
  readonly preferences = { joinsStates: false, chainsStencils: false, mostFusedNodes: 0, largestCholesky: 0 };
  readonly precision: Precision;
  readonly adapter: AdapterDescription;
  readonly memoryLimit: number;
  readonly memoryAdvice: string | undefined;
  readonly totals = zeroCounters();
  private readonly memory: Memory;
  private readonly crew: Crew;
  private readonly compiler: Compiler;

  constructor({ processor, precision, threads, memoryLimit, spawn }: CpuOptions) {
    this.precision = precision;
    this.adapter = { name: processor, kind: "cpu", threads };
    this.memoryLimit = Math.min(memoryLimit, CPU_MEMORY_LIMIT);
    this.memoryAdvice =
      memoryLimit > CPU_MEMORY_LIMIT
        ? 'use `backend: "webgpu"`: the cpu back end addresses at most 4 GB'
        : undefined;
    this.memory = new Memory(precision, threads, this.totals);
    const { heap } = this.memory;
    this.crew = new Crew(threads, heap.memory, heap.allocate(threads * WORKSPACE_BYTES), spawn);
    this.compiler = new Compiler(precision, this.memory, this.crew, this.totals);
  }

  counters(): Counters {
    return { ...this.totals };
  }

  workShape({ size }: BatchedShape): { rows: number; columns: number } {
    return { rows: (this.crew.size * size * VECTOR) / PRECISIONS[this.precision].bytes, columns: 1 };
  }

  bytesFor(storage: Storage): number {
    return this.memory.bytesFor(storage);
  }

  checkLimits(_storages: readonly Storage[], operations: readonly Operation[]): void {
    checkLineLengths(operations);
    this.crew.throwIfFailed();
  }

  async allocate(storages: readonly Storage[]): Promise<void> {
    for (const storage of storages) this.memory.allocate(storage);
  }

  release(storages: readonly Storage[]): void {
    for (const storage of storages) this.memory.release(storage);
  }

  compile(operations: readonly Operation[]): Promise<Program> {
    return this.compiler.compile(operations);
  }

  write(matrix: Matrix, values: ArrayLike<number>): void {
    this.memory.write(matrix, values);
  }

  async request(matrix: Matrix): Promise<Pending<Values>> {
    this.crew.throwIfFailed();
    const values = this.memory.read(matrix);
    return { hasArrived: () => true, get: async () => values };
  }

  /** A program has finished by the time that its `run` resolves, so nothing is ever left in a queue. */
  flush(): void {}

  dispose(): void {
    this.crew.stop(DISPOSED);
  }
}
