import { copyOfArgument } from "../support/copies.ts";

/**
 * Queues the calls on an object that holds device memory. Its passes share their work arrays, so the calls must
 * run one at a time even if the caller does not await them.
 */
export class Turns {
  private queue: Promise<unknown> = Promise.resolve();
  private ending: { readonly reason: unknown } | undefined;
  private readonly abort = (): void => void this.close(this.signal?.reason);

  /** `release` is called once, when the object is closed, is aborted by `signal`, or fails. */
  constructor(
    private readonly release: () => void,
    private readonly signal?: AbortSignal,
  ) {
    signal?.addEventListener("abort", this.abort);
  }

  /** Returns a function whose calls take their turn, with their arguments as they were when each was made. */
  queued<Given extends unknown[], Result>(
    work: (...given: Given) => Promise<Result>,
  ): (...given: Given) => Promise<Result> {
    return (...given) => {
      const copies = given.map(copyOfArgument) as Given;
      return this.take(() => work(...copies));
    };
  }

  /** Runs an action after all the earlier ones. If it fails, the object stays usable. */
  take<Result>(action: () => Result | Promise<Result>): Promise<Result> {
    const result = this.queue.then(() => {
      this.throwIfEnded();
      return action();
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** For use within a turn: runs work that would leave the object spoiled if it failed, and ends it if so. */
  async orEnd<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      this.signal?.throwIfAborted();
      return await work();
    } catch (error) {
      this.end(error);
      throw error;
    }
  }

  /** Ends the object after the calls made so far. Later calls reject with `reason`. */
  close(reason: unknown): Promise<void> {
    return this.take(() => this.end(reason)).catch(() => undefined);
  }

  throwIfEnded(): void {
    if (this.ending) throw this.ending.reason;
  }

  private end(reason: unknown): void {
    if (this.ending) return;
    this.ending = { reason };
    this.signal?.removeEventListener("abort", this.abort);
    this.release();
  }
}
