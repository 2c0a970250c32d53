/** Parses dates in their usual spellings into milliseconds since 1970, in any calendar. A date without a zone is in UTC. */
import { remember } from "../../support/arrays.ts";
import { type CalendarName, startOfDay } from "../units/calendars.ts";
import { unitLength } from "../units/time-units.ts";
import { cellAt, cellFault, findColumn } from "./cells.ts";
import { isMissing } from "./header.ts";
import type { Table } from "./table.ts";

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const CLOCK =
  /(?:T|_|,?\s+)(\d{1,2})(?::(\d{1,2})(?::(\d{1,2}(?:[.,]\d+)?))?|(?<=T\d\d))\s*([ap]m)?\s*(?:Z|UTC|GMT)?\s*(?:([-+])(\d{1,2}):?(\d\d)?)?$/i;
const DAY_AND_MONTH = /^(\d{1,2})([-/.])(\d{1,2})\2(\d{4})(?!\d)/;

/**
 * Returns NaN if the text is not a date. An ambiguous date such as 01/02/2024 also gives NaN, unless
 * `isDayFirst` says which order to use.
 */
export function parseDate(
  text: string,
  isDayFirst?: boolean,
  calendar: CalendarName = "proleptic_gregorian",
): number {
  const compact = /^(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)?(\d\d)?Z?)?$/.exec(text);
  if (compact)
    return parseDate(
      `${compact.slice(1, 4).join("-")}T${compact
        .slice(4)
        .map((part) => part ?? "00")
        .join(":")}`,
      undefined,
      calendar,
    );
  const clock = CLOCK.exec(text);
  const midnight = startOfDay(calendarDay(text.slice(0, clock?.index).trim(), isDayFirst), calendar);
  if (!clock) return midnight;
  const [, hours, minutes = "0", seconds = "0", half, sign, zoneHours = "0", zoneMinutes = "0"] = clock;
  if (Number(hours) > (half ? 12 : 24) || Number(minutes) > 59 || Number.parseInt(seconds, 10) > 60)
    return Number.NaN;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : Number(hours);
  const zone = (sign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return (
    midnight +
    (60 * hour + Number(minutes) - zone) * 6e4 +
    Math.round(Number(seconds.replace(",", ".")) * 1e3)
  );
}

function calendarDay(text: string, isDayFirst: boolean | undefined): number[] {
  const yearFirst = /^(\d{4}|\d(?=-))([-/.])(\d{1,2})\2(\d{1,2})$/.exec(text);
  if (yearFirst) return [yearFirst[1], yearFirst[3], yearFirst[4]].map(Number);
  const numeric = DAY_AND_MONTH.exec(text);
  if (numeric?.[0] === text) {
    const [first, second, year] = [numeric[1], numeric[3], numeric[4]].map(Number);
    const dayFirst = orderShownBy(text) ?? (first === second || isDayFirst);
    return dayFirst === undefined ? [] : dayFirst ? [year, second, first] : [year, first, second];
  }
  const words =
    text
      .toLowerCase()
      .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b/g, "")
      .match(/[a-z]+|\d+/g) ?? [];
  const month =
    MONTHS.findIndex((name) => words.some((word) => word.length >= 3 && name.startsWith(word))) + 1;
  const [year, day] = [/^\d{4}$/, /^\d{1,2}$/].map((pattern) =>
    Number(words.find((word) => pattern.test(word))),
  );
  return words.length === 3 && month > 0 ? [year, month, day] : [];
}

/**
 * Returns whether the day comes before the month, or undefined if this date does not show it. A date written
 * with points, such as 01.02.2024, always has the day first.
 */
function orderShownBy(text: string): boolean | undefined {
  const [, first, mark, second] = DAY_AND_MONTH.exec(text) ?? [];
  return Number(first) > 12 || mark === "." ? true : Number(second) > 12 ? false : undefined;
}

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
  const hours = findColumn(table, ["hour", "hourutc"]);
  if (hours !== undefined) {
    const minutes = findColumn(table, ["minute"]);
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
  const zoned = columns.find((index) => OTHER_ZONE.test(table.columns[index]));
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
