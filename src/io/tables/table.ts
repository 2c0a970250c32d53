/** Splits a table of observations into cells, accepting the many layouts in which people save one. */
import { parse } from "#csv-parse";
import { InputError, messageOf } from "../../support/errors.ts";
import { isMapping } from "../../support/settings.ts";
import { formatBytes, quote } from "../../support/words.ts";
import { decodeText, type InputFile } from "../text.ts";

/**
 * A table, given either as a text file (such as CSV) or as a list of rows. Each row is an object whose keys
 * are the column names, such as `{ x: 3, value: 1.2, std: 0.1 }`.
 */
export type TableSource = InputFile | readonly Readonly<Record<string, unknown>>[];

export const LARGEST_TABLE_BYTES = 2e8;
const MOST_ROWS = 2_000_000;

/** The header must lie within this many lines of the top. */
const LONGEST_PREAMBLE = 200;

export interface Table {
  readonly name: string;
  readonly columns: readonly string[];
  /** The cells of each row, with surrounding spaces removed. A row may lack its last cells. */
  readonly rows: readonly (readonly string[])[];
  readonly delimiter?: string;
  readonly warnings?: readonly string[];
  /** Names a row for use in a message, as in "obs.csv, line 5". Row -1 is the header. */
  place(row: number): string;
}

export const VALUE_NAMES = ["value", "val", "observation", "obs"];
export const DEVIATION_NAMES = ["std", "stddev", "stdev", "sd", "sigma", "standarddeviation"];

export function isMissing(cell: string): boolean {
  return /^(|[-+]?nan|na|n\/a|n\.a\.?|#n\/a|#na|<na>|nat|null|none|nil|missing|\\n|[-\u2013\u2014]+|\?|\.|_)$/i.test(
    cell,
  );
}

