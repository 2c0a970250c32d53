/** The task that a sweep's runner performs: it runs one twin experiment and returns the scores. */
import { columnStemsOf } from "../archive/score-table.node.ts";
import { loadRunInputs } from "../config/run-inputs.node.ts";
import type { Outcome } from "../driver/result.ts";
import { type RunOptions, runResolved } from "../jobs/run.ts";
import type { TaskContext } from "../runner/tasks.ts";
import type { CycleDiagnostics } from "../scores/scores.ts";
import { BreakdownError, InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { GYRE_VERSION } from "../support/version.ts";
import { originOf } from "./devices.ts";
import { RECORD_VERSION, type RunRecord, SCORE_NAMES } from "./records.ts";
import { RunWatcher } from "./watcher.ts";

export interface ScoringInput {
  readonly config: Mapping;
  readonly digests: Readonly<Record<string, string>>;
  /** Whether to measure, in every cycle, the directions that the method's ensemble spans. */
  readonly measuresEnsemble?: boolean;
}

async function score(
  { config, digests, measuresEnsemble }: ScoringInput,
  context: TaskContext,
): Promise<RunRecord> {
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
  const watcher = new RunWatcher(device, measuresEnsemble ?? false);
  const common = (): Omit<RunRecord, "status" | "scores"> => ({
    version: RECORD_VERSION,
    ...originOf(device),
    gyreVersion: GYRE_VERSION,
    message: warnings.join(" "),
    prepared: { kernels: device.counters().pipelinesCreated - kernels, spinUps },
    curve: watcher.curve(),
    network: watcher.network,
  });
  const options: RunOptions<CycleDiagnostics> = {
    ...context.job,
    onWarning: (message) => warnings.push(message),
    onProgress({ phase }) {
      if (phase === "spin-up") spinUps = 1;
    },
  };
  try {
    const result = await runResolved(device, inputs.experiment, options, watcher);
    return {
      ...common(),
      status: result.diverged ? "diverged" : "finished",
      scores: scoresOf(result, watcher),
    };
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

function scoresOf(
  { rmse, spread, crps, anomalyCorrelation, fields, leads, growingDirections, modelRuns, imbalance }: Outcome,
  { cost, means }: RunWatcher,
): RunRecord["scores"] {
  return {
    rmse_analysis: rmse?.analysis ?? null,
    rmse_forecast: rmse?.forecast ?? null,
    rmse_open_loop: rmse?.openLoop ?? null,
    spread_analysis: spread.analysis,
    crps_analysis: crps.analysis,
    growing_directions: growingDirections ?? means.of("growing_directions"),
    seconds: cost.seconds,
    flops: Math.round(cost.flops),
    bytes: cost.bytes,
    crps_forecast: crps.forecast,
    anomaly_correlation_analysis: anomalyCorrelation?.analysis ?? null,
    anomaly_correlation_forecast: anomalyCorrelation?.forecast ?? null,
    covariance_rank: means.of("covariance_rank"),
    ...(modelRuns && {
      model_runs: modelRuns.forecast + modelRuns.tangent + modelRuns.adjoint,
      // Ahanin (2008, chapter 3) counts a tangent run and its adjoint together as one run of the model.
      model_runs_paired: modelRuns.forecast + Math.max(modelRuns.tangent, modelRuns.adjoint),
      runs_forecast: modelRuns.forecast,
      runs_tangent: modelRuns.tangent,
      runs_adjoint: modelRuns.adjoint,
    }),
    ...(imbalance && {
      imbalance_forecast: imbalance.forecast,
      imbalance_analysis: imbalance.analysis,
      imbalance_initialized: imbalance.initialized ?? null,
    }),
    ...Object.fromEntries([...scoresByField(fields), ...scoresByLead(leads)]),
  };
}

type Score = [name: string, value: number | null];

/** Each field takes up to sixteen columns of a table. */
const MOST_FIELDS = 16;

function scoresByField(fields: Outcome["fields"] = {}): Score[] {
  return [...columnStemsOf(Object.keys(fields))].slice(0, MOST_FIELDS).flatMap(([field, stem]) => {
    const { rmse, spread, crps, anomalyCorrelation } = fields[field];
    return Object.entries({ rmse, spread, crps, anomaly_correlation: anomalyCorrelation }).map(
      ([name, stages]): Score => [`${stem}_${name}_analysis`, stages?.analysis ?? null],
    );
  });
}

/** A table with columns for each of a thousand leads would be of no use, so long forecasts are sampled. */
const MOST_LEADS = 10;

function scoresByLead(leads: Outcome["leads"] = []): Score[] {
  const last = leads.length - 1;
  const step = Math.ceil(last / MOST_LEADS);
  return leads
    .filter(({ lead }) => lead > 0 && (lead % step === 0 || lead === last))
    .flatMap(({ lead, rmse, anomalyCorrelation }): Score[] => [
      [`rmse_lead_${lead}`, rmse ?? null],
      [`anomaly_correlation_lead_${lead}`, anomalyCorrelation ?? null],
    ]);
}

/** Solves a tile of an analysis. Messages to this process are JSON, so the problem and its solution are in base64. */
async function tile(message: string, context: TaskContext): Promise<string> {
  const [{ decodeTile }, { solveTile }] = await Promise.all([
    import("../analysis/tile-messages.ts"),
    import("../methods/ensemble/offline/tile-solver.ts"),
  ]);
  const solution = await solveTile(await context.device(), decodeTile(Buffer.from(message, "base64")));
  return Buffer.from(solution.buffer, solution.byteOffset, solution.byteLength).toString("base64");
}

export const SWEEP_TASKS = { score, tile };
