import { resolve } from "node:path";
import { withStoredBurnIn } from "../../archive/extension.node.ts";
import { RunFolder } from "../../archive/run-folder.node.ts";
import { provenance } from "../../backend/backend.ts";
import { loadConfig } from "../../config/config-file.node.ts";
import { loadRunInputs } from "../../config/run-inputs.node.ts";
import { withoutFields } from "../../driver/result.ts";
import { diskCache } from "../../io/disk-cache.node.ts";
import { requireWhole, runResolved } from "../../jobs/run.ts";
import type { CycleReport } from "../../scores/scores.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { catchInterrupts } from "../interrupts.ts";
import { requireFolderName } from "../outputs.ts";
import { printResult, warn } from "../shell.ts";
import { formatSummary } from "../summary.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags {
  readonly observations?: string;
  readonly initial?: string;
  readonly out?: string;
  readonly resume?: boolean;
  readonly force?: boolean;
  readonly report?: boolean;
  readonly cache: boolean;
  readonly profile?: boolean;
}

export async function run(source: string, flags: Flags): Promise<void> {
  const { out, resume, force } = flags;
  if ((resume || flags.report) && out === undefined)
    throw new InputError(`--${resume ? "resume" : "report"} needs --out, the run's folder.`);
  if (out !== undefined) await requireFolderName(out, "checkpoint.gyre");
  const named = Object.entries({ "observations.file": flags.observations, "initial.file": flags.initial });
  const assignments = [
    ...named.flatMap(([path, file]) => (file === undefined ? [] : `${path}=${JSON.stringify(file)}`)),
    ...(flags.set ?? []),
  ];
  const stated = await loadConfig(source, assignments, warn);
  const {
    experiment,
    config,
    digests: inputs,
  } = await loadRunInputs(resume && out ? await withStoredBurnIn(stated, out) : stated, warn);
  requireWhole(experiment);
  const folder =
    out === undefined
      ? undefined
      : await RunFolder.inspect(out, { config, inputs, source, resume, force, onWarning: warn });
  if (folder && folder.savedCycle >= 0)
    process.stderr.write(`Resuming after cycle ${folder.savedCycle} of ${experiment.cycles}\n`);

  await withDevice(
    { ...flags, jobSize: experiment.model.size * experiment.method.width },
    async (device, job, bar) => {
      const interrupts = catchInterrupts(() => folder?.resumeAdvice() ?? "");
      let note = "";
      const options = {
        ...job,
        signal: interrupts.signal,
        cache: flags.cache ? diskCache() : undefined,
        profile: flags.profile,
        onCycle: ({ rmse, innovations }: CycleReport["scores"]): void => {
          // Until there is a cycle to save, an interrupt may as well end the process at once.
          if (folder) interrupts.listen();
          if (rmse) note = `error ${formatNumber(rmse.analysis)}`;
          else if (innovations) note = `innovation ${formatNumber(innovations.forecast.rms)}`;
        },
      };
      const result = await runResolved(
        device,
        experiment,
        { ...options, onProgress: (progress) => bar.update(progress, note) },
        folder,
      ).finally(interrupts.release);
      bar.close();
      const report = flags.report && out !== undefined ? await drawReport(out) : undefined;
      const useColour = process.stdout.isTTY && process.stdout.hasColors();
      printResult(
        flags,
        { ...provenance(device), ...withoutFields(result), config, out, report, counters: device.counters() },
        () => `${formatSummary(result, useColour, out)}${report ? `\nIts report is ${report}` : ""}`,
      );
    },
  );
}

/**
 * Writes the run's report and returns its absolute path. The plotting libraries are loaded only on this call.
 */
async function drawReport(folder: string): Promise<string> {
  const { writeReport } = await import("./report.ts");
  return resolve(await writeReport([folder], {}));
}
