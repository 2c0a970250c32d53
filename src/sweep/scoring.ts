/** The task that a sweep's runner performs: it runs one twin experiment and returns the scores. */
import { loadRunInputs } from "../config/run-inputs.node.ts";
import { runResolved } from "../jobs/run.ts";
import type { TaskContext } from "../runner/tasks.ts";
import { BreakdownError, InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { GYRE_VERSION } from "../support/version.ts";
import { originOf } from "./devices.ts";
import { RECORD_VERSION, type RunRecord, SCORE_NAMES } from "./records.ts";

export interface ScoringInput {
  readonly config: Mapping;
  readonly digests: Readonly<Record<string, string>>;
}

async function score({ config, digests }: ScoringInput, context: TaskContext): Promise<RunRecord> {
  const inputs = await loadRunInputs(config);
  if (JSON.stringify(inputs.digests) !== JSON.stringify(digests)) {
    throw new InputError(
      "A model's module or a table is not the one that the sweep was planned with. Give every machine the same file, and start the workers again.",
    );
  }
  const device = await context.device();
  const kernels = device.counters().pipelinesCreated;
  const warnings: string[] = [];
  let spinUps = 0;
  let first: { time: number; flops: number } | undefined;
  let last = first;
  let bytes: number | null = null;
  const common = (): Omit<RunRecord, "status" | "scores"> => ({
    version: RECORD_VERSION,
    ...originOf(device),
    gyreVersion: GYRE_VERSION,
    message: warnings.join(" "),
    prepared: { kernels: device.counters().pipelinesCreated - kernels, spinUps },
  });
  try {
    const { rmse, spread, crps, growingDirections, diverged } = await runResolved(device, inputs.experiment, {
      ...context.job,
      onWarning: (message) => warnings.push(message),
      onProgress({ phase }) {
        if (phase === "spin-up") spinUps = 1;
      },
      onCycle() {
        last = { time: performance.now(), flops: device.counters().flops };
        first ??= last;
        bytes = device.counters().liveBytes;
      },
    });
    const scores = {
      rmse_analysis: rmse?.analysis ?? null,
      rmse_forecast: rmse?.forecast ?? null,
      rmse_open_loop: rmse?.openLoop ?? null,
      spread_analysis: spread.analysis,
      crps_analysis: crps.analysis,
      growing_directions: growingDirections,
      seconds: first && last ? (last.time - first.time) / 1000 : null,
      flops: first && last ? Math.round(last.flops - first.flops) : null,
      bytes,
    };
    return { ...common(), status: diverged ? "diverged" : "finished", scores };
  } catch (error) {
    if (!(error instanceof BreakdownError)) throw error;
    warnings.push(error.message);
    return {
      ...common(),
      status: "broke down",
      scores: Object.fromEntries(SCORE_NAMES.map((name) => [name, null])) as RunRecord["scores"],
    };
  }
}

export const SWEEP_TASKS = { score };
