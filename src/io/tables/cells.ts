/** Finds a table's columns, and reads their cells as numbers. */
import { z } from "zod";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { isMissing, plainName, splitUnit } from "./header.ts";
import { shortRow } from "./row-shapes.ts";
import type { Table } from "./table.ts";

const PLAIN = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** Matches a number such as 1,234 or 1.234, whose mark could separate either decimals or thousands. */
const AMBIGUOUS = /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/;

/**
 * Finds the column headed exactly `names[0]`, or else that name in any spelling, or else one of the other
 * names, or else one of them before a unit, as in "depth_m". Throws if two columns match equally well.
 */
export function findColumn(table: Table, names: readonly string[]): number | undefined {
  const [first, ...others] = names.map(plainName);
  const tests = [
    (column: string) => column === names[0],
    (column: string) => plainName(column) === first,
    (column: string) => others.includes(plainName(column)),
    (column: string) =>
      [first, ...others].some((name) => name !== "" && name === plainName(splitUnit(column)?.name ?? "")),
  ];
  for (const test of tests) {
    const matches = table.columns.flatMap((column, index) => (test(column) ? [index] : []));
    if (matches.length === 1) return matches[0];
    if (matches.length > 1) {
      throw new InputError(
        `${table.place(-1)}: the columns ${matches.map((index) => quote(table.columns[index])).join(" and ")} could each be ` +
          `${quote(names[0])}. Rename all but one.`,
      );
    }
  }
  return undefined;
}

/** Like `findColumn`, but throws if there is no such column. `meaning` tells the user what it should hold. */
export function requireColumn(table: Table, names: readonly string[], meaning: string): number {
  const column = findColumn(table, names);
  if (column !== undefined) return column;
  throw new InputError(
    `${table.place(-1)} has no column ${quote(names[0])}: ${meaning}. Add or rename one. ` +
      `The header holds: ${table.columns.slice(0, 20).map(quote).join(", ")}.`,
  );
}

export function cellAt(table: Table, row: number, column: number): string {
  const cell = table.rows[row][column];
  if (cell === undefined) throw shortRow(table, row);
  return cell;
}

export function cellFault(table: Table, row: number, column: number, fault: string): InputError {
  return new InputError(
    `${table.place(row)}: the ${table.columns[column]} ${quote(table.rows[row][column])} ${fault}`,
  );
}

/** Returns a function that reads a cell as a number. A missing value gives NaN, and other text undefined. */
export function numberReader(table: Table): (row: number, column: number) => number | undefined {
  const evidence = new Map<number, ReadonlySet<string>>();
  /**
   * Returns the decimal marks that unambiguous cells use: those of this column if it has any, or else those
   * of the whole table (column -1).
   */
  const marksFor = (column: number): ReadonlySet<string> =>
    remember(evidence, column, () => {
      const marks = new Set<string>();
      for (const row of table.rows) {
        for (const cell of column < 0 ? row : [row[column] ?? ""]) {
          const mark = /^[-+\u2212]?[\d.,]*?\d([.,])\d+(e[-+]?\d+)?$/i.exec(cell)?.[1];
          if (mark && !AMBIGUOUS.test(tidy(cell)) && cell.split(mark).length === 2) marks.add(mark);
        }
      }
      return marks.size === 0 && column >= 0 ? marksFor(-1) : marks;
    });

  const isDecimalMark = (mark: string, row: number, column: number): boolean => {
    const marks = marksFor(column);
    if (
      mark === "."
        ? marks.has(".") || !marks.has(",")
        : marks.size === 0
          ? table.delimiter === ";"
          : !marks.has(".")
    )
      return true;
    if (mark === "," && table.delimiter !== ";" && marks.size === 1) return false;
    throw cellFault(
      table,
      row,
      column,
      `is ambiguous: its "${mark}" may mark decimals or thousands. Write decimal points, and no thousands separators.`,
    );
  };

  return (row, column) => {
    const cell = cellAt(table, row, column);
    const text = PLAIN.test(cell) ? cell : tidy(cell);
    if (table.delimiter && AMBIGUOUS.test(text)) {
      const mark = text[text.length - 4];
      return Number(text.replace(mark, isDecimalMark(mark, row, column) ? "." : ""));
    }
    if (PLAIN.test(text)) return Number(text);
    if (isMissing(cell)) return Number.NaN;
    const [, sign, whole, , rest = ""] =
      /^([-+]?)([1-9]\d{0,2}([.,'])\d{3}(?:\3\d{3})*)((?!\3)[.,]\d+)?$/.exec(text) ?? [];
    const plain = whole
      ? `${sign}${whole.replace(/\D/g, "")}${rest.replace(",", ".")}`
      : text.replace(",", ".");
    return PLAIN.test(plain) ? Number(plain) : undefined;
  };
}

/**
 * Rewrites full-width digits, a typographic minus, Fortran's D exponent and spaces between thousands in the plain
 * form. Superscripts and fractions are left alone, and so refused: in "0.3²" the 2 is not a further digit.
 */
function tidy(cell: string): string {
  return cell
    .replace(/[\uff0b-\uff19\uff25\uff45\s]/g, (letter) => letter.normalize("NFKC"))
    .replace(/^[\u2212\u2013]/, "-")
    .replace(/(?<=\d\.?)d(?=[-+]?\d+$)/i, "e")
    .replace(/(?<=^[-+]?\d{1,3}(\s\d{3})*)\s(?=\d{3}(\D|$))/g, "");
}

/** Like `numberReader`, but throws if a cell is neither a finite number nor missing. */
export function finiteReader(table: Table): (row: number, column: number) => number {
  const read = numberReader(table);
  return (row, column) => {
    const value = read(row, column);
    if (value !== undefined && Math.abs(value) !== Number.POSITIVE_INFINITY) return value;
    throw cellFault(
      table,
      row,
      column,
      "is not a finite number. Correct it, or if it stands for a missing one, name it with `fillValues`.",
    );
  };
}

/**
 * Whether a value is a customary marker for missing data: -999 or a longer run of nines, 1e20, one of
 * NetCDF's default fill values, or any magnitude from 1e30 up. Positive nines are not, since 99999 can be a
 * pressure.
 */
export function isUsualFill(value: number): boolean {
  const isNegative = value <= -999 && /^-(9{3,}(\.9+)?|3276[78])$/.test(String(value));
  return isNegative || Math.abs(Math.fround(value)) === Math.fround(1e20) || Math.abs(value) >= 1e30;
}

export function isAmong(fills: readonly (number | string)[] | undefined, value: number): boolean {
  return fills?.some((fill) => Math.fround(Number(fill)) === Math.fround(value)) ?? false;
}

const FILLS_WANTED = { error: "a list of numbers or words" };

/** The schema of the further cells that stand for a missing value. */
export const FILL_VALUES: z.ZodType<readonly (number | string)[], readonly (number | string)[]> = z
  .array(z.union([z.number(), z.string().trim().min(1).max(100)], FILLS_WANTED), FILLS_WANTED)
  .min(1);
