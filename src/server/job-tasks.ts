/** The tasks that the service runs in child processes. Each is given the folder of one job. */

import { join } from "node:path";
import { runAnalysis } from "../analysis/analysis.ts";
import { RunFolder } from "../archive/run-folder.node.ts";
import { provenance } from "../backend/backend.ts";
import { MemorySink } from "../io/bytes.ts";
import { arrayOf, writeDataset } from "../io/datasets.ts";
import { runResolved } from "../jobs/run.ts";
import type { TaskContext } from "../runner/tasks.ts";
import { InputError } from "../support/errors.ts";
import { readRequest } from "./request-text.ts";
import { resolveAnalysis, resolveRun } from "./requests.ts";
import type { Job, Limits } from "./schemas.ts";
import { resolveForecast, resolveSensitivity, resolveVectors } from "./state-requests.ts";
import { describeModel, forecast, sensitivity, sensitivityPage, vectors } from "./state-tasks.ts";
import { OUTPUT, REQUEST, writeOutput } from "./store.ts";

const FEEDBACK = "feedback.csv";

async function check({
  folder,
  kind,
  limits,
}: {
  folder: string;
  kind: Job["kind"];
  limits: Limits;
}): Promise<{ title?: string }> {
  const request = await readRequest(join(folder, REQUEST));
  const checks = {
    run: () => resolveRun(request, undefined, limits),
    analysis: () => resolveAnalysis(request, undefined, limits),
    forecast: () => resolveForecast(request, limits),
    vectors: () => resolveVectors(request, limits),
    sensitivity: () => resolveSensitivity(request, limits),
  };
  const { title } = await checks[kind]();
  return { title };
}

async function run(folder: string, { device, job, emit }: TaskContext): Promise<void> {
  const { experiment, config } = resolveRun(await readRequest(join(folder, REQUEST)), job.onWarning);
  const attempt = async (resume: boolean): Promise<unknown> => {
    const archive = await RunFolder.inspect(join(folder, OUTPUT), {
      config,
      inputs: {},
      resume,
      force: !resume,
      onWarning: job.onWarning,
    });
    return runResolved(
      await device(),
      experiment,
      { ...job, onCycle: (data) => emit({ type: "cycle", data }) },
      archive,
    );
  };
  await attempt(true).catch((error) => {
    if (!(error instanceof InputError && error.field === "resume")) throw error;
    job.onWarning?.(
      "The run's checkpoint does not suit the service as it is now, so it starts again from cycle 0.",
    );
    return attempt(false);
  });
}

async function analysis(folder: string, { device: open, job }: TaskContext): Promise<void> {
  const { prepared, isArray, feedback } = await resolveAnalysis(
    await readRequest(join(folder, REQUEST)),
    job.onWarning,
  );
  const device = await open();
  const { report, datasets, inflationState, writeFeedback } = await runAnalysis(device, prepared, job);
  const write = (name: string, content: Uint8Array | object): Promise<void> =>
    writeOutput(folder, name, content);
  for (const [index, dataset] of datasets.entries()) {
    if (isArray) {
      const { shape, values } = arrayOf(dataset);
      await write("analysis.json", { shape, values: Array.from(values) });
    } else
      await write(
        `analysis-${index}.${dataset.format === "npy" ? "npy" : "nc"}`,
        await writeDataset(dataset),
      );
  }
  if (feedback) {
    const sink = new MemorySink();
    await writeFeedback(sink);
    await write(FEEDBACK, sink.bytes);
  }
  if (inflationState) await write(inflationState.name, inflationState.bytes);
  await write("summary.json", { format: "gyre-analysis", version: 1, ...provenance(device), ...report });
}

async function report({
  folder,
  kind,
  error,
}: {
  folder: string;
  kind: Job["kind"];
  error?: string;
}): Promise<string> {
  if (kind === "sensitivity") return sensitivityPage(folder);
  return (await import("../report/run-report.ts")).runReport(join(folder, OUTPUT), undefined, error);
}

export const JOB_TASKS = { check, run, analysis, forecast, vectors, sensitivity, report, describeModel };
