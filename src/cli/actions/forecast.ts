import { provenance } from "../../backend/backend.ts";
import { resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { writeDataset } from "../../io/datasets.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { checkCycles, forecast } from "../../jobs/forecast.ts";
import { formatShape } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { formatNamedBy, freshStates } from "../outputs.ts";
import { elapsedSeconds, printResult } from "../shell.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags {
  readonly initial: string;
  readonly variable?: string[];
  readonly cycles: number;
  readonly out: string;
  readonly force?: boolean;
}

export async function writeForecast(source: string, flags: Flags): Promise<void> {
  const { cycles, out } = flags;
  const { model } = resolveModel(await loadExperiment(source, flags.set ?? []));
  checkCycles(cycles);
  const { shape, values, format, holding } = await loadStates(
    model,
    "--initial",
    flags.initial,
    flags.variable,
  );
  const given = format === "npy" ? "npy" : "netcdf";
  const wanted = formatNamedBy(out) ?? given;
  await checkOutput(out, `--out ${out}`, flags.force ?? false);
  await withDevice(flags, async (device, job, bar) => {
    const result = await forecast(device, model, values, cycles, job);
    const dataset =
      wanted === given
        ? holding(result)
        : freshStates(model, wanted === "netcdf", "forecast", { shape, values: result }, "member");
    await writeAtomically(out, await writeDataset(dataset));
    bar.close();
    const members = values.length / model.size;
    printResult(
      flags,
      { ...provenance(device), out, shape, members, cycles, seconds: elapsedSeconds() },
      () => `Wrote ${out}: shape ${formatShape(shape)}, after ${cycles} cycle${cycles > 1 ? "s" : ""}.`,
    );
  });
}
