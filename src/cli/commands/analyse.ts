import { mkdir } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import type { Command } from "commander";
import { provenance } from "../../backend/backend.ts";
import {
  type AnalysisReport,
  parseAnalysis,
  prepareAnalysis,
  runAnalysis,
} from "../../experiment/analyse.ts";
import { loadFile } from "../../experiment/input/config-file.node.ts";
import { readDataset, writeDataset } from "../../io/datasets.ts";
import type { NamedDataset } from "../../io/ensembles/choice.ts";
import { readEnsemble } from "../../io/ensembles/ensemble.ts";
import { checkOutput, reasonFor, writeAtomically } from "../../io/files.node.ts";
import { stackMembers } from "../../io/netcdf/stacking.ts";
import { LARGEST_TABLE_BYTES } from "../../io/tables/table.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import { formatCounts, formatInnovations, printable } from "../diagnostics.ts";
import { formatNamedBy, isFolder } from "../outputs.ts";
import {
  addDeviceOptions,
  collect,
  elapsedSeconds,
  flagOf,
  formatTable,
  type JobFlags,
  numberOption,
  printResult,
  warn,
  withDevice,
} from "../shell.ts";

interface Flags extends JobFlags {
  readonly ensemble: string[];
  readonly observations: string;
  readonly method: string;
  readonly out: string;
  readonly force?: boolean;
  readonly variable?: string[];
  readonly memberDim?: string;
  readonly mask?: string;
  readonly periodic?: string[];
  readonly radius?: string[];
  readonly taper?: string;
  readonly inflation?: string;
  readonly priorInflation?: number;
  readonly relaxation?: number;
  readonly rotate?: boolean;
  readonly seed?: number;
  readonly backgroundCheck?: number;
  readonly fillValue?: string[];
}

export function addAnalyse(program: Command): void {
  const command = program
    .command("analyse")
    .alias("analyze")
    .description("update an ensemble from any model with one table of observations");
  addDeviceOptions(command)
    .requiredOption("--ensemble <file...>", ".npy or NetCDF: one file with all members, or one for each")
    .requiredOption("--observations <file>", "a table with the state's coordinates, value and std")
    .requiredOption("--method <name>", "etkf, letkf, enkf, denkf or eakf")
    .requiredOption(
      "--out <file>",
      "the analysis, in the input's format; a folder gets a file for each input",
    )
    .option("--force", "overwrite the output")
    .option("--variable <name>", "what to update; repeatable (default: every field that varies)", collect)
    .option("--member-dim <name>", "the dimension that counts the members")
    .option("--mask <name>", "a variable that is 0 on land")
    .option("--periodic <name>", "a dimension that wraps round; repeatable", collect)
    .option(
      "--radius <distance>",
      "localize: km on latitude and longitude, else cells; or KIND=DISTANCE, repeated",
      collect,
    )
    .option("--taper <name>", "gaspari-cohn (the default) or uniform")
    .option("--inflation <factor>", "multiply the anomalies after the analysis; or adaptive")
    .option("--prior-inflation <factor>", "multiply them before it", numberOption)
    .option("--relaxation <weight>", "relax the spread this far back to the prior's", numberOption)
    .option("--rotate", "mix the members at random, keeping mean and covariance")
    .option("--background-check <deviations>", "reject observations this far from the ensemble", numberOption)
    .option("--fill-value <number>", "a further number that means missing in the table; repeatable", collect)
    .option("--seed <number>", "for enkf and --rotate (default: 1)", numberOption)
    .action(analyse);
}

const spell = (key: string): string => flagOf(key.replace("fillValues", "fillValue"));

/** What is no number stays text, for the message. */
function numberIn(text: string): number | string {
  if (/^\.?inf(inity)?$/i.test(text)) return Number.POSITIVE_INFINITY;
  return text.trim() === "" || Number.isNaN(Number(text)) ? text : Number(text);
}

function parseRadius(given: readonly string[]): unknown {
  const entries = given.map(
    (text) =>
      [
        text.includes("=") ? text.slice(0, text.lastIndexOf("=")) : "default",
        numberIn(text.slice(text.lastIndexOf("=") + 1)),
      ] as const,
  );
  return entries.every(([kind]) => kind === "default")
    ? entries[entries.length - 1][1]
    : Object.fromEntries(entries);
}

