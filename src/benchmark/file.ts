/** Writes a benchmark's JSON file, and reads the files of every version as the current one. */
import { z } from "zod";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { type BenchmarkReport, type BenchmarkStudy, FORMAT_VERSION } from "./results.ts";
import { benchmarksInCsv } from "./table.ts";

const SIZE = { case: z.string(), grid: z.number(), columns: z.number() };

/** This checks what a report needs. Every other field is kept as it is. */
const BENCHMARK = z.looseObject({
  version: z.literal(FORMAT_VERSION),
  gyreVersion: z.string().nullable(),
  date: z.string(),
  adapter: z.looseObject({ name: z.coerce.string() }),
  peaks: z.object({ bytesPerSecond: z.number(), flopsPerSecond: z.number() }),
  results: z.array(
    z.looseObject({
      ...SIZE,
      model: z.string(),
      unknowns: z.number(),
      medianSeconds: z.number(),
      spreadSeconds: z.number(),
      repeatSeconds: z.array(z.number()).nullable(),
    }),
  ),
  refused: z.array(z.looseObject({ ...SIZE, reason: z.string() })).default([]),
  failure: z.string().optional(),
});

export function formatBenchmarkJson(results: BenchmarkReport | BenchmarkStudy): string {
  return `${JSON.stringify(results, null, 2)}\n`;
}

/** Reads a JSON or CSV file, which may hold several benchmarks. `name` is what messages call the file. */
export function parseBenchmarks(text: string, name: string): BenchmarkReport[] {
  const stored = storedIn(text);
  const later = stored.find((own) => isMapping(own) && own.format === "gyre-bench" && isLater(own.version));
  if (later) throw new InputError(`${name} is from a later Gyre. Upgrade this one to read it.`);
  const { data, error } = z.array(BENCHMARK).min(1).safeParse(stored.map(migrated));
  if (data) return data as unknown as BenchmarkReport[];
  const field = error.issues[0].path.slice(1).join(".");
  throw new InputError(
    `${name} is not a result of gyre bench, or is damaged${field && `: ${field} is missing or wrong`}. Give a JSON or CSV file as the benchmark saved it.`,
  );
}

const isLater = (version: unknown): boolean => typeof version === "number" && version > FORMAT_VERSION;

function storedIn(text: string): unknown[] {
  try {
    if (!text.trimStart().startsWith("{")) return benchmarksInCsv(text);
    const stored = JSON.parse(text);
    return Array.isArray(stored.benchmarks) ? stored.benchmarks : [stored];
  } catch {
    // Text that cannot be parsed holds no benchmark, which the caller reports.
    return [];
  }
}

/** What version 1 did not keep becomes null, since it cannot be worked out from the rest. */
function migrated(stored: unknown): unknown {
  if (!isMapping(stored) || stored.version !== 1 || !Array.isArray(stored.results)) return stored;
  return {
    ...stored,
    version: 2,
    gyreVersion: null,
    bandwidthProbe: null,
    results: stored.results.map((row) => ({ ...row, repeatSeconds: null })),
  };
}
