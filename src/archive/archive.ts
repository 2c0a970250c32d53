import type { Cycling, Snapshot } from "../driver/cycling.ts";
import type { AssimilationResult } from "../driver/result.ts";
import type { CycleDiagnostics } from "../scores/scores.ts";
/** The place where a run stores its output and checkpoints. */
export interface Archive {
  /**
   * Lets the archive record the passes that it needs on the run's scheduler, before anything is allocated.
   */
  attach(run: Cycling): void;
  /** Called once the run is known to fit in memory. Returns the snapshot to resume from, if there is one. */
  open(): Promise<Snapshot | undefined>;
  /** Called after each cycle. It must write a checkpoint if `isStopping` is true. */
  add(scores: CycleDiagnostics, isStopping: boolean): Promise<void>;
  finish(result: AssimilationResult): Promise<void>;
  /**
   * Returns a sentence that tells the user how to resume after a failure, or "" if nothing has been saved.
   */
  resumeAdvice(): string;
  /** Called last, whether the run succeeded or not. */
  close(): Promise<void>;
}
