import { type ChildProcess, fork } from "node:child_process";
import { fileURLToPath } from "node:url";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { formatDuration } from "../support/words.ts";
import type { Ending, Order, RunnerOptions, TaskEvent } from "./messages.ts";
import type { COMMON_TASKS, Tasks } from "./tasks.ts";

/** An aborted task has this long to finish and save its cycle before its process is killed. */
const GRACE_MILLISECONDS = 10_000;

export interface TaskOptions {
  readonly signal?: AbortSignal;
  /**
   * The milliseconds that the task may take, not counting its wait in the queue. Its process is then killed.
   */
  readonly timeLimit?: number;
  readonly onEvent?: (event: TaskEvent) => void;
}

export class TimeLimitError extends RunError {}

type All<Own> = Own & typeof COMMON_TASKS;

/**
 * Runs tasks one at a time in a child process, which starts when it is first needed. The caller stays free to
 * answer requests and renew leases, and a task that crashes a driver takes nothing else with it.
 */
export class Runner<Own extends Tasks> {
  private child: ChildProcess | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  /** `entry` is a module that calls `serveTasks`. */
  constructor(
    private readonly entry: URL,
    private readonly options: RunnerOptions,
  ) {}

  run<Name extends keyof All<Own> & string>(
    name: Name,
    input: Parameters<All<Own>[Name]>[0],
    options: TaskOptions = {},
  ): Promise<Awaited<ReturnType<All<Own>[Name]>>> {
    const result = this.queue.then(() => this.perform({ type: "task", name, input }, options));
    this.queue = result.catch(() => undefined);
    return result as Promise<Awaited<ReturnType<All<Own>[Name]>>>;
  }

  /** Kills the child process. A task that is running in it fails. */
  close(): void {
    this.child?.kill("SIGKILL");
    this.child = undefined;
  }

  private async perform(order: Order, { signal, timeLimit, onEvent }: TaskOptions): Promise<unknown> {
    signal?.throwIfAborted();
    if (!this.child?.connected) {
      this.child = fork(fileURLToPath(this.entry), [JSON.stringify(this.options)], {
        stdio: ["ignore", "ignore", "inherit", "ipc"],
        execArgv: [],
      });
      // The event can be ignored, because a failure to send is reported below as the end of the process.
      this.child.on("error", () => undefined);
    }
    const { child } = this;
    let isLate = false;
    const expire = (): void => {
      isLate = true;
      child.kill("SIGKILL");
    };
    let timer = timeLimit === undefined ? undefined : setTimeout(expire, timeLimit);
    const abort = (): void => {
      child.send({ type: "abort" } satisfies Order);
      clearTimeout(timer);
      timer = setTimeout(() => child.kill("SIGKILL"), GRACE_MILLISECONDS);
    };
    signal?.addEventListener("abort", abort);
    const ending = await new Promise<Ending>((resolve) => {
      const died = (cause: unknown): void =>
        resolve({
          type: "failed",
          isInput: false,
          isSpent: true,
          message: `The job's process ended (${messageOf(cause)}). The usual causes are exhausted memory and a driver's crash.`,
        });
      child.on("message", (message: TaskEvent | Ending) =>
        message.type === "done" || message.type === "failed" ? resolve(message) : onEvent?.(message),
      );
      child.on("exit", (code, killer) => died(killer ?? `code ${code}`));
      child.send(order, (error) => error && died(error));
    });
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
    child.removeAllListeners("message").removeAllListeners("exit");
    if (ending.isSpent || isLate) this.close();
    if (ending.type === "done") return ending.result;
    signal?.throwIfAborted();
    if (isLate && !ending.isInput)
      throw new TimeLimitError(
        `The work was stopped at its limit of ${formatDuration(Number(timeLimit) / 1000)}.`,
      );
    throw ending.isInput ? new InputError(ending.message, ending.field) : new RunError(ending.message);
  }
}
