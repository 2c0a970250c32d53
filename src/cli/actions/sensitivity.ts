import { extname } from "node:path";
import { provenance } from "../../backend/backend.ts";
import { resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { coefficientOf, gridOfCoefficient } from "../../dynamics/free-coefficients.ts";
import { freeEverywhere, type Model, partsOf, withFields } from "../../dynamics/model.ts";
import { requireOneState } from "../../dynamics/states.ts";
import { writeDataset } from "../../io/datasets.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { LINEAR_SETTINGS } from "../../jobs/linearize.ts";
import { findSensitivity, type Sensitivity } from "../../jobs/sensitivity.ts";
import { InputError } from "../../support/errors.ts";
import { parseSettings } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { formatNamedBy, freshStates, type Input, requireFormat, spareInputs } from "../outputs.ts";
import { elapsedSeconds, flagOf, printResult, warn } from "../shell.ts";
import { type ClockFlags, startTimesOf } from "../start-time.ts";
import { formatTable } from "../text.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags, ClockFlags {
  readonly weights: string;
  readonly cycles: number;
  readonly out: string;
  readonly coefficient?: string[];
  readonly report?: string | true;
  readonly variable?: string[];
  readonly trajectoryMemory?: string;
  readonly force?: boolean;
}

export async function writeSensitivity(source: string, flags: Flags): Promise<void> {
  const { cycles, out, trajectoryMemory } = flags;
  const { experiment, files } = await loadExperiment(source, flags.set ?? [], warn);
  const { model } = resolveModel(experiment);
  const coefficients = [...new Set(flags.coefficient)];
  for (const name of coefficients) coefficientOf(model, name);
  const initial = await loadStates(model, "--initial", flags.initial, flags.variable);
  requireOneState(model, initial.values, `--initial ${flags.initial}`);
  // Weights may bear the model's own names, whatever the variables of the initial state are called.
  const weights = await loadStates(model, "--weights", flags.weights).catch(() =>
    loadStates(model, "--weights", flags.weights, flags.variable),
  );
  const [startTime] = startTimesOf(model, initial, flags) ?? [];
  const settings = settingsOf({ cycles, startTime, coefficients, trajectoryMemory });
  if (weights.values.every((weight) => weight === 0))
    warn(`Every weight in ${flags.weights} is 0, and so is the gradient.`);

  const stem = out.slice(0, out.length - extname(out).length);
  const beside = Object.fromEntries(
    coefficients.map((name) => [name, `${stem}.${encodeURIComponent(name)}${extname(out)}`]),
  );
  const report = flags.report === true ? `${stem}.html` : flags.report;
  await checkOutputs(flags, Object.values(beside), report, files);

  await withDevice({ ...flags, jobSize: weights.values.length }, async (device, job, bar) => {
    const result = await findSensitivity(device, model, initial.values, weights.values, {
      ...settings,
      ...job,
    });
    bar.close();
    const isNetcdf = (formatNamedBy(out) ?? initial.format) !== "npy";
    const sets = weights.shape.slice(0, weights.shape.length - model.shape.length);
    const write = async (path: string, own: Model, values: Sensitivity["gradient"]): Promise<void> => {
      const array = { shape: [...sets, ...own.shape], values };
      // A gradient does not have its field's unit.
      const bare = withFields(own, partsOf(own).state, { quantities: undefined });
      await writeAtomically(
        path,
        await writeDataset(freshStates(bare, isNetcdf, "gradient of a weighted forecast", array, "set")),
      );
    };
    await write(out, model, result.gradient);
    for (const name of coefficients)
      await write(beside[name], oneFieldOf(model, name), result.coefficients[name]);
    if (report !== undefined) {
      const { sensitivityReport } = await import("../../report/sensitivity-report.ts");
      const inputs = {
        model,
        state: initial.values,
        weights: weights.values,
        cycles,
        title: experiment.title as string | undefined,
      };
      await writeAtomically(report, Buffer.from(sensitivityReport(inputs, result)));
    }
    const { values, lengths } = result;
    const written = [out, ...Object.values(beside), ...(report === undefined ? [] : [report])];
    printResult(
      flags,
      {
        ...provenance(device),
        out,
        shape: weights.shape,
        cycles,
        startTime,
        values,
        lengths,
        coefficients: beside,
        report,
        seconds: elapsedSeconds(),
      },
      () =>
        `${formatTable([
          ["set", "weighted sum", "length of its gradient"],
          ...values.map((value, set) => [`${set}`, formatNumber(value, 6), formatNumber(lengths[set], 6)]),
        ])}\nWrote ${written.join(", ")}.`,
    );
  });
}

function settingsOf(given: object): ReturnType<typeof LINEAR_SETTINGS.parse> {
  try {
    return parseSettings(LINEAR_SETTINGS, given, "");
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message.replace(/^\w+/, flagOf)) : error;
  }
}

async function checkOutputs(
  flags: Flags,
  others: readonly string[],
  report: string | undefined,
  files: readonly Input[],
): Promise<void> {
  const inputs: Input[] = [["--initial", flags.initial], ["--weights", flags.weights], ...files];
  const arrays = [flags.out, ...others];
  requireFormat(flags.out, ["npy", "netcdf"]);
  await spareInputs(arrays, inputs);
  for (const path of arrays)
    await checkOutput(path, path === flags.out ? `--out ${path}` : path, flags.force ?? false);
  if (report === undefined) return;
  if (arrays.includes(report))
    throw new InputError(`--report ${report} is also where the gradient goes. Choose another name.`);
  requireFormat(report, ["html"], "--report");
  await spareInputs([report], inputs, "--report");
  await checkOutput(report, `--report ${report}`, flags.force ?? false);
}

/** Describes a single field on a model's grid, so that a coefficient can be written as a state is. */
function oneFieldOf(model: Model, name: string): Model {
  return withFields(model, [freeEverywhere(name, gridOfCoefficient(model, name))]);
}
