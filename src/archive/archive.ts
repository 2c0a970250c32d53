import type { Cycling, Snapshot } from "../driver/cycling.ts";
import type { AssimilationResult } from "../driver/result.ts";
import type { CycleDiagnostics } from "../scores/scores.ts";
/** Whatever keeps a run's output and checkpoints. */
export interface Archive {
  /** Records the passes that it needs, before anything is allocated. */
  attach(run: Cycling): void;
  /** Called once the run is known to fit. Gives the point from which to resume, if there is one. */
  open(): Promise<Snapshot | undefined>;
  /** After each cycle. It must write a checkpoint if `isStopping`. */
  add(scores: CycleDiagnostics, isStopping: boolean): Promise<void>;
  finish(result: AssimilationResult): Promise<void>;
  /** What a user should know after a failure. */
  resumeAdvice(): string;
  /** However the run ends. */
  close(): Promise<void>;
}
