import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import type { Command } from "commander";
import {
  type AnalysisInputs,
  type AnalysisReport,
  prepareAnalysis,
  runAnalysis,
} from "../../analysis/analysis.ts";
import { readInflationFile, requireEstimatedInflation } from "../../analysis/inflation-file.ts";
import {
  ANALYSIS_SETTINGS,
  namesOfMethods,
  needsOneState,
  needsStaticEnsemble,
  parseAnalysis,
  singleness,
} from "../../analysis/settings.ts";
import { checkStaticEnsembleGiven, readWithStaticEnsemble } from "../../analysis/static-ensemble.ts";
import { provenance } from "../../backend/backend.ts";
import { loadFile } from "../../config/data-files.node.ts";
import { parseYaml } from "../../config/overrides.ts";
import { readDataset, writeDataset } from "../../io/datasets.ts";
import type { NamedDataset } from "../../io/ensembles/choice.ts";
import { readEnsemble } from "../../io/ensembles/ensemble.ts";
import { checkOutput, reasonFor, writeAtomically } from "../../io/files.node.ts";
import { stackMembers } from "../../io/netcdf/stacking.ts";
import { LARGEST_TABLE_BYTES } from "../../io/tables/table.ts";
import type { InputFile } from "../../io/text.ts";
import type { Spelling } from "../../methods/core/offline.ts";
import { groupBy } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber, quote } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { formatCounts, formatInnovations } from "../diagnostics.ts";
import {
  formatNamedBy,
  type Input,
  isFolder,
  requireFolderName,
  requireFormat,
  spareInputs,
} from "../outputs.ts";
import { elapsedSeconds, flagOf, printResult, warn } from "../shell.ts";
import { formatTable, printable } from "../text.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags {
  readonly ensemble?: string[];
  readonly background?: string;
  readonly staticEnsemble?: string[];
  readonly inflationIn?: string;
  readonly inflationOut?: string;
  readonly observations: string;
  readonly method: string;
  readonly out: string;
  readonly force?: boolean;
  readonly variable?: string[];
  readonly memberDim?: string;
  readonly mask?: string[];
  readonly periodic?: string[];
  readonly radius?: string[];
  readonly backgroundStd?: string[];
  readonly inflation?: string;
  readonly fillValue?: string[];
}

/** Names a setting by its flag, or by --set if it has none. */
function spellingFor({ options }: Command): Spelling {
  return (key) => {
    const flag = flagOf(key.replace("fillValues", "fillValue").replace("inflationState", "inflationIn"));
    return options.some(({ long }) => long === flag) ? flag : `--set ${key}`;
  };
}

function parseAssignment(text: string): [key: string, value: unknown] {
  const match = /^\s*(\w+)\s*=(.*\S.*)$/s.exec(text);
  if (!match) throw new InputError(`--set takes key=value, such as grossWidth=4, not ${quote(text)}.`);
  return [match[1], parseYaml(match[2], `The value of --set ${match[1]}`)];
}

/** Text that is not a number is returned as it is, so that the message can quote it. */
function numberIn(text: string): number | string {
  if (/^\.?inf(inity)?$/i.test(text)) return Number.POSITIVE_INFINITY;
  return text.trim() === "" || Number.isNaN(Number(text)) ? text : Number(text);
}

