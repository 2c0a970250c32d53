import { resolveModel } from "../../config/config.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import type { ModesRequest, NormalModes } from "../../dynamics/wave-contract.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { normalModes } from "../../jobs/normal-modes.ts";
import { largest, range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import { type HoughFunctions, type HoughRequest, houghFunctions } from "../../waves/hough/hough.ts";
import type { JobFlags } from "../device-options.ts";
import { type Input, requireFormat, spareInputs } from "../outputs.ts";
import { flagOf, printResult, warn } from "../shell.ts";
import { formatTable } from "../text.ts";

interface Flags extends JobFlags, ModesRequest, Partial<Omit<HoughRequest, "wavenumber">> {
  readonly report?: string;
  readonly force?: boolean;
}

/** The summary shows this many modes, and the JSON holds them all. */
const SHOWN = 18;

export async function showModes(source: string, flags: Flags): Promise<void> {
  const { wavenumber, frequency, method, terms, verticalMode, geopotential, beta, report } = flags;
  const isTide = source === "hough";
  const stray = (
    isTide
      ? (["set", "verticalMode", "geopotential", "beta"] as const)
      : (["frequency", "method", "terms"] as const)
  ).find((key) => flags[key] !== undefined);
  if (stray)
    throw new InputError(
      `${flagOf(stray)} is for ${isTide ? "a model's modes" : "gyre modes hough"}. Leave it out.`,
    );
  const draw = async (
    page: (module: typeof import("../../report/modes-report.ts")) => string,
    inputs: readonly Input[] = [],
  ): Promise<string> => {
    if (report === undefined) return "";
    requireFormat(report, ["html"], "--report");
    await spareInputs([report], inputs, "--report");
    await checkOutput(report, `--report ${report}`, flags.force ?? false);
    await writeAtomically(report, Buffer.from(page(await import("../../report/modes-report.ts"))));
    return `\n\nWrote ${report}.`;
  };
  if (isTide) {
    if (frequency === undefined)
      throw new InputError(
        "gyre modes hough needs --frequency, over twice the rate of rotation. It is 1 for a tide of 12 hours.",
      );
    const tide = houghFunctions({ wavenumber, frequency, method, terms });
    tide.notes.forEach(warn);
    const written = await draw(({ houghReport }) => houghReport(tide));
    printResult(flags, { ...tide, report }, () => describeTide(tide) + written);
    return;
  }
  const { experiment, files } = await loadExperiment(source, flags.set ?? [], warn);
  const { model } = resolveModel(experiment);
  const modes = normalModes(model, { wavenumber, verticalMode, geopotential, beta });
  const written = await draw(({ modesReport }) => modesReport(modes, model.name), files);
  printResult(
    flags,
    { model: model.name, ...modes, report },
    () => describeModes(modes, model.name) + written,
  );
}

const remainder = (count: number): string => (count > SHOWN ? `\n\nWith --json it lists all ${count}.` : "");

function describeModes(
  { wavenumber, geopotential, frequencies, vertical }: NormalModes,
  model: string,
): string {
  const lists = [frequencies.eastward, frequencies.rossby, frequencies.westward];
  const count = largest(lists.map(({ length }) => length));
  const cells = (frequency?: number): string[] =>
    frequency
      ? [frequency.toExponential(4), formatNumber((2 * Math.PI) / Math.abs(frequency) / 3600)]
      : [frequency === 0 ? "0" : "", ""];
  const speeds = vertical?.speeds.map((speed) => formatNumber(speed, 5)).join(", ");
  return (
    `The modes of ${model} at zonal wavenumber ${wavenumber}, for gravity waves of ${formatNumber(Math.sqrt(geopotential), 5)} m/s. A positive frequency travels west.\n\n` +
    formatTable([
      ["", "eastward gravity", "", "Rossby", "", "westward gravity", ""],
      ["index", ...lists.flatMap(() => ["1/s", "hours"])],
      ...range(Math.min(count, SHOWN)).map((index) => [
        `${index}`,
        ...lists.flatMap((list) => cells(list[index])),
      ]),
    ]) +
    remainder(count) +
    (speeds ? `\n\nThe vertical modes travel at ${speeds} m/s.` : "")
  );
}

function describeTide({
  wavenumber,
  frequency,
  method,
  terms,
  gamma,
  depths,
  symmetry,
}: HoughFunctions): string {
  const rows = gamma
    .slice(0, SHOWN)
    .map((own, mode) => [
      `${mode}`,
      formatNumber(own, 8),
      own ? formatNumber(depths[mode], 6) : "infinite",
      symmetry[mode],
    ]);
  return (
    `The Hough functions of wavenumber ${wavenumber} and frequency ${frequency}, by the method ${method} with ${terms} terms.\n\n` +
    formatTable([["index", "gamma", "equivalent depth (m)", ""], ...rows]) +
    remainder(gamma.length)
  );
}
