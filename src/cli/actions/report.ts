import { mkdir, open } from "node:fs/promises";
import { join } from "node:path";
import { checkOutput, reasonFor, writeAtomically } from "../../io/files.node.ts";
import type { Figure } from "../../report/figure.ts";
import { figureFiles, PICTURE_FORMATS } from "../../report/figure-folder.ts";
import { reportOn } from "../../report/sources.ts";
import { InputError } from "../../support/errors.ts";
import { choose } from "../../support/settings.ts";
import { type Input, requireFormat, spareInputs } from "../outputs.ts";
import { printResult } from "../shell.ts";

interface Flags {
  readonly out?: string;
  readonly title?: string;
  readonly figures?: string;
  readonly figureFormat?: string;
  readonly force?: boolean;
  readonly json?: boolean;
}

/** The files of a run's or a sweep's folder from which its report is drawn. */
const SOURCE_FILES = ["config.yaml", "summary.json", "scores.csv", "fields.nc", "smoothed.nc", "sweep.json"];

export async function report(sources: string[], flags: Flags): Promise<void> {
  if (flags.figureFormat !== undefined && flags.figures === undefined)
    throw new InputError("--figure-format needs a folder for the figures. Give one in --figures.");
  const { out, page, drawn } = await prepareReport(sources, flags);
  const files = await prepareFigures(drawn, sources, flags);
  await writeAtomically(out, Buffer.from(page));
  for (const [path, bytes] of files) await writeAtomically(path, bytes);
  if (flags.figures === undefined) printResult(flags, { out }, () => `Wrote ${out}.`);
  else {
    printResult(
      flags,
      { out, figures: [...files.keys()] },
      () => `Wrote ${out}, and ${files.size} files for its figures in ${flags.figures}.`,
    );
  }
}

/** Returns the figures' files under their paths, once it is sure that all of them may be written. */
async function prepareFigures(
  drawn: readonly Figure[],
  sources: readonly string[],
  { figures: folder, figureFormat = "svg", force = false }: Flags,
): Promise<Map<string, Uint8Array>> {
  if (folder === undefined) return new Map();
  const formats = figureFormat
    .split(",")
    .map((name) => choose(PICTURE_FORMATS, name.trim(), "--figure-format"));
  const named = await figureFiles(drawn, formats);
  const files = new Map(Array.from(named, ([name, bytes]) => [join(folder, name), bytes]));
  await spareInputs(
    [...files.keys()],
    sources.map((source): Input => ["a source", source]),
    "--figures",
  );
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw new InputError(`--figures ${folder} cannot be used: ${reasonFor(error)}. Give a folder.`);
  });
  for (const path of files.keys()) await checkOutput(path, path, force);
  return files;
}

/** Writes the report and returns its path. */
export async function writeReport(sources: readonly string[], flags: Flags): Promise<string> {
  const { out, page } = await prepareReport(sources, flags);
  await writeAtomically(out, Buffer.from(page));
  return out;
}

/**
 * Draws the report and checks that it may be written. A report that Gyre wrote in a run's or a sweep's folder
 * is replaced without --force, since it only shows what the folder holds.
 */
async function prepareReport(
  sources: readonly string[],
  { out, title, force = false }: Flags,
): Promise<{ out: string; page: string; drawn: Figure[] }> {
  const drawn: Figure[] = [];
  const { page, folder } = await reportOn(sources, title, (figure) => drawn.push(figure));
  const path = out ?? join(folder ?? ".", "report.html");
  const kept = folder === undefined ? [] : SOURCE_FILES.map((name) => join(folder, name));
  await spareInputs(
    [path],
    [...sources, ...kept].map((source): Input => ["a source", source]),
  );
  requireFormat(path, ["html"]);
  await checkOutput(
    path,
    `--out ${path}`,
    force || (out === undefined && folder !== undefined && (await isReport(path))),
  );
  return { out: path, page, drawn };
}

async function isReport(path: string): Promise<boolean> {
  const file = await open(path).catch(() => undefined);
  const { buffer } = (await file?.read().catch(() => undefined)) ?? {};
  await file?.close();
  return String(buffer).includes('<meta name="generator" content="Gyre">');
}
