/** Reads the times of observations, which a file holds as numbers or as dates in text. */
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { calendarOf, unitsOf } from "../netcdf/coordinates.ts";
import type { Dataset, DataVariable } from "../netcdf/dataset.ts";
import { unpack } from "../netcdf/packing.ts";
import { parseDate } from "../units/date-spellings.ts";
import { timeScaleOf } from "../units/time-units.ts";
import { isText, labelsOf, type Origin } from "./reading.ts";
import type { ObservationFile } from "./records.ts";

export interface TimeColumn {
  readonly scale: NonNullable<ObservationFile["time"]>;
  readonly values: Float64Array;
}

export function readTimes(variable: DataVariable, dataset: Dataset, origin: Origin): TimeColumn {
  if (isText(variable)) return readDates(variable, origin);
  const [units = "", calendar] = [unitsOf(variable), calendarOf(variable, dataset)];
  const scale = calendar ? { units, calendar } : { units };
  if (!timeScaleOf(scale))
    origin.warn(
      `the times in ${variable.name} cannot be tied to dates, since their unit is ${quote(units)}` +
        `${calendar ? ` in the calendar ${quote(calendar)}` : ""}. Give them a unit such as "days since 2000-01-01".`,
    );
  return { scale, values: unpack(variable) };
}

function readDates(variable: DataVariable, origin: Origin): TimeColumn {
  const scale = { units: "seconds since 1970-01-01 00:00:00", calendar: "proleptic_gregorian" } as const;
  const epoch = parseDate("1970-01-01T00:00:00Z", undefined, scale.calendar);
  // Neighbours often share a date, and parsing one is slow.
  let [lastText, lastSeconds] = ["", Number.NaN];
  const secondsAt = (text: string): number => {
    if (text === "") return Number.NaN;
    if (text !== lastText)
      [lastText, lastSeconds] = [text, (parseDate(text, undefined, scale.calendar) - epoch) / 1000];
    if (!Number.isNaN(lastSeconds)) return lastSeconds;
    throw new InputError(
      `${origin.name} has ${quote(text)} in ${variable.name}, which is not a date. Write dates as 2024-01-31T12:00:00Z.`,
    );
  };
  return { scale, values: Float64Array.from(labelsOf(variable), secondsAt) };
}
