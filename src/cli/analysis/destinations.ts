/** Checks where `gyre analyse` is to write, and writes there. */
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { basename, dirname, join, resolve, sep } from "node:path";
import type { FinishedAnalysis } from "../../analysis/analysis.ts";
import { streamDataset } from "../../io/datasets.ts";
import { PendingOutputs, removeOldDrafts } from "../../io/disk-files.node.ts";
import type { FileEnsemble } from "../../io/ensembles/ensemble.ts";
import { checkOutput, reasonFor } from "../../io/files.node.ts";
import type { Dataset } from "../../io/netcdf/dataset.ts";
import { stackMembers } from "../../io/netcdf/stacking.ts";
import { timedLater } from "../../io/stopwatch.ts";
import { isZarrStore } from "../../io/zarr/store.node.ts";
import { InputError } from "../../support/errors.ts";
import {
  type Format,
  formatNamedBy,
  type Input,
  isFolder,
  requireFolderName,
  requireFormat,
  spareInputs,
} from "../outputs.ts";
import type { AnalyseFlags } from "./flags.ts";
import type { OpenedArrays } from "./inputs.ts";

export interface Destinations {
  /** Where the analysis goes: one place for each input, or one for them all. */
  readonly states: readonly { readonly path: string; readonly isZarr: boolean }[];
  /** The folder that holds those, if it was given as --out. */
  readonly folder?: string;
}

const withoutSlash = (path: string): string => path.replace(/(?<=.)[\\/]+$/, "");

const isWithin = (inner: string, outer: string): boolean => resolve(inner).startsWith(resolve(outer) + sep);

export async function checkDestinations(
  flags: AnalyseFlags,
  opened: readonly OpenedArrays[],
): Promise<Destinations> {
  const { out, force = false } = flags;
  const [{ format }] = opened;
  const isZarr = /\.zarr$/i.test(withoutSlash(out)) || (format === "zarr" && isZarrStore(out));
  const toFolder = !isZarr && (await isFolder(out));
  const named = formatNamedBy(out);
  if (toFolder) await requireFolderName(out);
  else if (format !== "zarr" && (named ?? format) !== format)
    throw new InputError(
      `--out ${out} would be written in the input's format, which is ${format === "npy" ? ".npy" : "NetCDF"}. Give a name to match.`,
    );
  else if (!isZarr) requireFormat(out, [format === "npy" ? "npy" : "netcdf"]);
  const states = toFolder
    ? opened.map((own) => ({ path: join(out, basename(own.path)), isZarr: own.format === "zarr" }))
    : [{ path: withoutSlash(out), isZarr: isZarr || (format === "zarr" && !named) }];
  const paths = states.map(({ path }) => path);
  if (new Set(paths).size < paths.length)
    throw new InputError(
      `Members' files of the same name cannot share the folder ${out}. Rename them, or give --out one file.`,
    );

  const inputs: Input[] = [
    ...opened.map(
      ({ path }): Input => [flags.background === undefined ? "--ensemble" : "--background", path],
    ),
    ...(flags.staticEnsemble ?? []).map((path): Input => ["--static-ensemble", path]),
    ...flags.observations.map((path): Input => ["--observations", path]),
    ["--grid", flags.grid],
    ["--footprints", flags.footprints],
    ["--inflation-in", flags.inflationIn],
  ];
  await spareInputs(paths, inputs);
  const isMade = toFolder && !existsSync(out);
  for (const state of states) {
    if (state.isZarr) await checkStore(state.path, inputs, force, isMade);
    else if (!isMade) await checkOutput(state.path, `--out ${state.path}`, force);
  }
  const others: [flag: string, path: string | undefined, format: Format][] = [
    ["--inflation-out", flags.inflationOut, "netcdf"],
    ["--feedback", flags.feedback, "csv"],
    ["--report", flags.report, "html"],
  ];
  for (const [flag, path, own] of others) {
    if (path === undefined) continue;
    requireFormat(path, [own], flag);
    await spareInputs([path], inputs, flag);
    if (paths.some((other) => resolve(other) === resolve(path) || isWithin(path, other)))
      throw new InputError(`${flag} ${path} is also a file of the analysis. Choose another name.`);
    if (!(isMade && resolve(dirname(path)) === resolve(out)))
      await checkOutput(path, `${flag} ${path}`, force);
    paths.push(path);
  }
  return { states, folder: toFolder ? out : undefined };
}

/** Replacing a store removes a whole folder, so it must be one, and must hold no input. */
async function checkStore(
  path: string,
  inputs: readonly Input[],
  force: boolean,
  isInNewFolder: boolean,
): Promise<void> {
  const [role, entangled] =
    inputs.find(
      ([, own]) => own !== undefined && (isWithin(own, path) || (isZarrStore(own) && isWithin(path, own))),
    ) ?? [];
  if (entangled)
    throw new InputError(
      `--out ${path} and ${role} ${entangled} lie one within the other. Choose another name.`,
    );
  if (!existsSync(path)) return isInNewFolder ? undefined : checkOutput(path, `--out ${path}`, force);
  if (!isZarrStore(path))
    throw new InputError(`--out ${path} exists, and is no Zarr store. Choose another name.`);
  if (!force) throw new InputError(`--out ${path} already exists. Choose another name, or add --force.`);
}

export async function makeFolder({ folder }: Destinations): Promise<void> {
  if (folder === undefined) return;
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw new InputError(`--out ${folder} cannot be made: ${reasonFor(error)}.`);
  });
}

/** Returns a dataset for each destination. It throws if several members' files cannot be joined in one. */
export function outputsOf(
  { states }: Destinations,
  datasets: readonly Dataset[],
  { layout, memberDimension }: FileEnsemble,
): readonly Dataset[] {
  if (states.length === datasets.length) return datasets;
  const analysed = layout.variables.map(({ name }) => name);
  return [stackMembers(datasets, analysed, memberDimension)];
}

/** `scratch` is a folder beside --out, in which a killed process's drafts do no harm. */
export async function writeOutputs(
  { inflationOut, feedback, report, out }: AnalyseFlags,
  { states, folder }: Destinations,
  outputs: readonly Dataset[],
  { inflationState, writeFeedback }: FinishedAnalysis,
  scratch?: string,
): Promise<void> {
  const pending = new PendingOutputs((path) =>
    scratch && !folder && path === states[0].path ? scratch : dirname(path),
  );
  // Whoever has the scratch folder is the only writer, and an earlier one's drafts may be as large as the state.
  if (scratch)
    await removeOldDrafts(
      [...states.map(({ path }) => path), inflationOut, feedback, report].filter(
        (path) => path !== undefined,
      ),
    );
  try {
    await timedLater("writing", async () => {
      for (const [index, { path, isZarr }] of states.entries()) {
        if (!isZarr) await pending.file(path, (sink) => streamDataset(outputs[index], sink));
        else
          await pending.folder(path, async (draft) =>
            (await import("../../io/zarr/writer.node.ts")).writeZarr(outputs[index], draft),
          );
      }
    });
    if (inflationState && inflationOut !== undefined)
      await pending.file(inflationOut, (sink) => sink.write(0, inflationState.bytes));
    const table = feedback ?? report;
    const draft =
      table &&
      (await timedLater("writing", () => pending.file(table, writeFeedback, feedback !== undefined)));
    if (draft && report !== undefined) {
      const { feedbackReport } = await import("../../report/feedback-report.ts");
      const page = await feedbackReport([{ path: draft, name: basename(feedback ?? out) }]);
      await pending.file(report, (sink) => sink.write(0, Buffer.from(page)));
    }
    await pending.commit();
  } finally {
    await pending.discard();
  }
}
