/** Splits a table of observations into cells, accepting the many layouts in which people save one. */
import { parse } from "#csv-parse";
import { InputError, messageOf } from "../../support/errors.ts";
import { isMapping } from "../../support/settings.ts";
import { formatBytes } from "../../support/words.ts";
import { decodeText, type InputFile } from "../text.ts";
import { findHeader, isMissing, isUnits } from "./header.ts";
import { checkLengths, swallowedLines } from "./row-shapes.ts";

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
  /** The cells of the row of units under the header, if there is one. */
  readonly units?: readonly string[];
  readonly delimiter?: string;
  readonly warnings?: readonly string[];
  /** Names a row for use in a message, as in "obs.csv, line 5". Row -1 is the header. */
  place(row: number): string;
  /** The line of a text file on which a row ends. */
  lineOf?(row: number): number;
}

export function isTableSource(value: unknown): value is TableSource {
  return Array.isArray(value)
    ? value.every(isMapping)
    : isMapping(value) && value.bytes instanceof Uint8Array;
}

/** A cell that is one of the words among `fills`, such as "MM", is read as empty. Messages call a list of rows by `name`. */
export function readTable(
  source: TableSource,
  fills: readonly (number | string)[] = [],
  name = "The observation table",
): Table {
  const table = "bytes" in source ? parseTable(source) : tableOfObjects(source, name);
  const words = new Set(fills.filter((fill) => typeof fill === "string"));
  if (words.size === 0) return table;
  return { ...table, rows: table.rows.map((row) => row.map((cell) => (words.has(cell) ? "" : cell))) };
}

function tableOfObjects(objects: readonly Readonly<Record<string, unknown>>[], name: string): Table {
  requireRows(name, objects.length);
  const keys = new Set<string>(objects.length === 0 ? ["value", "std"] : []);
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
      `${name} is not a text table. ${text.startsWith("PK") ? "" : "It holds NUL bytes. "}If it is a spreadsheet, NetCDF or compressed, save it as CSV.`,
    );
  }
  const { line: top, delimiter } = findHeader(name, lines);
  const start = lines.slice(0, top).reduce((length, line) => length + line.length + 1, 0);
  const cellsOf = (line = ""): string[] => line.trim().split(delimiter === " " ? /\s+/ : delimiter);
  const leading = lines.slice(top, top + (isUnits(cellsOf(lines[top + 1]), cellsOf(lines[top])) ? 2 : 1));
  requireLines(name, text, start + leading.join("\n").length);
  // numpy.savetxt writes its header as a comment, and some tools end a file with Ctrl-Z.
  const body = text
    .slice(start)
    .replace(/^\s*#+ */, "")
    .replaceAll("\u001a", "")
    .replaceAll("\ufeff", "");
  const [rows, numbers, commented]: [string[][], number[], number[]] = [[], [], []];
  let [units, isUnderHeader]: [string[] | undefined, boolean] = [undefined, false];
  const keep = (cells: string[], { lines: line }: { lines: number }): null => {
    const row = cells.map((cell) => cell.trim());
    const [header = row] = rows;
    const swallowed = swallowedLines(cells, header.length, delimiter);
    if (swallowed > 0) {
      throw new InputError(
        `${name}, line ${top + line - swallowed}: a quotation mark opens a cell that swallows the rows down to line ${top + line}. ` +
          "Remove the mark, or close the cell on its own line.",
      );
    }
    if (row.every((cell) => cell === "") || row.join() === "```") return null;
    const followsHeader = isUnderHeader;
    // Files that were joined repeat their header, and its row of units.
    isUnderHeader = row.every(
      (cell, index) => (index > 0 ? cell : cell.replace(/^#+ */, "")) === header[index],
    );
    if (isUnderHeader && rows.length > 0) return null;
    if (followsHeader && !isUnderHeader && isUnits(row, header)) {
      const own = row.with(0, row[0].replace(/^#+ */, ""));
      if (rows.length > 1 && own.join() !== units?.join())
        throw new InputError(
          `${name}, line ${top + line} gives other units than the top of the table. Convert one part, or give each row a column "unit".`,
        );
      units = own;
      return null;
    }
    if (rows.length > 0 && row[0].startsWith("#") && !isMissing(row[0])) {
      if (row.length === header.length && row.slice(1).some((cell) => /^[-+.]?\d/.test(cell)))
        commented.push(top + line);
      return null;
    }
    isUnderHeader ||= rows.length === 0;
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
          ? "a quotation mark is never closed. Remove it if it is stray. If the file is truncated, save or copy it again."
          : `${messageOf(error)}.`),
    );
  }
  const [columns, ...data] = rows;
  // A spreadsheet's closing sums could pass for one more observation.
  const hasTotals =
    data.length > 1 &&
    /^((grand )?totals?|sum|mean|average):?$/i.test(data[data.length - 1][0]) &&
    data[0][0] !== data[data.length - 1][0];
  if (hasTotals) data.pop();
  const place = (row: number): string => `${name}, line ${numbers[row + 1]}`;
  const table = {
    name,
    columns,
    units,
    rows: data,
    delimiter,
    place,
    lineOf: (row: number) => numbers[row + 1],
  };
  const comments = `${name}: ${commented.length} rows begin with "#", from line ${commented[0]} on, and are left out as comments.`;
  return {
    ...table,
    warnings: [
      ...(commented.length > 0 ? [comments] : []),
      ...(hasTotals ? [`${place(data.length)} is taken for a row of totals, and is left out.`] : []),
      ...checkLengths(table, hasTotals || body.endsWith("\n")),
    ],
  };
}

/**
 * Counts the lines that hold a digit and are not comments, which takes a small part of the time and none of the
 * memory that parsing them would. `first` is where the first line after the header and its units begins.
 */
function requireLines(name: string, text: string, first: number): void {
  if (text.length < 2 * MOST_ROWS) return;
  const row = /^[^#\d\n]*\d.*/gm;
  row.lastIndex = first;
  for (let count = 1; row.test(text); count++) requireRows(name, count);
}

function requireRows(name: string, count: number): void {
  if (count > MOST_ROWS)
    throw new InputError(
      `${name} has more than ${MOST_ROWS} rows, which is the limit. Thin the observations.`,
    );
}
