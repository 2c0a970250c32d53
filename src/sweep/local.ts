import type { RunnerOptions } from "../runner/messages.ts";
import { Runner } from "../runner/runner.ts";
import { messageOf } from "../support/errors.ts";
import type { PlannedRun } from "./plan.ts";
import type { RunRecord } from "./records.ts";
import type { ScoringInput, SWEEP_TASKS } from "./scoring.ts";

export type SweepRunner = Runner<typeof SWEEP_TASKS>;

/**
 * Receives the outcome of each run once. A failure is not saved as a result, so that run remains to be done.
 */
export interface Collector {
  save(run: PlannedRun, record: RunRecord): Promise<void>;
  fail(run: PlannedRun, message: string): void;
}

export function sweepRunner(options: RunnerOptions): SweepRunner {
  return new Runner(new URL("./process.js", import.meta.url), options);
}

export function inputOf({ setting: { config, digests, measuresEnsemble }, seed }: PlannedRun): ScoringInput {
  return { config: { ...config, seed }, digests, measuresEnsemble };
}

export async function runLocally(
  runner: SweepRunner,
  runs: readonly PlannedRun[],
  collector: Collector,
  signal: AbortSignal,
): Promise<void> {
  for (const run of runs) {
    const record = await runner.run("score", inputOf(run), { signal }).catch((error) => {
      signal.throwIfAborted();
      collector.fail(run, messageOf(error));
    });
    if (record) await collector.save(run, record);
  }
}
