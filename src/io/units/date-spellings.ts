/** Parses dates in their usual spellings into milliseconds since 1970, in any calendar. A date without a zone is in UTC. */
import { type CalendarName, startOfDay } from "./calendars.ts";

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
export const CLOCK =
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
export function orderShownBy(text: string): boolean | undefined {
  const [, first, mark, second] = DAY_AND_MONTH.exec(text) ?? [];
  return Number(first) > 12 || mark === "." ? true : Number(second) > 12 ? false : undefined;
}
