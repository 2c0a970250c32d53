/** Opens the files that `gyre analyse` reads. */
import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import type { ObservationInputs } from "../../analysis/offering.ts";
import {
  type AnalysisSettings,
  namesOfMethods,
  needsOneState,
  needsStaticEnsemble,
} from "../../analysis/settings.ts";
import { loadFile } from "../../config/data-files.node.ts";
import type { Stage } from "../../io/bytes.ts";
import { readDataset } from "../../io/datasets.ts";
import { DiskFile, readOnly } from "../../io/disk-files.node.ts";
import type { NamedDataset } from "../../io/ensembles/choice.ts";
import { type Dataset, lengthOf } from "../../io/netcdf/dataset.ts";
import { timedLater } from "../../io/stopwatch.ts";
import { LARGEST_TABLE_BYTES } from "../../io/tables/table.ts";
import type { InputFile } from "../../io/text.ts";
import { describeStore, isZarrStore } from "../../io/zarr/store.node.ts";
import { sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { AnalyseFlags } from "./flags.ts";

/** A file or a Zarr store whose header has been read. */
export interface OpenedArrays {
  readonly path: string;
  /** What messages about its bytes call it, which is also its name on a stage. */
  readonly label: string;
  readonly format: "npy" | "netcdf" | "zarr";
  /** The number of values in all its variables. */
  readonly values: number;
  /** Changes whenever the file does. */
  readonly stamp: string;
  load(stage?: Stage): Promise<NamedDataset>;
}

export async function openArrays(paths: readonly string[], flag: string): Promise<OpenedArrays[]> {
  const repeated = paths.find(
    (path, index) => paths.findIndex((other) => resolve(other) === resolve(path)) < index,
  );
  if (repeated) throw new InputError(`${flag} names ${repeated} twice. Give each member once.`);
  const opened: OpenedArrays[] = [];
  for (const path of paths) opened.push(await timedLater("reading", () => openOne(path, `${flag} ${path}`)));
  return opened;
}

async function openOne(path: string, label: string): Promise<OpenedArrays> {
  const named = async (load: () => Promise<Dataset>): Promise<NamedDataset> => ({
    name: path,
    dataset: await timedLater("reading", load),
  });
  if (isZarrStore(path)) {
    const { values, load } = await (await import("../../io/zarr/reader.node.ts")).openZarr(path);
    const stamp = JSON.stringify([resolve(path), await describeStore(path)]);
    return { path, label: path, format: "zarr", values, stamp, load: (stage) => named(() => load(stage)) };
  }
  const source = readOnly(DiskFile.open(path, label));
  const dataset = await readDataset(source);
  // A program may set a file's time of modification back, as cp -p does, but not its time of change.
  const { mtimeMs, ctimeMs } = await stat(path);
  return {
    path,
    label,
    format: dataset.format === "npy" ? "npy" : "netcdf",
    values: sum(dataset.variables.map(lengthOf)),
    stamp: JSON.stringify([resolve(path), source.size, mtimeMs, ctimeMs]),
    load: (stage) =>
      named(async () => (stage && dataset.format === "netcdf-4" ? readDataset(source, stage) : dataset)),
  };
}

export async function loadAll(opened: readonly OpenedArrays[], stage?: Stage): Promise<NamedDataset[]> {
  const files: NamedDataset[] = [];
  for (const own of opened) files.push(await own.load(stage));
  return files;
}

export interface ObservationFiles extends ObservationInputs {
  readonly sources: readonly InputFile[];
  readonly footprints?: InputFile;
}

export async function loadObservations({
  observations,
  footprints,
  feedback,
  report,
}: AnalyseFlags): Promise<ObservationFiles> {
  const repeated = observations.find(
    (path, index) => observations.findIndex((other) => resolve(other) === resolve(path)) < index,
  );
  if (repeated)
    throw new InputError(
      `--observations names ${repeated} twice, which would double its weight. Give it once.`,
    );
  const sources: InputFile[] = [];
  for (const path of observations) sources.push(await timedLater("reading", () => loadFile(path, path)));
  return {
    sources,
    footprints:
      footprints === undefined
        ? undefined
        : await loadFile(footprints, `--footprints ${footprints}`, LARGEST_TABLE_BYTES),
    keepsFeedback: feedback !== undefined || report !== undefined,
  };
}

/** A missing file is an error, because a slip in its name would otherwise restart the inflation unnoticed. */
export async function loadInflation(path: string): Promise<InputFile> {
  if (!existsSync(path))
    throw new InputError(
      `--inflation-in ${path} does not exist. Give the file that the last call wrote with --inflation-out, or leave it out in the first call.`,
    );
  return loadFile(path, `--inflation-in ${path}`);
}

/** Beside a --background, an --ensemble can only be the static one, so it is taken as that. */
export function withStaticEnsemble(flags: AnalyseFlags): AnalyseFlags {
  const { background, ensemble, staticEnsemble, method } = flags;
  if (background === undefined)
    throw new InputError(
      `${method} needs --background, the state to analyse, and --static-ensemble, which gives its covariance.`,
    );
  return staticEnsemble ? flags : { ...flags, ensemble: undefined, staticEnsemble: ensemble };
}

/** Returns the paths of the members, or of the one state, that are to be analysed. */
export function statePaths(
  { ensemble, background, staticEnsemble, memberDim, method }: AnalyseFlags,
  settings: AnalysisSettings,
): string[] {
  const takesOne = needsOneState(settings) || needsStaticEnsemble(settings);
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
