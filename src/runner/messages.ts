/** The messages between a `Runner` and its child process. */
import type { DeviceOptions } from "../backend/options.ts";
import type { CycleDiagnostics } from "../scores/scores.ts";
import type { Progress } from "../support/progress.ts";

export interface RunnerOptions {
  readonly device: Omit<DeviceOptions, "device">;
  /** Whether spin-ups are also kept on disk. */
  readonly cache: boolean;
}

export type TaskEvent =
  | { readonly type: "progress"; readonly data: Progress }
  | { readonly type: "cycle"; readonly data: CycleDiagnostics }
  | { readonly type: "warning"; readonly data: { readonly message: string } };

export type Order =
  { readonly type: "task"; readonly name: string; readonly input: unknown } | { readonly type: "abort" };

/** The outcome of a task. `isSpent` asks the runner to start a fresh process for the next task. */
export type Ending =
  | { readonly type: "done"; readonly result: unknown; readonly isSpent: boolean }
  | {
      readonly type: "failed";
      readonly isInput: boolean;
      readonly message: string;
      readonly field?: string;
      readonly isSpent: boolean;
    };
