import { RunError } from "../../support/errors.ts";
import { commonBytes } from "./sharing.ts";
import { type KernelFunction, PROGRESS_WORDS, type Schedule, workShift } from "./tasks.ts";

/** A worker thread, whatever the platform calls it. */
export interface Thread {
  post(message: unknown): void;
  /** A busy thread keeps the process alive, and an idle one lets it exit. */
  setBusy(isBusy: boolean): void;
  terminate(): void;
}

/**
 * Starts a thread. `source` is the text of a function, which the thread calls with its message port.
 * `onMessage` receives whatever the thread posts, or the message of an error that it throws.
 */
export type Spawn = (source: string, onMessage: (failure: string | null) => void) => Thread;

/** The size of each thread's private workspace, which must hold the longest sine transform's work array. */
export const WORKSPACE_BYTES = 2 ** 17;

/**
 * Once work on the calling thread has blocked the event loop this long, it yields before the next program.
 */
const LONGEST_HOLD_MILLISECONDS = 20;

const WORKER_SOURCE = `(port) => {
  const workShift = ${workShift};
  const kernels = [];
  port.addEventListener("message", ({ data: { modules, memory, shift, thread, workspace } }) => {
    try {
      for (const module of modules) {
        kernels.push(new WebAssembly.Instance(module, { host: { memory }, math: Math }).exports.run);
      }
      workShift(shift, kernels, thread, workspace);
      port.postMessage(null);
    } catch (error) {
      port.postMessage(String(error));
    }
  });
}`;

interface Worker {
  readonly thread: Thread;
  /** The number of compiled kernels that this worker has been sent so far. */
  known: number;
  onDone?: () => void;
}

/** The threads that run programs, one program at a time. Workers start when they are first needed. */
export class Crew {
  private readonly modules: WebAssembly.Module[] = [];
  private readonly kernels: KernelFunction[] = [];
  private readonly workers: Worker[] = [];
  private readonly progress = new Int32Array(commonBytes(4 * PROGRESS_WORDS));
  private queue: Promise<unknown> = Promise.resolve();
  private lastPause = performance.now();
  private failure: RunError | undefined;

  constructor(
    readonly size: number,
    private readonly memory: WebAssembly.Memory,
    /** The address of the first of `size` consecutive workspaces, one for each thread. */
    private readonly workspaces: number,
    /** Without it, everything runs on the calling thread. */
    private readonly spawn?: Spawn,
  ) {}

  get kernelCount(): number {
    return this.kernels.length;
  }

  /** Compiles a WebAssembly binary, and returns the number by which schedules refer to the kernel. */
  async addKernel(binary: Uint8Array): Promise<number> {
    const imports = { host: { memory: this.memory }, math: Math as unknown as WebAssembly.ModuleImports };
    const { module, instance } = await WebAssembly.instantiate(binary as Uint8Array<ArrayBuffer>, imports);
    this.modules.push(module);
    return this.kernels.push(instance.exports.run as KernelFunction) - 1;
  }

  /**
   * Runs a schedule on `workers` threads, after any that are already queued. With 0 workers it runs on the
   * calling thread, which finishes short work before a worker would have woken.
   */
  run(schedule: Schedule, workers: number, timings?: Float64Array): Promise<void> {
    const result = this.queue.then(async () => {
      this.throwIfFailed();
      const shift = {
        schedule,
        progress: this.progress.fill(0),
        timings,
        kernelCount: (timings?.length ?? 0) / this.size,
      };
      const { spawn } = this;
      if (workers > 0 && spawn)
        await Promise.all(Array.from({ length: workers }, (_, index) => this.send(spawn, index, shift)));
      else {
        workShift(shift, this.kernels, 0, this.workspaces);
        if (performance.now() - this.lastPause < LONGEST_HOLD_MILLISECONDS) return;
        await new Promise((resolve) => setTimeout(resolve));
      }
      this.lastPause = performance.now();
      this.throwIfFailed();
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  throwIfFailed(): void {
    if (this.failure) throw this.failure;
  }

  /** Ends the workers. Whatever is running or comes later rejects with `reason`. */
  stop(reason: string): void {
    this.failure ??= new RunError(reason);
    for (const { thread, onDone } of this.workers.splice(0)) {
      thread.terminate();
      onDone?.();
    }
  }

  private send(spawn: Spawn, index: number, shift: unknown): Promise<void> {
    this.workers[index] ??= this.startWorker(spawn);
    const worker = this.workers[index];
    return new Promise((resolve) => {
      worker.onDone = resolve;
      worker.thread.setBusy(true);
      const workspace = this.workspaces + index * WORKSPACE_BYTES;
      worker.thread.post({
        modules: this.modules.slice(worker.known),
        memory: this.memory,
        shift,
        thread: index,
        workspace,
      });
      worker.known = this.modules.length;
    });
  }

  private startWorker(spawn: Spawn): Worker {
    const thread = spawn(WORKER_SOURCE, (failure) => {
      if (failure !== null)
        this.stop(
          `A worker thread failed (${failure}). Run again; if it repeats, try \`backend: "webgpu"\`.`,
        );
      thread.setBusy(false);
      worker.onDone?.();
    });
    const worker: Worker = { thread, known: 0 };
    return worker;
  }
}
