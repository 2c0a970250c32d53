import { open } from "node:fs/promises";
import { join } from "node:path";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { reportOn } from "../../report/sources.ts";
import { type Input, requireFormat, spareInputs } from "../outputs.ts";
import { printResult } from "../shell.ts";

interface Flags {
  readonly out?: string;
  readonly title?: string;
  readonly force?: boolean;
  readonly json?: boolean;
}

/** The files of a run's or a sweep's folder from which its report is drawn. */
const SOURCE_FILES = ["config.yaml", "summary.json", "scores.csv", "fields.nc", "smoothed.nc", "sweep.json"];

export async function report(sources: string[], flags: Flags): Promise<void> {
  const out = await writeReport(sources, flags);
  printResult(flags, { out }, () => `Wrote ${out}.`);
}

/**
 * Writes the report and returns its path. A report that Gyre wrote in a run's or a sweep's folder is replaced
 * without --force, since it only shows what the folder holds.
 */
export async function writeReport(
  sources: readonly string[],
  { out, title, force = false }: Flags,
): Promise<string> {
  const { page, folder } = await reportOn(sources, title);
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
  await writeAtomically(path, Buffer.from(page));
  return path;
}

async function isReport(path: string): Promise<boolean> {
  const file = await open(path).catch(() => undefined);
  const { buffer } = (await file?.read().catch(() => undefined)) ?? {};
  await file?.close();
  return String(buffer).includes('<meta name="generator" content="Gyre">');
}
