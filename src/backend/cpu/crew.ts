import { RunError } from "../../support/errors.ts";
import { type KernelFunction, PROGRESS_WORDS, type Schedule, workShift } from "./tasks.ts";

/** A worker thread, whatever the platform calls it. */
export interface Thread {
  post(message: unknown): void;
  /** Whether it keeps the process alive. */
  setBusy(isBusy: boolean): void;
  terminate(): void;
}

/** Starts a thread that evaluates `source`, a function of its port, and reports what it posts or throws. */
export type Spawn = (source: string, onMessage: (failure: string | null) => void) => Thread;

/** Holds the work array of the longest sine transform. */
export const WORKSPACE_BYTES = 2 ** 17;

/** The most that work on the calling thread may keep its event loop waiting. */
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
  /** How many of the kernels it has been sent. */
  known: number;
  onDone?: () => void;
}

/** The threads that run programs, one program at a time. Workers start when they are first needed. */
export class Crew {
  private readonly modules: WebAssembly.Module[] = [];
  private readonly kernels: KernelFunction[] = [];
  private readonly workers: Worker[] = [];
  private readonly progress = new Int32Array(new SharedArrayBuffer(4 * PROGRESS_WORDS));
  private queue: Promise<unknown> = Promise.resolve();
  private lastPause = performance.now();
  private failure: RunError | undefined;

  constructor(
    readonly size: number,
    private readonly memory: WebAssembly.Memory,
    /** The address of `size` workspaces. */
    private readonly workspaces: number,
    private readonly spawn: Spawn,
  ) {}

  get kernelCount(): number {
    return this.kernels.length;
  }

  /** Gives the kernel's number. */
  async addKernel(binary: Uint8Array): Promise<number> {
    const imports = { host: { memory: this.memory }, math: Math as unknown as WebAssembly.ModuleImports };
    const { module, instance } = await WebAssembly.instantiate(binary as Uint8Array<ArrayBuffer>, imports);
    this.modules.push(module);
    return this.kernels.push(instance.exports.run as KernelFunction) - 1;
  }

  /** With no `workers`, it runs on the calling thread: short work is done before another would have woken. */
  run(schedule: Schedule, workers: number, timings?: Float64Array): Promise<void> {
    const result = this.queue.then(async () => {
      this.throwIfFailed();
      const shift = {
        schedule,
        progress: this.progress.fill(0),
        timings,
        kernelCount: (timings?.length ?? 0) / this.size,
      };
      if (workers > 0)
        await Promise.all(Array.from({ length: workers }, (_, index) => this.send(index, shift)));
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

  private send(index: number, shift: unknown): Promise<void> {
    this.workers[index] ??= this.startWorker();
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

  private startWorker(): Worker {
    const thread = this.spawn(WORKER_SOURCE, (failure) => {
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
