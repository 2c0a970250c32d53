import { provenance } from "../../backend/backend.ts";
import { resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { usesClock } from "../../dynamics/linear.ts";
import { cycleLength } from "../../dynamics/model.ts";
import { writeDataset } from "../../io/datasets.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { tidyTime } from "../../io/state-times.ts";
import { checkCycles, forecast } from "../../jobs/forecast.ts";
import { formatShape } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { formatNamedBy, freshStates, requireFormat, spareInputs } from "../outputs.ts";
import { elapsedSeconds, printResult, warn } from "../shell.ts";
import { type ClockFlags, startTimesOf, timeUnitOf } from "../start-time.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags, ClockFlags {
  readonly variable?: string[];
  readonly cycles: number;
  readonly out: string;
  readonly force?: boolean;
}

export async function writeForecast(source: string, flags: Flags): Promise<void> {
  const { cycles, out } = flags;
  const { experiment, files } = await loadExperiment(source, flags.set ?? [], warn);
  const { model } = resolveModel(experiment);
  checkCycles(cycles, "--cycles");
  const file = await loadStates(model, "--initial", flags.initial, flags.variable);
  const { shape, values } = file;
  const starts = startTimesOf(model, file, flags);
  const duration = cycles * cycleLength(model);
  const ends = starts?.map((start) => tidyTime(start + duration));
  const given = file.format === "npy" ? "npy" : "netcdf";
  const wanted = formatNamedBy(out) ?? given;
  await spareInputs([out], [["--initial", flags.initial], ...files]);
  requireFormat(out, ["npy", "netcdf"]);
  await checkOutput(out, `--out ${out}`, flags.force ?? false);
  await withDevice({ ...flags, jobSize: values.length }, async (device, job, bar) => {
    const result = await forecast(device, model, values, cycles, { ...job, startTime: starts });
    bar.close();
    const dataset =
      wanted === given
        ? file.holding(result, { duration, ends, unit: timeUnitOf(flags) }, warn)
        : freshStates(model, wanted === "netcdf", "forecast", { shape, values: result }, "member", ends);
    await writeAtomically(out, await writeDataset(dataset));
    const members = values.length / model.size;
    const [startTime, endTime] = [starts, ends].map((times) => (times?.length === 1 ? times[0] : times));
    printResult(
      flags,
      { ...provenance(device), out, shape, members, cycles, startTime, endTime, seconds: elapsedSeconds() },
      () =>
        `Wrote ${out}: shape ${formatShape(shape)}, after ${cycles} cycle${cycles > 1 ? "s" : ""}.` +
        (starts && ends ? `\n${describeClock(starts, ends, wanted === "npy" && usesClock(model))}` : ""),
    );
  });
}

function describeClock(starts: readonly number[], ends: readonly number[], isForgotten: boolean): string {
  if (starts.length > 1)
    return `Each state started at its own time, the first at ${starts[0]} and the last at ${starts.at(-1)}.`;
  const advice = isForgotten
    ? ` A .npy file holds no time, so go on from it with --start-time ${ends[0]}.`
    : "";
  return `The model's clock ran from ${starts[0]} to ${ends[0]}.${advice}`;
}
