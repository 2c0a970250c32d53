import { provenance } from "../../backend/backend.ts";
import { resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import type { InitializationSettings } from "../../dynamics/initialization/initializer.ts";
import { usesClock } from "../../dynamics/linear.ts";
import { writeDataset } from "../../io/datasets.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { type Initialized, initialize, planForStates } from "../../jobs/initialize.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber, formatShape } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { formatNamedBy, freshStates, requireFormat, spareInputs } from "../outputs.ts";
import { elapsedSeconds, printResult, warn } from "../shell.ts";
import { type ClockFlags, startTimesOf, timeUnitOf } from "../start-time.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags, ClockFlags {
  readonly variable?: string[];
  readonly filter?: string;
  readonly background?: string;
  readonly out: string;
  readonly force?: boolean;
}

export async function writeInitialized(source: string, flags: Flags): Promise<void> {
  const { out, filter, variable } = flags;
  const chosen = filter === undefined ? [] : [`initialization.filter=${JSON.stringify(filter)}`];
  const { experiment, files } = await loadExperiment(source, [...(flags.set ?? []), ...chosen], warn);
  const { model } = resolveModel(experiment);
  const settings = experiment.initialization as InitializationSettings | undefined;
  if (settings === undefined)
    throw new InputError(
      "The experiment has no initialization. Choose one with --filter, such as machenhauer or implicit.",
    );
  planForStates(model, settings, flags.background !== undefined);
  const file = await loadStates(model, "--initial", flags.initial, variable);
  const background =
    flags.background === undefined
      ? undefined
      : await loadStates(model, "--background", flags.background, variable);
  const starts = startTimesOf(model, file, flags);
  if (usesClock(model) && new Set(starts).size > 1)
    throw new InputError(
      "The model depends on time, and the states have different times. Initialize one time at a time.",
    );
  const given = file.format === "npy" ? "npy" : "netcdf";
  const wanted = formatNamedBy(out) ?? given;
  await spareInputs([out], [["--initial", flags.initial], ["--background", flags.background], ...files]);
  requireFormat(out, ["npy", "netcdf"]);
  await checkOutput(out, `--out ${out}`, flags.force ?? false);
  const { shape } = file;
  await withDevice({ ...flags, jobSize: file.values.length }, async (device, job, bar) => {
    const options = { ...job, background: background?.values, startTime: starts?.[0] };
    const { states: values, ...outcome } = await initialize(device, model, file.values, settings, options);
    bar.close();
    const dataset =
      wanted === given
        ? file.holding(values, { duration: 0, ends: starts, unit: timeUnitOf(flags) }, warn)
        : freshStates(model, wanted === "netcdf", "initialized state", { shape, values }, "member", starts);
    await writeAtomically(out, await writeDataset(dataset));
    printResult(
      flags,
      {
        ...provenance(device),
        out,
        shape,
        members: values.length / model.size,
        ...outcome,
        seconds: elapsedSeconds(),
      },
      () => [...describe(outcome), `Wrote ${out}: shape ${formatShape(shape)}.`].join("\n"),
    );
  });
}

function describe({ settings, imbalance, history }: Omit<Initialized, "states">): string[] {
  const shares = history?.[0] ? history.slice(1).map((own) => formatNumber(own / history[0], 2)) : [];
  return [
    `Initialization: ${settings.filter}${settings.incremental ? ", of the change from the background" : ""}.`,
    ...(imbalance
      ? [`The imbalance was ${formatNumber(imbalance.before)}, and is ${formatNumber(imbalance.after)}.`]
      : []),
    ...(shares.length > 0
      ? [
          `After each iteration, the energy of the gravity waves' tendency was this share of its start: ${shares.join(", ")}.`,
        ]
      : []),
  ];
}
