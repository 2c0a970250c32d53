import { open } from "node:fs/promises";
import { join } from "node:path";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { reportOn } from "../../report/sources.ts";
import { printResult } from "../shell.ts";

interface Flags {
  readonly out?: string;
  readonly title?: string;
  readonly force?: boolean;
  readonly json?: boolean;
}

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
