/** Recognizes feedback files, and reads them a row at a time, since they may be far larger than a string can be. */
import { createReadStream } from "node:fs";
import { open, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { reasonFor } from "../io/files.node.ts";
import { InputError } from "../support/errors.ts";
import type { Feedback } from "./feedback-columns.ts";
import { damaged, FeedbackRows } from "./feedback-rows.ts";

export interface FeedbackSource {
  readonly path: string;
  /** What to call the file, on the page and in messages. */
  readonly name: string;
}

/** A quote that is never closed would otherwise draw the rest of the file into one cell. */
const LONGEST_ROW = 1e5;

/** Only the first columns are compared, so that a file from a later Gyre is recognized and can be told so. */
const HEADER_START = /^\ufeff?"?file"?,"?row"?,"?variable"?,"?kind"?,/;

async function hasFeedbackHeader(path: string): Promise<boolean> {
  // Opening a named pipe would wait for ever.
  if (!(await stat(path)).isFile()) return false;
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(64), 0, 64, 0);
    return HEADER_START.test(buffer.toString("utf8", 0, bytesRead));
  } finally {
    await file.close();
  }
}

export function isFeedbackFile(path: string): Promise<boolean> {
  return hasFeedbackHeader(path).catch(() => false);
}

/** Pools the rows of the files. */
export async function readFeedback(files: readonly FeedbackSource[]): Promise<Feedback> {
  const rows = new FeedbackRows();
  for (const file of files) {
    await readInto(rows, file).catch((error) => {
      throw refusalFor(error, file.name);
    });
  }
  return rows.feedback();
}

async function readInto(rows: FeedbackRows, { path, name }: FeedbackSource): Promise<void> {
  if (!(await hasFeedbackHeader(path))) {
    throw new InputError(
      `${name} is not a feedback file, since it does not begin with the header of one. Give only feedback files from gyre analyse, and report on anything else separately.`,
    );
  }
  // The rows' lengths are checked with their cells, so that the first fault in the file is the one reported.
  const parser = parse({
    bom: true,
    skip_empty_lines: true,
    relax_column_count: true,
    max_record_size: LONGEST_ROW,
  });
  const reader = rows.readerFor(name);
  parser.on("data", (cells: string[]) => {
    try {
      reader.add(cells);
    } catch (error) {
      parser.destroy(error as Error);
    }
  });
  await pipeline(createReadStream(path), parser);
  reader.finish();
}

function refusalFor(error: unknown, name: string): unknown {
  if (error instanceof CsvError) {
    const cause = error.code === "CSV_MAX_RECORD_SIZE" ? "a row that does not end" : "an unmatched quote";
    return damaged(name, `it has ${cause} at or before line ${error.lines}`);
  }
  return (error as NodeJS.ErrnoException).syscall
    ? new InputError(`${name} cannot be read: ${reasonFor(error)}.`)
    : error;
}
