import type { Command } from "commander";
import { type Experiment, resolveExperiment } from "../../experiment/config.ts";
import { runExperiment } from "../../experiment/run.ts";
import { diskCache } from "../../io/disk-cache.node.ts";
import { loadExperiment } from "../inputs.ts";
import {
  formatNumber,
  type JobFlags,
  jobCommand,
  printResult,
  provenance,
  warn,
  withDevice,
} from "../shell.ts";
import { formatSummary } from "../summary.ts";

export function addRun(program: Command): void {
  jobCommand(program, "run", "run a twin experiment and score it")
    .option("--no-cache", "compute the spin-up afresh, and do not store it")
    .option("--profile", "give the time spent in each pass and kernel")
    .action(async (source: string, flags: JobFlags & { cache: boolean; profile?: boolean }) => {
      const experiment = await loadExperiment(source, flags.set ?? [], warn);
      // Bad input is refused before a device is looked for.
      resolveExperiment(experiment);
      await withDevice(flags, async (device, job, bar) => {
        let note = "";
        const result = await runExperiment(device, experiment as Experiment, {
          ...job,
          cache: flags.cache ? diskCache() : undefined,
          profile: flags.profile,
          onCycle: ({ rmse }) => {
            note = `error ${formatNumber(rmse.analysis)}`;
          },
          onProgress: (progress) => bar.update(progress, note),
        });
        bar.close();
        const { estimate: _estimate, truth: _truth, ...scores } = result;
        const useColour = process.stdout.isTTY && process.stdout.hasColors();
        printResult(flags, { ...provenance(device), ...scores, counters: device.counters() }, () =>
          formatSummary(result, useColour),
        );
      });
    });
}