/** Reads either one number, or a mapping from a list of NAME=NUMBER. */
function parseByName(given: readonly string[]): unknown {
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

export async function analyse(given: Flags, command: Command): Promise<void> {
  const { out, background, inflationIn, inflationOut } = given;
  const spell = spellingFor(command);
  const spelt = {
    radius: given.radius && parseByName(given.radius),
    backgroundStd: given.backgroundStd && parseByName(given.backgroundStd),
    inflation: given.inflation && numberIn(given.inflation),
    fillValues: given.fillValue?.map(numberIn),
  };
  const plain = Object.entries(given).filter(([key]) => key in ANALYSIS_SETTINGS.shape);
  const assigned = Object.fromEntries((given.set ?? []).map(parseAssignment));
  const settings = parseAnalysis({ ...Object.fromEntries(plain), ...spelt, ...assigned }, spell);
  const { method } = settings;
  if (inflationOut !== undefined) requireEstimatedInflation(settings, "inflationOut", spell);
  const flags = needsStaticEnsemble(settings) ? withStaticEnsemble(given) : given;
  const { staticEnsemble } = flags;
  checkStaticEnsembleGiven(settings, staticEnsemble !== undefined, spell);
  const inputs = inputPaths(flags, needsOneState(settings) || needsStaticEnsemble(settings));
  const files = await loadDatasets(inputs, background ? "--background" : "--ensemble");
  const choice = {
    variables: flags.variable,
    memberDimension: flags.memberDim,
    mask: flags.mask,
    periodic: flags.periodic,
  };
  const states = staticEnsemble
    ? readWithStaticEnsemble(files, await loadDatasets(staticEnsemble, "--static-ensemble"), choice, warn)
    : {
        ensemble: readEnsemble(
          files,
          { ...choice, single: background ? "always" : singleness(settings) },
          warn,
        ),
      };
  const { ensemble, staticEnsemble: { members } = ensemble }: AnalysisInputs = states;
  const inflationState =
    inflationIn === undefined
      ? undefined
      : await readInflationFile(await loadInflation(inflationIn), ensemble, settings, spell);
  const prepared = prepareAnalysis(
    { ...states, inflationState },
    await loadFile(flags.observations, flags.observations, LARGEST_TABLE_BYTES),
    settings,
    spell,
    warn,
  );
  const paths = await outputPaths(flags, inputs, files[0].dataset.format === "npy" ? "npy" : "netcdf");
  const analysed = ensemble.layout.variables.map(({ name }) => name);
  const outputs =
    paths.length === files.length
      ? ensemble.rewritten()
      : [stackMembers(ensemble.rewritten(), analysed, ensemble.memberDimension)];

  await withDevice({ ...flags, jobSize: ensemble.layout.size * members }, async (device, job) => {
    const { inflationState: next, ...report } = await runAnalysis(device, prepared, job);
    for (const [index, path] of paths.entries())
      await writeAtomically(path, await writeDataset(outputs[index]));
    if (next && inflationOut !== undefined) await writeAtomically(inflationOut, next.bytes);
    printResult(
      flags,
      {
        ...provenance(device),
        method,
        ...report,
        out,
        files: paths,
        inflationOut,
        seconds: elapsedSeconds(),
      },
      () => describe(report, paths, inflationOut),
    );
  });
}

async function loadDatasets(paths: readonly string[], flag: string): Promise<NamedDataset[]> {
  const repeated = paths.find(
    (path, index) => paths.findIndex((other) => resolve(other) === resolve(path)) < index,
  );
  if (repeated) throw new InputError(`${flag} names ${repeated} twice. Give each member once.`);
  const files: NamedDataset[] = [];
  for (const path of paths)
    files.push({ name: path, dataset: await readDataset(await loadFile(path, `${flag} ${path}`)) });
  return files;
}

/** A missing file is an error, because a slip in its name would otherwise restart the inflation unnoticed. */
async function loadInflation(path: string): Promise<InputFile> {
  if (!existsSync(path))
    throw new InputError(
      `--inflation-in ${path} does not exist. Give the file that the last call wrote with --inflation-out, or leave it out in the first call.`,
    );
  return loadFile(path, `--inflation-in ${path}`);
}

/** Beside a --background, an --ensemble can only be the static one, so it is taken as that. */
function withStaticEnsemble(flags: Flags): Flags {
  const { background, ensemble, staticEnsemble, method } = flags;
  if (background === undefined)
    throw new InputError(
      `${method} needs --background, the state to analyse, and --static-ensemble, which gives its covariance.`,
    );
  return staticEnsemble ? flags : { ...flags, ensemble: undefined, staticEnsemble: ensemble };
}

function inputPaths(
  { ensemble, background, staticEnsemble, memberDim, method }: Flags,
  takesOne: boolean,
): string[] {
  if (background !== undefined) {
    if (ensemble || (memberDim && !staticEnsemble))
      throw new InputError(
        `--background is a single state. Leave out ${ensemble ? "--ensemble" : "--member-dim"}.`,
      );
    if (takesOne) return [background];
    const others = new Intl.ListFormat("en-GB", { type: "disjunction" }).format(
      namesOfMethods(({ takes }) => takes === "state"),
    );
    throw new InputError(`${method} needs --ensemble. For a single --background, use ${others}.`);
  }
  if (!ensemble)
    throw new InputError(
      `Give ${takesOne ? "--background, the state" : "--ensemble, the members"} to analyse.`,
    );
  return ensemble;
}

async function outputPaths(
  { out, force = false, background, observations, staticEnsemble = [], inflationIn, inflationOut }: Flags,
  ensemble: readonly string[],
  format: "npy" | "netcdf",
): Promise<string[]> {
  const toFolder = await isFolder(out);
  if (!toFolder && (formatNamedBy(out) ?? format) !== format) {
    throw new InputError(
      `--out ${out} would be written in the input's format, which is ${format === "npy" ? ".npy" : "NetCDF"}. Give a name to match.`,
    );
  }
  if (toFolder) await requireFolderName(out);
  else requireFormat(out, [format]);
  const paths = toFolder ? ensemble.map((path) => join(out, basename(path))) : [out];
  if (new Set(paths).size < paths.length)
    throw new InputError(
      `Members' files of the same name cannot share the folder ${out}. Rename them, or give --out one file.`,
    );
  const role = background === undefined ? "--ensemble" : "--background";
  const inputs: Input[] = [
    ...ensemble.map((path): Input => [role, path]),
    ...staticEnsemble.map((path): Input => ["--static-ensemble", path]),
    ["--observations", observations],
    ["--inflation-in", inflationIn],
  ];
  await spareInputs(paths, inputs);
  if (inflationOut !== undefined) {
    requireFormat(inflationOut, ["netcdf"], "--inflation-out");
    await spareInputs([inflationOut], inputs, "--inflation-out");
    if (paths.some((path) => resolve(path) === resolve(inflationOut)))
      throw new InputError(
        `--inflation-out ${inflationOut} is also a file of the analysis. Choose another name.`,
      );
  }
  if (toFolder) {
    await mkdir(out, { recursive: true }).catch((error) => {
      throw new InputError(`--out ${out} cannot be made: ${reasonFor(error)}.`);
    });
  }
  for (const path of paths) await checkOutput(path, `--out ${path}`, force);
  if (inflationOut !== undefined) await checkOutput(inflationOut, `--inflation-out ${inflationOut}`, force);
  return paths;
}

/** A file may hold hundreds of fields that are only copied, and a table as many columns that are not used. */
function formatReading({ dimensions, variables, columns }: AnalysisReport["reading"]): string {
  const rows = Object.entries({ dimension: dimensions, variable: variables, column: columns }).flatMap(
    ([kind, entries]) =>
      Array.from(
        groupBy(Object.keys(entries), (name) => entries[name]),
        ([meaning, names]) => {
          const shown =
            names.length > 4
              ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more`
              : names.join(", ");
          return [kind, printable(shown), printable(meaning)];
        },
      ),
  );
  return `The files were read so:\n${formatTable(rows, "  ")}`;
}

function describe(report: AnalysisReport, paths: readonly string[], inflationOut?: string): string {
  const { inflationField: field } = report;
  const { settings, members, unknowns, distanceUnit, variables, observations, innovations, inflation } =
    report;
  const distances = ["length", "radius"]
    .filter((key) => settings[key] !== undefined)
    .map((key) => `${key} ${JSON.stringify(settings[key])}`);
  const reach =
    distances.length === 0
      ? ""
      : `, ${distances.join(" and ")} ${distanceUnit} along ${printable(report.horizontal.join(", "))}${settings.taper ? ` (${settings.taper})` : ""}`;
  const rows = Object.entries(variables).map(([name, { increment, spread }]) => [
    printable(name),
    ...[increment, spread.forecast, spread.analysis].map((value) => formatNumber(value)),
  ]);
  return [
    `${settings.method} on ${members > 1 ? `${members} members` : "one state"} of ${unknowns} values${settings.members ? `, with a static ensemble of ${settings.members}` : ""}${reach}${(inflation ?? 1) === 1 ? "" : `, inflated by ${formatNumber(inflation as number)}`}.`,
    ...(report.cost
      ? [
          `The cost fell from ${formatNumber(report.cost.initial, 4)} to ${formatNumber(report.cost.final, 4)} in ${report.convergence?.inner.length} iterations.`,
        ]
      : []),
    ...(field
      ? [
          `The inflation field runs from ${formatNumber(field.least, 4)} to ${formatNumber(field.largest, 4)}, and its mean is ${formatNumber(field.mean, 4)}.`,
        ]
      : []),
    formatReading(report.reading),
    formatCounts(observations),
    ...formatInnovations(innovations),
    formatTable([["State (RMS)", "change of the mean", "spread before", "spread after"], ...rows]),
    `Wrote ${paths.length > 1 ? `${paths.length} files, ${paths[0]} to ${paths.at(-1)}` : paths[0]}${inflationOut === undefined ? "" : `, and the inflation in ${inflationOut}`}.`,
  ].join("\n\n");
}
