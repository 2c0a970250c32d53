/**
 * The code that runs in a runner's child process. It keeps one device, with its compiled kernels, and the
 * cached spin-ups from one task to the next.
 */
import type { AdapterDescription, Device } from "../backend/backend.ts";
import { openDevice } from "../backend/open.node.ts";
import type { Cache } from "../io/cache.ts";
import { diskCache } from "../io/disk-cache.node.ts";
import { sum } from "../support/arrays.ts";
import { BreakdownError, InputError, messageOf } from "../support/errors.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Ending, Order, RunnerOptions, TaskEvent } from "./messages.ts";

export interface TaskContext {
  /** Returns the process's device, opening it on first use. */
  device(): Promise<Device>;
  readonly job: JobOptions & { readonly cache: Cache };
  emit(event: TaskEvent): void;
}

// biome-ignore lint/suspicious/noExplicitAny: each task has an input of its own, which `Runner.run` checks.
export type Tasks = Readonly<Record<string, (input: any, context: TaskContext) => Promise<unknown>>>;

/** Every runner has the task `open`, which lets a caller detect a bad device before it starts any job. */
export const COMMON_TASKS = {
  async open(
    _input: null,
    context: TaskContext,
  ): Promise<Pick<Device, "backend" | "precision"> & { adapter: AdapterDescription }> {
    const { backend, precision, adapter } = await context.device();
    return { backend, precision, adapter };
  },
};

/**
 * Compiled kernels are never freed and the cpu back end's heap never shrinks, so the process is replaced once
 * it passes either of these limits.
 */
const MOST_KERNELS = 5000;
const MOST_RESIDENT_BYTES = 2e9;

const HELD_SPIN_UP_BYTES = 2e8;
const PROGRESS_MILLISECONDS = 100;

export function serveTasks(tasks: Tasks, { mostResidentBytes = MOST_RESIDENT_BYTES } = {}): void {
  const options: RunnerOptions = JSON.parse(process.argv[2]);
  const cache = holdingCache(options.cache ? diskCache() : undefined);
  const send = (message: TaskEvent | Ending): void =>
    void process.send?.(message, undefined, {}, () => undefined);
  let device: Device | undefined;
  let controller: AbortController | undefined;
  // Whoever started the process hears once why it has no GPU, and so does the owner of each job.
  let fallback: string | undefined;
  const noteFallback = (message: string): void => {
    fallback = message;
    process.stderr.write(`warning: ${message}\n`);
  };

  const perform = async (name: string, input: unknown, signal: AbortSignal): Promise<Ending> => {
    let reportedAt = 0;
    const onProgress: JobOptions["onProgress"] = (data) => {
      if (data.done > 0 && data.done < data.total && performance.now() - reportedAt < PROGRESS_MILLISECONDS)
        return;
      reportedAt = performance.now();
      send({ type: "progress", data });
    };
    const context: TaskContext = {
      async device() {
        device ??= await openDevice({ ...options.device, onWarning: noteFallback });
        if (fallback) send({ type: "warning", data: { message: fallback } });
        return device;
      },
      job: {
        cache,
        signal,
        onProgress,
        onWarning: (message) => send({ type: "warning", data: { message } }),
      },
      emit: send,
    };
    const isWorn = (): boolean =>
      (device?.counters().pipelinesCreated ?? 0) > MOST_KERNELS ||
      process.memoryUsage.rss() > mostResidentBytes;
    try {
      return {
        type: "done",
        result: await { ...COMMON_TASKS, ...tasks }[name as "open"](input as null, context),
        isSpent: isWorn(),
      };
    } catch (error) {
      const isInput = error instanceof InputError;
      // After any other failure the device may be lost.
      const isHarmless = isInput || error instanceof BreakdownError || signal.aborted;
      return {
        type: "failed",
        isInput,
        message: messageOf(error),
        field: isInput ? error.field : undefined,
        isSpent: !isHarmless || isWorn(),
      };
    }
  };

  process.on("message", (order: Order) => {
    if (order.type === "abort") controller?.abort();
    else {
      controller = new AbortController();
      void perform(order.name, order.input, controller.signal).then(send);
    }
  });
  // A terminal or a batch system signals the whole process group. This process ignores the signal and lets
  // its parent decide what to do, but ends as soon as the parent is gone.
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => undefined);
  process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
}

/** Holds the latest entries in memory, so that a model is spun up once even where no disk will keep it. */
function holdingCache(disk: Cache | undefined): Cache {
  const held = new Map<string, Uint8Array>();
  const hold = (key: string, bytes: Uint8Array): void => {
    held.delete(key);
    held.set(key, bytes);
    for (const oldest of held.keys()) {
      if (oldest !== key && sum(Array.from(held.values(), ({ length }) => length)) > HELD_SPIN_UP_BYTES)
        held.delete(oldest);
    }
  };
  return {
    async get(key) {
      const bytes = held.get(key) ?? (await disk?.get(key));
      if (bytes) hold(key, bytes);
      return bytes;
    },
    async set(key, bytes) {
      hold(key, bytes);
      await disk?.set(key, bytes);
    },
  };
}
