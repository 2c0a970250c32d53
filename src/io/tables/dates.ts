/** Reads the dates in a table, which may be split over several columns. */
import { remember } from "../../support/arrays.ts";
import type { CalendarName } from "../units/calendars.ts";
import { CLOCK, orderShownBy, parseDate } from "../units/date-spellings.ts";
import { unitLength } from "../units/time-units.ts";
import { cellAt, cellFault, findColumn } from "./cells.ts";
import { isMissing, plainName } from "./header.ts";
import type { Table } from "./table.ts";

const TIME_OF_DAY = /^\d{1,2}:\d\d/;

/** Matches a heading that names a time zone other than UTC, such as "time (EST)". */
const OTHER_ZONE = /[([].*(\b(?!GMT)[A-Z]{2,3}T\b|\bLT\b|[Ll]ocal|(UTC|GMT) ?[-+] ?0?[1-9])/;

/**
 * If the table splits its times over several columns, returns their indices: the date, then the time of day
 * or the hour, then the minute if it has a column. Otherwise returns undefined.
 */
export function splitTimeColumns(table: Table): number[] | undefined {
  const dates = findColumn(table, ["date"]);
  if (dates === undefined) return undefined;
  const hours = findColumn(table, ["hour", "hourutc", "hr", "hh"]);
  if (hours !== undefined) {
    const minutes = findColumn(table, [
      "minute",
      ...(plainName(table.columns[hours]) === "hh" ? ["mm"] : []),
    ]);
    return minutes === undefined ? [dates, hours] : [dates, hours, minutes];
  }
  const times = findColumn(table, ["time", "timeutc", "utctime", "timegmt", "timeofday", "utc"]);
  if (times === undefined) {
    const clocks = table.columns.findIndex(
      (name, column) => /time/i.test(name) && TIME_OF_DAY.test(table.rows[0]?.[column] ?? ""),
    );
    if (clocks < 0 || CLOCK.test(table.rows[0][dates] ?? "")) return undefined;
    throw cellFault(
      table,
      0,
      clocks,
      'may be the time of day. If it is, in UTC, name its column "time"; if not, remove it.',
    );
  }
  const first = table.rows.findIndex((row) => !isMissing(row[times] ?? ""));
  if (first < 0) return undefined;
  if (/^\d+\.?\d*$/.test(table.rows[first][times])) {
    throw cellFault(
      table,
      first,
      times,
      "is ambiguous beside a date. Write a time of day as 06:00, or remove one of the two columns.",
    );
  }
  return TIME_OF_DAY.test(table.rows[first][times]) ? [dates, times] : undefined;
}

/** Returns a function that reads a row's date from the column, and gives NaN if the date is missing. */
export function dateReader(table: Table, column: number, calendar?: CalendarName): (row: number) => number {
  const columns = splitTimeColumns(table) ?? [column];
  const orders = new Set(table.rows.flatMap((row) => orderShownBy(row[columns[0]] ?? "") ?? []));
  const zoned = columns.find((index) =>
    OTHER_ZONE.test(`${table.columns[index]} (${table.units?.[index] ?? ""})`),
  );
  const parsed = new Map<string, number>();
  return (row) => {
    const cells = columns.map((index) => cellAt(table, row, index));
    if (cells.some(isMissing)) return Number.NaN;
    const [day, hour, minute = "00"] = cells;
    const text = hour === undefined ? day : `${day} ${/^\d{1,2}$/.test(hour) ? `${hour}:${minute}` : hour}`;
    if (zoned !== undefined && !CLOCK.exec(text)?.[5])
      throw cellFault(
        table,
        row,
        zoned,
        "is not in UTC, by its heading. Convert it, or write its offset, as in 2024-01-31T06:00-05:00.",
      );
    const date = remember(parsed, text, () =>
      parseDate(text, orders.size === 1 ? orders.has(true) : undefined, calendar),
    );
    if (!Number.isNaN(date)) return date;
    const isAmbiguous = !Number.isNaN(parseDate(text, true, calendar));
    if (
      !isAmbiguous &&
      calendar &&
      !/standard|gregorian/.test(calendar) &&
      !Number.isNaN(parseDate(text, true, "all_leap"))
    )
      throw cellFault(
        table,
        row,
        columns[0],
        `is no day of the file's ${calendar} calendar. Move it to a neighbouring day, or remove the row.`,
      );
    throw cellFault(
      table,
      row,
      columns[0],
      `${isAmbiguous ? "is ambiguous: nothing shows whether the day or the month comes first" : "is not a date"}. Write it as 2024-01-31 or 2024-01-31T06:00.`,
    );
  };
}

/** Converts a duration such as "6h", "30 min" or "1 day" to milliseconds. Anything else gives NaN. */
export function parseDuration(text: unknown): number {
  const [, count, unit] = /^(\d+\.?\d*) ?([a-z]+)$/i.exec(String(text).trim()) ?? [];
  return Number(count) * unitLength(unit ?? "");
}
