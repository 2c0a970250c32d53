/** Reads a table's times as coordinates of a file's time axis. */
import type { Axis } from "../../observations/layout.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { DAY } from "../units/calendars.ts";
import { parseDate } from "../units/date-spellings.ts";
import { countsFromEpoch, timeScaleOf } from "../units/time-units.ts";
import { measures } from "../units/units.ts";
import { cellFault, numberReader } from "./cells.ts";
import { type TableAccount, unitOf } from "./column-units.ts";
import { dateReader, splitTimeColumns } from "./dates.ts";
import { isMissing, plainName } from "./header.ts";

export const TIME_NAMES = ["time", "date", "datetime", "timestamp"];

/** A spreadsheet stores a date as a count of days, which is this at the start of 1970. */
const SPREADSHEET_1970 = 25_569;

/** Returns a function that converts a number in the column to the axis's units, by the unit that the column states. */
function numberConverter(account: TableAccount, axis: Axis, column: number): (time: number) => number {
  const { table } = account;
  const [stated, scale] = [unitOf(table, column), timeScaleOf(axis)];
  if (!stated || !axis.units || stated === axis.units) return Number;
  if (countsFromEpoch(stated)) {
    const own = timeScaleOf({ units: stated, calendar: axis.calendar });
    if (!own || !scale) {
      throw new InputError(
        `${table.place(-1)} gives ${quote(table.columns[column])} in ${quote(stated)}, which does not convert to the file's ${quote(axis.units)}. Give it in the file's units.`,
      );
    }
    account.note(column, `converted from ${stated} to ${axis.units}`);
    return (time) => scale.coordinateAt(own.instantAt(time));
  }
  // Anything else in the brackets, such as UTC or yyyymmdd, is about dates.
  if (!measures(stated, "s")) return Number;
  const { factor } = account.conversion(column, stated, {
    name: axis.name,
    units: axis.units.replace(/\s+since.*/is, ""),
  });
  return (time) => time * factor;
}

export function timeReader(account: TableAccount, axis: Axis, column: number): (row: number) => number {
  const { table } = account;
  const { units, calendar, coordinates = [], size } = axis;
  const scale = timeScaleOf(axis);
  const [read, dateAt] = [numberReader(table), dateReader(table, column, scale?.calendar)];
  const split = splitTimeColumns(table);
  for (const part of split?.filter((own) => own !== column) ?? []) account.note(part, "part of the time");
  let convert: ((time: number) => number) | undefined;
  const isOnAxis = (time: number): boolean => (time - coordinates[0]) * (time - coordinates[size - 1]) <= 0;
  const isNamedDate = plainName(table.columns[column]) === "date";
  const statesNumbers = countsFromEpoch(unitOf(table, column));
  /** Decides whether a number such as 20240131 is a date, as opposed to a time in the file's units. */
  const isDate = (row: number, plain: number): boolean => {
    const cell = table.rows[row][column];
    if (!scale || statesNumbers || !/^(19|20)\d{6}(\d\d){0,3}$/.test(cell)) return false;
    const time = scale.coordinateAt(parseDate(cell, undefined, scale.calendar));
    if (isNamedDate || !isOnAxis(plain)) return isNamedDate || !Number.isNaN(time);
    if (!isOnAxis(time)) return false;
    throw cellFault(
      table,
      row,
      column,
      `is ambiguous: it could be a date, or ${units}. Write it as 2024-01-31.`,
    );
  };
  return (row) => {
    const plain = split ? undefined : read(row, column);
    if (plain !== undefined && !isDate(row, plain)) {
      convert ??= numberConverter(account, axis, column);
      const time = convert(plain);
      if (
        scale &&
        !isOnAxis(time) &&
        isOnAxis(scale.coordinateAt((plain - SPREADSHEET_1970) * DAY)) &&
        plain > 1e4
      )
        account.warn(
          `${table.name}: some times lie outside the file's when read in its ${quote(units)}, and inside as a spreadsheet's day numbers. ` +
            `If they are those, head the column "time (days since 1899-12-30)".`,
        );
      return time;
    }
    if (scale) return scale.coordinateAt(dateAt(row));
    if (isMissing(table.rows[row][column])) return Number.NaN;
    const facts = units
      ? `its units are ${quote(units)}${calendar ? ` in the calendar ${quote(calendar)}` : ""}`
      : "it states no units";
    throw cellFault(
      table,
      row,
      column,
      `must be a number, as the file counts time. The file's time has no fixed dates, since ${facts}.`,
    );
  };
}
