/** Tells a run, a sweep, feedback, spectra and benchmark results apart, and makes the page for each. */
import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { parseBenchmarks } from "../benchmark/file.ts";
import { readInput } from "../io/files.node.ts";
import { decodeText } from "../io/text.ts";
import { InputError } from "../support/errors.ts";
import { SWEEP_DETAILS } from "../sweep/details.ts";
import { type SweepTable, withErrorInterval } from "../sweep/table.ts";
import { parseSpectra, SPECTRA_FORMAT, type SpectraFile } from "../vectors/spectra-file.ts";
import { benchmarkReport } from "./benchmark-report.ts";
import type { Measured } from "./benchmark-series.ts";
import { isFeedbackFile } from "./feedback-file.ts";
import { feedbackReport } from "./feedback-report.ts";
import type { Figure } from "./figure.ts";
import { runReport } from "./run-report.ts";
import { spectraReport } from "./spectra-report.ts";
import { sweepReport } from "./sweep-report.ts";

const LARGEST_FILE = 1e8;

const SWEEP = z
  .looseObject({
    version: z.literal(1),
    title: z.string(),
    adapters: z.array(z.string()),
    settings: z.array(z.string()),
    runs: z.object({ planned: z.number(), done: z.number() }),
    rows: z.array(z.record(z.string(), z.union([z.string(), z.number(), z.null()]))),
    details: SWEEP_DETAILS.optional(),
  })
  .refine(({ rows, details }) =>
    [
      ...(details?.figures.flatMap((own) => own.rows) ?? []),
      ...(details?.curves.map(({ row }) => row) ?? []),
    ].every((row) => row in rows),
  );

/**
 * Builds the page for a run, a sweep, feedback files, spectra or benchmark files. For a run or a sweep it also returns
 * the `folder` in which the page belongs.
 */
export async function reportOn(
  paths: readonly string[],
  title?: string,
  onFigure?: (figure: Figure) => void,
): Promise<{ page: string; folder?: string }> {
  const folder = ["sweep.json", "summary.json"].includes(basename(paths[0])) ? dirname(paths[0]) : paths[0];
  const names = await readdir(folder).catch(() => undefined);
  if (!names) {
    // A page is passed around, so it shows the files' folders only if their names alone are not enough.
    const areDistinct = new Set(paths.map((path) => basename(path))).size === paths.length;
    const named = paths.map((path) => ({ path, name: areDistinct ? basename(path) : path }));
    // A feedback file may be too large to read whole, so it is looked for first.
    for (const path of paths)
      if (await isFeedbackFile(path)) return { page: await feedbackReport(named, title, onFigure) };
    const spectra = await readSpectra(paths);
    if (spectra) return { page: spectraReport(spectra, title, onFigure) };
    const files = named.map(({ path, name }) => readBenchmarks(path, name));
    return { page: benchmarkReport((await Promise.all(files)).flat(), title, onFigure) };
  }
  if (paths.length > 1)
    throw new InputError(
      "A report is of one run, one sweep, or any number of feedback or benchmark files. To compare runs, sweep them.",
    );
  if (names.includes("sweep.json"))
    return { page: sweepReport(await readSweep(join(folder, "sweep.json")), title, onFigure), folder };
  if (names.includes("checkpoint.gyre") || names.includes("scores.csv"))
    return { page: await runReport(folder, title, undefined, onFigure), folder };
  throw new InputError(
    `${folder} holds neither a run nor a sweep. Give the --out folder of gyre run or gyre sweep.`,
  );
}

async function readText(path: string): Promise<string> {
  return decodeText(await readInput(path, path, LARGEST_FILE));
}

async function readSweep(path: string): Promise<SweepTable> {
  const text = await readText(path);
  try {
    const table = SWEEP.parse(JSON.parse(text)) as unknown as SweepTable;
    return { ...table, rows: table.rows.map(withErrorInterval) };
  } catch {
    throw new InputError(`${path} is not a sweep's table, or is damaged, or is from a later Gyre.`);
  }
}

/** Returns undefined unless the paths hold a file of spectra, which Gyre writes with its format first. */
async function readSpectra(paths: readonly string[]): Promise<SpectraFile | undefined> {
  const texts = await Promise.all(paths.map(readText));
  if (!texts.some((text) => text.slice(0, 100).includes(`"${SPECTRA_FORMAT}"`))) return undefined;
  if (paths.length > 1) throw new InputError("A report is of one file of spectra. Give it alone.");
  return parseSpectra(texts[0], paths[0]);
}

async function readBenchmarks(path: string, file: string): Promise<Measured[]> {
  return parseBenchmarks(await readText(path), path).map((report) => ({ ...report, file }));
}
