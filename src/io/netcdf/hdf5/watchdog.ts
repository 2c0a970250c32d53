/**
 * Tells an endless loop from slow work. The clock only decides when to look. A step that overruns is cut off,
 * and the whole job is tried again with more time. The job has stalled only if it stops at the same point
 * twice running, and has had the processor for the step's whole allowance without getting past that point.
 */
import type { Host } from "./host.ts";

/** The processor time that any step may spend without progress. Healthy ones need milliseconds. */
const BASE_SECONDS = 1;

/** A process that was suspended seems to get no processor time at all, which must not make it wait forever. */
const MOST_GROWTH = 8;

/** Asking for the processor time is a system call, which is too slow to make at every read. */
const RESOLUTION_SECONDS = 0.01;

export class StallError extends Error {}

/** Unwinds an attempt that is to be made again. */
class Interruption extends Error {}

export class Watchdog {
  private patience = 1;
  private progress = 0;
  private progressedAt = { clock: Number.NEGATIVE_INFINITY, processor: 0 };
  private stoppedAt = -1;
  private isInterrupted = false;
  private isInStep = false;

  constructor(
    private readonly host: Pick<Host, "finishesWithin" | "processorSeconds">,
    private readonly clockSeconds = (): number => performance.now() / 1000,
  ) {}

  /** Repeats `attempt`, which must start from nothing each time, until none of its steps is cut off. */
  complete<Result>(attempt: () => Result): Result {
    for (;;) {
      [this.progress, this.isInterrupted] = [0, false];
      try {
        const result = attempt();
        if (!this.isInterrupted) return result;
      } catch (error) {
        if (!this.isInterrupted) throw error;
      }
    }
  }

  /**
   * Runs a part of an attempt. `seconds` is what the part's size could cost on a very slow machine. A step
   * within another shares that one's time.
   */
  step<Result>(seconds: number, work: () => Result): Result {
    if (this.isInterrupted) throw new Interruption();
    this.noteProgress();
    if (this.isInStep) return work();
    const allowance = BASE_SECONDS + seconds;
    let result: Result | undefined;
    this.isInStep = true;
    try {
      const isFinished = this.host.finishesWithin(allowance * this.patience, () => {
        result = work();
      });
      if (isFinished) return result as Result;
    } finally {
      this.isInStep = false;
    }
    const waited = this.clockSeconds() - this.progressedAt.clock;
    // The processor time of a process with several threads can outrun the clock.
    const computed = Math.min(waited, this.host.processorSeconds() - this.progressedAt.processor);
    if (this.stoppedAt === this.progress && computed >= allowance) throw new StallError();
    const needed = (1.25 * waited) / Math.max(computed, Number.EPSILON);
    this.patience = Math.min(Math.max(2 * this.patience, needed), MOST_GROWTH * this.patience);
    [this.stoppedAt, this.isInterrupted] = [this.progress, true];
    throw new Interruption();
  }

  /** Call it only for things that an endless loop cannot go on doing. */
  noteProgress(): void {
    this.progress++;
    const clock = this.clockSeconds();
    if (clock - this.progressedAt.clock >= RESOLUTION_SECONDS)
      this.progressedAt = { clock, processor: this.host.processorSeconds() };
  }
}
