/** Tells a run, a sweep and benchmark results apart, and makes the page for each. */
import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { parse } from "csv-parse/sync";
import { z } from "zod";
import { readInput } from "../io/files.node.ts";
import { decodeText } from "../io/text.ts";
import { groupBy } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { SweepTable } from "../sweep/table.ts";
import { benchmarkReport, type Measured } from "./benchmark-report.ts";
import { runReport } from "./run-report.ts";
import { sweepReport } from "./sweep-report.ts";

const LARGEST_FILE = 1e8;

const RESULT = z.looseObject({
  case: z.string(),
  model: z.string(),
  grid: z.number(),
  unknowns: z.number(),
  columns: z.number(),
  medianSeconds: z.number(),
  spreadSeconds: z.number(),
});
const BENCHMARK = z.looseObject({
  version: z.literal(1),
  date: z.string(),
  adapter: z.looseObject({ name: z.coerce.string() }),
  peaks: z.object({ bytesPerSecond: z.number(), flopsPerSecond: z.number() }),
  results: z.array(RESULT),
  refused: z
    .array(z.looseObject({ case: z.string(), grid: z.number(), columns: z.number(), reason: z.string() }))
    .optional(),
  failure: z.string().optional(),
});
const SWEEP = z.looseObject({
  version: z.literal(1),
  title: z.string(),
  adapters: z.array(z.string()),
  settings: z.array(z.string()),
  runs: z.object({ planned: z.number(), done: z.number() }),
  rows: z.array(z.record(z.string(), z.union([z.string(), z.number(), z.null()]))),
});

/**
 * Builds the page for a run, a sweep or benchmark files. For a run or a sweep it also returns the `folder` in
 * which the page belongs.
 */
export async function reportOn(
  paths: readonly string[],
  title?: string,
): Promise<{ page: string; folder?: string }> {
  const folder = ["sweep.json", "summary.json"].includes(basename(paths[0])) ? dirname(paths[0]) : paths[0];
  const names = await readdir(folder).catch(() => undefined);
  if (!names) {
    // A page is passed around, so it shows the files' folders only if their names alone are not enough.
    const areDistinct = new Set(paths.map((path) => basename(path))).size === paths.length;
    const files = paths.map((path) => readBenchmarks(path, areDistinct ? basename(path) : path));
    return { page: benchmarkReport((await Promise.all(files)).flat(), title) };
  }
  if (paths.length > 1)
    throw new InputError(
      "A report is of one run, one sweep, or any number of benchmark files. To compare runs, sweep them.",
    );
  if (names.includes("sweep.json")) {
    const path = join(folder, "sweep.json");
    return {
      page: sweepReport(
        checked(
          SWEEP,
          await readText(path),
          JSON.parse,
          `${path} is not a sweep's table`,
        ) as unknown as SweepTable,
        title,
      ),
      folder,
    };
  }
  if (names.includes("checkpoint.gyre") || names.includes("scores.csv"))
    return { page: await runReport(folder, title), folder };
  throw new InputError(
    `${folder} holds neither a run nor a sweep. Give the --out folder of gyre run or gyre sweep.`,
  );
}

async function readText(path: string): Promise<string> {
  return decodeText(await readInput(path, path, LARGEST_FILE));
}

function checked<Schema extends z.ZodType>(
  schema: Schema,
  text: string,
  read: (text: string) => unknown,
  fault: string,
): z.output<Schema> {
  try {
    return schema.parse(read(text));
  } catch {
    throw new InputError(`${fault}, or is damaged, or is from a later Gyre.`);
  }
}

async function readBenchmarks(path: string, file: string): Promise<Measured[]> {
  const text = await readText(path);
  const read = text.trimStart().startsWith("{") ? (own: string) => [JSON.parse(own)] : benchmarksInCsv;
  const reports = checked(
    z.array(BENCHMARK).min(1),
    text,
    read,
    `${path} is not a result of gyre bench --out`,
  ) as unknown as Measured[];
  return reports.map((report) => ({ ...report, file }));
}

/** The text may be several CSV files joined end to end, so repeated header rows are dropped. */
function benchmarksInCsv(text: string): unknown[] {
  const rows = (
    parse(text, { columns: true, cast: true, skip_empty_lines: true }) as Record<string, unknown>[]
  ).filter(({ date }) => date !== "date");
  const measurements = groupBy(rows, ({ date, adapter, backend, precision, kernels, threads }) =>
    JSON.stringify([date, adapter, backend, precision, kernels, threads]),
  );
  return Array.from(measurements.values(), (results) => {
    const [
      {
        formatVersion,
        date,
        backend,
        precision,
        adapter,
        adapterKind,
        kernels,
        threads,
        peakBytesPerSecond,
        peakFlopsPerSecond,
      },
    ] = results;
    const peaks = { bytesPerSecond: peakBytesPerSecond, flopsPerSecond: peakFlopsPerSecond };
    return {
      version: formatVersion,
      date,
      backend,
      precision,
      adapter: { name: adapter, kind: adapterKind, kernels, threads },
      peaks,
      results,
    };
  });
}
