import type { Command } from "commander";
import { resolveModel } from "../../experiment/config.ts";
import { checkCycles, forecast } from "../../experiment/forecast.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { formatNpy } from "../../io/npy.ts";
import { formatShape } from "../../support/words.ts";
import { loadExperiment, loadStates } from "../inputs.ts";
import {
  elapsedSeconds,
  type JobFlags,
  jobCommand,
  numberOption,
  printResult,
  provenance,
  withDevice,
} from "../shell.ts";

interface Flags extends JobFlags {
  readonly initial: string;
  readonly cycles: number;
  readonly out: string;
  readonly force?: boolean;
}

export function addForecast(program: Command): void {
  jobCommand(program, "forecast", "advance a state or an ensemble with the experiment's model")
    .requiredOption("--initial <file>", "a .npy state, or several along a leading axis")
    .requiredOption("--cycles <count>", "how many cycles to advance", numberOption)
    .requiredOption("--out <file>", "where to write the forecast, as .npy in the input's shape")
    .option("--force", "overwrite the output file")
    .action(async (source: string, flags: Flags) => {
      const { cycles, out } = flags;
      const { model } = resolveModel(await loadExperiment(source, flags.set ?? []));
      checkCycles(cycles);
      const { shape, values } = await loadStates(model, "--initial", flags.initial);
      await checkOutput(out, `--out ${out}`, flags.force ?? false);
      await withDevice(flags, async (device, job, bar) => {
        await writeAtomically(
          out,
          formatNpy({ shape, values: await forecast(device, model, values, cycles, job) }),
        );
        bar.close();
        const members = values.length / model.size;
        printResult(
          flags,
          { ...provenance(device), out, shape, members, cycles, seconds: elapsedSeconds() },
          () => `Wrote ${out}: shape ${formatShape(shape)}, after ${cycles} cycle${cycles > 1 ? "s" : ""}.`,
        );
      });
    });
}