/** Normalizes a name for comparison by dropping its case, spacing, punctuation and any unit in brackets. */
export function plainName(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\s*[([].*$/s, "")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

export function isTableSource(value: unknown): value is TableSource {
  return Array.isArray(value)
    ? value.every(isMapping)
    : isMapping(value) && value.bytes instanceof Uint8Array;
}

export function readTable(source: TableSource): Table {
  return "bytes" in source ? parseTable(source) : tableOfObjects(source);
}

function tableOfObjects(objects: readonly Readonly<Record<string, unknown>>[]): Table {
  const name = "The observation table";
  requireRows(name, objects.length);
  const keys = new Set<string>(objects.length === 0 ? [VALUE_NAMES[0], DEVIATION_NAMES[0]] : []);
  for (const object of objects) for (const key of Object.keys(object)) keys.add(key);
  const columns = [...keys];
  const spell = (cell: unknown): string =>
    cell instanceof Date ? (cell.toJSON() ?? "") : String(cell ?? "").trim();
  return {
    name,
    columns,
    rows: objects.map((object) => columns.map((key) => spell(object[key]))),
    place: (row) => (row < 0 ? name : `${name}, row ${row} (counting from 0)`),
  };
}

function parseTable({ name, bytes }: InputFile): Table {
  if (bytes.length > LARGEST_TABLE_BYTES) {
    throw new InputError(
      `${name} is ${formatBytes(bytes.length)}, and the limit is ${formatBytes(LARGEST_TABLE_BYTES)}. Thin the observations.`,
    );
  }
  const text = decodeText(bytes).replace(/\r\n?/g, "\n");
  const lines = text.split("\n", LONGEST_PREAMBLE);
  if (lines.some((line) => line.includes("\0")) || text.startsWith("PK\u0003")) {
    throw new InputError(
      `${name} is not a text table. If it is a spreadsheet, NetCDF or compressed, save it as CSV.`,
    );
  }
  const { line: top, delimiter } = findHeader(name, lines);
  const start = lines.slice(0, top).reduce((length, line) => length + line.length + 1, 0);
  // numpy.savetxt writes its header as a comment, and some tools end a file with Ctrl-Z.
  const body = text
    .slice(start)
    .replace(/^\s*#+ */, "")
    .replaceAll("\u001a", "")
    .replaceAll("\ufeff", "");
  const [rows, numbers, commented]: [string[][], number[], number[]] = [[], [], []];
  const keep = (cells: string[], { lines: line }: { lines: number }): null => {
    const row = cells.map((cell) => cell.trim());
    const isHeaderAgain = rows.length > 0 && row.every((cell, index) => cell === rows[0][index]);
    const isComment = rows.length > 0 && row[0].startsWith("#") && !isMissing(row[0]);
    if (isComment && row.length === rows[0].length && row.slice(1).some((cell) => /^[-+.]?\d/.test(cell)))
      commented.push(top + line);
    if (
      row.every((cell) => cell === "") ||
      isHeaderAgain ||
      isComment ||
      (rows.length === 1 && isUnits(row, rows[0]))
    )
      return null;
    requireRows(name, rows.push(row) - 1);
    numbers.push(top + line);
    return null;
  };
  try {
    const spaced = delimiter === " " ? body.replace(/[ \t]+/g, " ").replace(/^ | $/gm, "") : body;
    parse(spaced, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== " " && delimiter !== "\t",
      on_record: keep,
    });
  } catch (error) {
    if (error instanceof InputError) throw error;
    const isOpen = (error as { code?: string }).code === "CSV_QUOTE_NOT_CLOSED";
    throw new InputError(
      `${name}, line ${(numbers.at(-1) ?? top) + 1}: ` +
        (isOpen
          ? "a quotation mark is never closed. The file may be truncated: save or copy it again."
          : `${messageOf(error)}.`),
    );
  }
  const [columns, ...data] = rows;
  const table: Table = {
    name,
    columns,
    rows: data,
    delimiter,
    warnings:
      commented.length > 0
        ? [
            `${name}: ${commented.length} rows begin with "#", from line ${commented[0]} on, and are left out as comments.`,
          ]
        : [],
    place: (row) => `${name}, line ${numbers[row + 1]}`,
  };
  checkLengths(table, body.endsWith("\n"));
  return table;
}

/**
 * Detects the row of units that some data servers put under the header: it holds no number, and has a word
 * where the value should be.
 */
function isUnits(row: readonly string[], header: readonly string[]): boolean {
  const value = row[header.findIndex((name) => VALUE_NAMES.includes(plainName(name)))] ?? "";
  return !row.some((cell) => /^[-+.]?\d/.test(cell)) && !isMissing(value);
}

/**
 * Finds the header and its delimiter. The header is the first line that names both the value and its error.
 * Failing that, the likeliest line is returned, so that the error message can quote it.
 */
function findHeader(name: string, lines: readonly string[]): { line: number; delimiter: string } {
  let best: { line: number; delimiter: string; score: number } | undefined;
  for (const [line, text] of lines.entries()) {
    if (text.trim() === "" || text.length > 1e6) continue;
    // Spaces come last, since a title such as "value and std by station" would pass for a header.
    for (const delimiter of [",", ";", "\t", "|", " "]) {
      const cells = text
        .replace(/^\s*#+/, "")
        .trim()
        .split(delimiter === " " ? /\s+/ : delimiter);
      const names = cells.map(plainName);
      const found = [VALUE_NAMES, DEVIATION_NAMES].filter((known) =>
        names.some((cell) => known.includes(cell)),
      ).length;
      const below = lines.slice(line + 1).find((next) => next.trim() !== "");
      const leadsData =
        below === undefined ||
        (/\d/.test(below) &&
          below.trim().split(delimiter === " " ? /\s+/ : delimiter).length >= cells.length);
      const score = 4 * found + 2 * Number(leadsData) + Number(delimiter !== " " && cells.length > 1);
      if (!best || score > best.score) best = { line, delimiter, score };
    }
  }
  if (best) return best;
  throw new InputError(
    `${name} is empty. It needs a header such as "y,x,value,std", and a row for each observation.`,
  );
}

function checkLengths({ columns, rows, delimiter, place }: Table, endsItsLine: boolean): void {
  for (const [index, row] of rows.entries()) {
    if (row.length > columns.length && row.slice(columns.length).some((cell) => cell !== "")) {
      throw new InputError(
        `${place(index)} has ${row.length} cells, and the header has ${columns.length}: ${quote(row.join(delimiter))}. ` +
          "Put quotation marks round a cell that holds the separator, or with decimal commas separate by semicolons.",
      );
    }
    // A table separated by spaces cannot show an empty cell, so a gap would shift the cells after it.
    if (
      (delimiter === " " || (index === rows.length - 1 && !endsItsLine)) &&
      row.length < columns.findLastIndex(Boolean) + 1
    )
      throw shortRow({ columns, rows, place }, index);
  }
}

export function shortRow(
  { columns, rows, place }: Pick<Table, "columns" | "rows" | "place">,
  row: number,
): InputError {
  return new InputError(
    `${place(row)} has ${rows[row].length} of the header's ${columns.length} cells. ` +
      (row === rows.length - 1
        ? "The file looks truncated: save or copy it again."
        : "Complete the row, or remove it."),
  );
}

function requireRows(name: string, count: number): void {
  if (count > MOST_ROWS)
    throw new InputError(
      `${name} has more than ${MOST_ROWS} rows, which is the limit. Thin the observations.`,
    );
}
