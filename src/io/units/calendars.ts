/**
 * The calendars of the CF conventions. An instant is a number of milliseconds since the start of 1970 in its
 * own calendar, so instants of two calendars must not be compared.
 */
import { modulo, sum } from "../../support/arrays.ts";

export type CalendarName = "standard" | "proleptic_gregorian" | "julian" | "noleap" | "all_leap" | "360_day";

export const DAY = 86_400_000;

/** Leap seconds shift nothing that an analysis can resolve, so the calendars utc and tai count as Gregorian. */
const SPELLINGS: Readonly<Record<CalendarName, RegExp>> = {
  standard: /^(standard|gregorian|mixed)$/,
  proleptic_gregorian: /^(prolepticgregorian|gregorianproleptic|utc|tai|iso8601)$/,
  julian: /^julian$/,
  noleap: /^(noleap|365days?)$/,
  all_leap: /^(allleap|366days?)$/,
  "360_day": /^(360days?|thirtydaymonths)$/,
};

/** Returns undefined for the calendar "none", and for any that is not known. */
export function calendarNamed(text = "standard"): CalendarName | undefined {
  const plain = text.toLowerCase().replace(/[^a-z\d]/g, "");
  return (Object.keys(SPELLINGS) as CalendarName[]).find((name) => SPELLINGS[name].test(plain));
}

type UniformCalendar = Exclude<CalendarName, "standard">;

/** Counts the days from the start of year 1 to the start of this year. Year 0 comes before year 1. */
function daysBefore(year: number, calendar: UniformCalendar): number {
  const past = year - 1;
  const every = (years: number): number => Math.floor(past / years);
  if (calendar === "julian") return 365 * past + every(4);
  if (calendar === "proleptic_gregorian") return 365 * past + every(4) - every(100) + every(400);
  return { noleap: 365, all_leap: 366, "360_day": 360 }[calendar] * past;
}

function monthLengths(year: number, calendar: UniformCalendar): number[] {
  const days = daysBefore(year + 1, calendar) - daysBefore(year, calendar);
  return days === 360 ? new Array(12).fill(30) : [31, days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
}

/** By 1970 the Julian calendar had fallen this many days behind the Gregorian. */
const JULIAN_LAG = 13;

/** The standard calendar is Julian up to 4 October 1582, and Gregorian from the next day, the 15th. */
const FIRST_GREGORIAN_DAY = Date.UTC(1582, 9, 15);

/** Returns the instant at which a day starts, or NaN if the calendar has no such day. */
export function startOfDay([year, month, day]: readonly number[], calendar: CalendarName): number {
  if (calendar === "standard") {
    const gregorian = startOfDay([year, month, day], "proleptic_gregorian");
    if (gregorian >= FIRST_GREGORIAN_DAY) return gregorian;
    const julian = startOfDay([year, month, day], "julian") + JULIAN_LAG * DAY;
    return julian < FIRST_GREGORIAN_DAY ? julian : Number.NaN;
  }
  // The Julian calendar has no year 0, so its year -1 comes directly before year 1.
  const counted = calendar === "julian" && year < 0 ? year + 1 : year;
  const lengths = monthLengths(counted, calendar);
  if (!(day >= 1 && day <= lengths[month - 1])) return Number.NaN;
  return (
    (daysBefore(counted, calendar) -
      daysBefore(1970, calendar) +
      sum(lengths.slice(0, month - 1)) +
      day -
      1) *
    DAY
  );
}

/** Writes an instant as 2024-01-31, followed by its time of day to the second unless that is midnight. */
export function formatInstant(instant: number, calendar: CalendarName): string {
  const rounded = 1000 * Math.round(instant / 1000);
  if (!(Math.abs(rounded) < 1e17)) return "no date";
  if (calendar === "standard") {
    return rounded >= FIRST_GREGORIAN_DAY
      ? formatInstant(rounded, "proleptic_gregorian")
      : formatInstant(rounded - JULIAN_LAG * DAY, "julian");
  }
  let day = Math.floor(rounded / DAY) + daysBefore(1970, calendar);
  let year = Math.floor((400 * day) / daysBefore(401, calendar)) - 1;
  while (daysBefore(year + 1, calendar) <= day) year++;
  day -= daysBefore(year, calendar);
  const lengths = monthLengths(year, calendar);
  let month = 0;
  while (day >= lengths[month]) day -= lengths[month++];
  const shown = calendar === "julian" && year < 1 ? year - 1 : year;
  const padded = (value: number, width: number): string => String(Math.abs(value)).padStart(width, "0");
  const clock = new Date(modulo(rounded, DAY)).toISOString().slice(10, 19).replace(/:00$/, "");
  return `${shown < 0 ? "-" : ""}${padded(shown, 4)}-${padded(month + 1, 2)}-${padded(day + 1, 2)}${clock === "T00:00" ? "" : clock}`;
}
