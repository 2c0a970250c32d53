/** Reads the units of a CF time coordinate, such as "days since 1850-01-01", in any calendar. */
import { type CalendarName, calendarNamed, DAY, formatInstant, startOfDay } from "./calendars.ts";
import { parseDate } from "./date-spellings.ts";
import { conversionBetween } from "./units.ts";

export interface TimeScale {
  readonly calendar: CalendarName;
  /** The length of one unit, in milliseconds. */
  readonly unit: number;
  instantAt(coordinate: number): number;
  coordinateAt(instant: number): number;
  format(coordinate: number): string;
}

const SINCE = /^\s*(\w+)\s+(?:since|after|from|ref)\s+(.*\S)\s*$/is;

/** An epoch may stop after any field, need not pad its numbers, and may end in a zone. */
const EPOCH =
  /^([-+]?\d{1,7})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:(?:T|_|,?\s+)(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?)?)?\s*(?:Z|UTC|GMT)?\s*(?:([-+]|(?<=\s))(\d\d?)(?::?(\d\d))?)?$/i;

export function countsFromEpoch(units = ""): boolean {
  return SINCE.test(units);
}

/** Returns the length of a unit of time in milliseconds, or NaN if it has no fixed length in this calendar. */
export function unitLength(unit: string, calendar?: CalendarName): number {
  const word = unit.toLowerCase().replace(/(?<=..)s$/, "");
  if (word === "month" && calendar === "360_day") return 30 * DAY;
  if (word === "common_year") return 365 * DAY;
  // Only in the idealized calendars are all years equally long.
  const year = { noleap: 365, all_leap: 366, "360_day": 360 }[calendar as string];
  if (word === "year" && year) return year * DAY;
  const conversion = conversionBetween(unit.toLowerCase().replace(/(?<=sec)s$/, ""), "ms");
  return typeof conversion === "object" ? conversion.factor : Number.NaN;
}

function epochOf(text: string, calendar: CalendarName): number {
  const dashed = text
    .replace(/^(\d{4})(\d\d)(\d\d)(?!\d)/, "$1-$2-$3")
    .replace(/T(\d\d)(\d\d)(\d\d)?/, (_, ...parts) => `T${parts[0]}:${parts[1]}:${parts[2] ?? 0}`);
  const match = EPOCH.exec(dashed);
  // Ferret writes 01-JAN-2024, and people write all that they would in a table.
  if (!match) return parseDate(text, undefined, calendar);
  const [
    ,
    year,
    month = 1,
    day = 1,
    hours = 0,
    minutes = 0,
    seconds = 0,
    sign,
    zoneHours = 0,
    zoneMinutes = 0,
  ] = match;
  const zone = (sign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  const clock = (60 * Number(hours) + Number(minutes) - zone) * 60_000 + Number(seconds) * 1000;
  return startOfDay([year, month, day].map(Number), calendar) + clock;
}

/** Returns undefined if the units and the calendar do not tie the coordinate to dates. */
export function timeScaleOf({
  units = "",
  calendar: name,
}: {
  units?: string;
  calendar?: string;
}): TimeScale | undefined {
  const [match, calendar] = [SINCE.exec(units), calendarNamed(name)];
  if (!match || !calendar) return undefined;
  const [unit, epoch] = [unitLength(match[1], calendar), epochOf(match[2], calendar)];
  if (Number.isNaN(unit + epoch)) return undefined;
  const instantAt = (coordinate: number): number => epoch + coordinate * unit;
  return {
    calendar,
    unit,
    instantAt,
    coordinateAt: (instant) => (instant - epoch) / unit,
    format: (coordinate) => formatInstant(instantAt(coordinate), calendar),
  };
}
