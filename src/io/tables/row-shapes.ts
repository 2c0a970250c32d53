/** Catches rows whose cells may have slipped into the wrong columns, or that a stray quotation mark has swallowed. */
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { startsAsNumber } from "./header.ts";

const isNumber = (cell: string): boolean => /^[-+]?[\d.,]+(e[-+]?\d+)?$/i.test(cell);

interface Rows {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly string[])[];
  readonly delimiter?: string;
  place(row: number): string;
}

/**
 * A quoted cell may run over several lines. If those lines look like rows, a stray quotation mark has opened the
 * cell, and another has closed it. Returns the number of line breaks in such a row, or 0 if it is sound.
 */
export function swallowedLines(row: readonly string[], columns: number, delimiter: string): number {
  if (!row.some((cell) => cell.includes("\n"))) return 0;
  const lines = row.join(delimiter).split("\n");
  const isRow = (line: string): boolean => {
    const cells = line.split(delimiter).map((cell) => cell.trim());
    return cells.length >= Math.max(2, columns - 1) && cells.filter(startsAsNumber).length > 1;
  };
  // The first line of a sound cell ends a row's start, and its last line begins the row's end. Only one can be whole.
  return lines.filter(isRow).length > 1 ? lines.length - 1 : 0;
}

/** Throws for a row that cannot be right, and returns warnings about rows that may not be. */
export function checkLengths(table: Rows, endsItsLine: boolean): string[] {
  const { columns, rows, delimiter, place } = table;
  const named = columns.findLastIndex(Boolean) + 1;
  const [long, short]: number[][] = [[], []];
  const lastKinds = new Set<string>();
  const kindOfLast = (row: readonly string[]): string =>
    row[named - 1] === "" ? "empty" : startsAsNumber(row[named - 1]) ? "number" : "text";
  let unnamed = 0;
  for (const [index, row] of rows.entries()) {
    if (row.length > columns.length && row.slice(columns.length).some((cell) => cell !== ""))
      throw longRow(table, index);
    // A table separated by spaces cannot show an empty cell, so a gap would shift the cells after it.
    if (row.length < named && (delimiter === " " || (index === rows.length - 1 && !endsItsLine)))
      throw shortRow(table, index);
    if (row.length < named) short.push(index);
    else if (row.length > columns.length) long.push(index);
    else lastKinds.add(kindOfLast(row));
    if (row.length > named && isNumber(row[named])) unnamed++;
  }
  // One separator too many pushes the last cell out. That goes unseen if the last cell was empty.
  const shifted = long.find((index) =>
    lastKinds.has("empty")
      ? kindOfLast(rows[index]) !== "empty"
      : lastKinds.size > 0 && !lastKinds.has(kindOfLast(rows[index])),
  );
  if (shifted !== undefined) throw longRow(table, shifted);
  if (unnamed > 0 && unnamed <= rows.length / 2)
    throw longRow(
      { ...table, columns: columns.slice(0, named) },
      rows.findIndex((row) => isNumber(row[named] ?? "")),
    );
  const others = (indices: readonly number[]): string =>
    indices.length > 1 ? `, as do ${indices.length - 1} later rows` : "";
  return [
    // A separator at the end of every row is only a habit of the program that wrote them.
    long.length > 0 &&
      (long.length < rows.length || rows.length === 1) &&
      `${place(long[0])} has more cells than the header${others(long)}. The extra ones are empty, and are ignored. Check that no cell holds the separator.`,
    short.length > 0 &&
      `${place(short[0])} has fewer cells than the header${others(short)}. The last ones are taken as empty. Check that none is missing from the middle.`,
  ].filter((warning) => typeof warning === "string");
}

function longRow({ columns, rows, delimiter, place }: Rows, row: number): InputError {
  return new InputError(
    `${place(row)} has ${rows[row].length} cells, and the header has ${columns.length}: ${quote(rows[row].join(delimiter))}. ` +
      "Put quotation marks round a cell that holds the separator, or with decimal commas separate by semicolons.",
  );
}

export function shortRow({ columns, rows, place }: Rows, row: number): InputError {
  return new InputError(
    `${place(row)} has ${rows[row].length} of the header's ${columns.length} cells. ` +
      (row === rows.length - 1
        ? "The file looks truncated: save or copy it again."
        : "Complete the row, or remove it."),
  );
}