async function analyse(flags: Flags): Promise<void> {
  const { method, taper, priorInflation, relaxation, rotate, seed, backgroundCheck, out } = flags;
  const spelt = {
    radius: flags.radius && parseRadius(flags.radius),
    inflation: flags.inflation && numberIn(flags.inflation),
    fillValues: flags.fillValue?.map(numberIn),
  };
  const settings = parseAnalysis(
    { method, taper, priorInflation, relaxation, rotate, seed, backgroundCheck, ...spelt },
    spell,
  );
  const repeated = flags.ensemble.find(
    (path, index) => flags.ensemble.findIndex((other) => resolve(other) === resolve(path)) < index,
  );
  if (repeated) throw new InputError(`--ensemble names ${repeated} twice. Give each member once.`);
  const files: NamedDataset[] = [];
  for (const path of flags.ensemble)
    files.push({ name: path, dataset: await readDataset(await loadFile(path, `--ensemble ${path}`)) });
  const choice = {
    variables: flags.variable,
    memberDimension: flags.memberDim,
    mask: flags.mask,
    periodic: flags.periodic,
  };
  const ensemble = readEnsemble(files, choice, warn);
  const prepared = prepareAnalysis(
    ensemble,
    await loadFile(flags.observations, flags.observations, LARGEST_TABLE_BYTES),
    settings,
    flagOf,
    warn,
  );
  const paths = await outputPaths(flags, files[0].dataset.format === "npy" ? "npy" : "netcdf");
  const analysed = ensemble.layout.variables.map(({ name }) => name);
  const outputs =
    paths.length === files.length
      ? ensemble.rewritten()
      : [stackMembers(ensemble.rewritten(), analysed, ensemble.memberDimension)];

  await withDevice(flags, async (device, job) => {
    const report = await runAnalysis(device, prepared, job);
    for (const [index, path] of paths.entries())
      await writeAtomically(path, await writeDataset(outputs[index]));
    printResult(
      flags,
      { ...provenance(device), method, ...report, out, files: paths, seconds: elapsedSeconds() },
      () => describe(report, paths),
    );
  });
}

async function outputPaths(
  { out, ensemble, force = false }: Flags,
  format: "npy" | "netcdf",
): Promise<string[]> {
  const toFolder = await isFolder(out);
  if (!toFolder && (formatNamedBy(out) ?? format) !== format) {
    throw new InputError(
      `--out ${out} would be written in the input's format, which is ${format === "npy" ? ".npy" : "NetCDF"}. Give a name to match.`,
    );
  }
  const paths = toFolder ? ensemble.map((path) => join(out, basename(path))) : [out];
  if (new Set(paths).size < paths.length)
    throw new InputError(
      `Members' files of the same name cannot share the folder ${out}. Rename them, or give --out one file.`,
    );
  if (toFolder) {
    await mkdir(out, { recursive: true }).catch((error) => {
      throw new InputError(`--out ${out} cannot be made: ${reasonFor(error)}.`);
    });
  }
  for (const path of paths) await checkOutput(path, `--out ${path}`, force);
  return paths;
}

function describe(report: AnalysisReport, paths: readonly string[]): string {
  const { settings, members, unknowns, distanceUnit, variables, observations, innovations, inflation } =
    report;
  const radius =
    settings.radius === undefined
      ? ""
      : `, radius ${JSON.stringify(settings.radius)} ${distanceUnit} along ${printable(report.horizontal.join(", "))} (${settings.taper})`;
  const rows = Object.entries(variables).map(([name, { increment, spread }]) => [
    printable(name),
    ...[increment, spread.forecast, spread.analysis].map((value) => formatNumber(value)),
  ]);
  return [
    `${settings.method} on ${members} members of ${unknowns} values${radius}${(inflation ?? 1) === 1 ? "" : `, inflated by ${formatNumber(inflation as number)}`}.`,
    formatCounts(observations),
    ...formatInnovations(innovations),
    formatTable([["State (RMS)", "change of the mean", "spread before", "spread after"], ...rows]),
    `Wrote ${paths.length > 1 ? `${paths.length} files, ${paths[0]} to ${paths.at(-1)}` : paths[0]}.`,
  ].join("\n\n");
}
