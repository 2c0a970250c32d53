/** Reads the position of each row from a table's columns of coordinates. */

import { gridLocator } from "../../observations/curvilinear.ts";
import type { Axis, Variable } from "../../observations/layout.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import {
  cellAt,
  cellFault,
  findColumn,
  finiteReader,
  isAmong,
  isUsualFill,
  numberReader,
  requireColumn,
} from "./cells.ts";
import { dateConverter, dateReader, parseDate, splitTimeColumns } from "./dates.ts";
import { isMissing, plainName, type Table } from "./table.ts";

export const TIME_NAMES = ["time", "date", "datetime", "timestamp"];

const SYNONYMS = [["latitude", "lat"], ["longitude", "lon", "long", "lng"], TIME_NAMES, ["level", "lev"]];

function headingsOf({ name, coordinateName = name, role }: Axis): string[] {
  return [coordinateName, ...(SYNONYMS.find((names) => names.includes(role ?? plainName(name))) ?? [])];
}

/** Returns a function that gives a row's coordinate along an axis of a variable, or NaN if it is missing. */
export function placeReader(
  table: Table,
  {
    fillValues = [],
    onWarning,
  }: { fillValues?: readonly number[]; onWarning?: (message: string) => void } = {},
): (row: number, axis: Axis, variable: Variable) => number {
  const byAxis = new Map<Axis, (row: number) => number>();
  const byDegrees = new Map<unknown, ((row: number) => number[]) | null>();
  return (row, axis, variable) => {
    const { degrees, horizontal } = variable;
    const placeOf =
      degrees &&
      horizontal.includes(axis) &&
      remember(byDegrees, degrees, () => curvilinearReader(table, variable, fillValues));
    if (placeOf) return placeOf(row)[horizontal.indexOf(axis)];
    return remember(byAxis, axis, () =>
      axis.size === 1 ? onlyCoordinate(table, axis, onWarning) : coordinateReader(table, axis, fillValues),
    )(row);
  };
}

/**
 * Returns a function that converts a row's latitude and longitude to coordinates on a curvilinear grid, or
 * null if the table gives only the grid's own dimensions. If the table has both, the degrees are used, since
 * columns X and Y may well belong to a map projection instead.
 */
function curvilinearReader(
  table: Table,
  variable: Variable,
  fills: readonly number[],
): ((row: number) => number[]) | null {
  const { horizontal } = variable;
  const own = horizontal.map((axis) => findColumn(table, headingsOf(axis)));
  const roles = ["latitude", "longitude"] as const;
  const headings = roles.map((role) => headingsOf({ name: role, role, size: 0 }));
  const hasDegrees = headings.every((names) => ![undefined, ...own].includes(findColumn(table, names)));
  if (!hasDegrees && !own.includes(undefined)) return null;
  const meaning = `the place in degrees, unless columns give the grid's ${horizontal.map(({ name }) => name).join(" and ")}`;
  const [latitudeAt, longitudeAt] = roles.map((role, index) =>
    degreesReader(table, role, requireColumn(table, headings[index], meaning), fills),
  );
  const locate = gridLocator(variable);
  let last = { row: -1, place: [0] };
  return (row) => {
    if (row === last.row) return last.place;
    const [latitude, longitude] = [latitudeAt(row), longitudeAt(row)];
    const indices = Number.isNaN(latitude + longitude)
      ? [Number.NaN, Number.NaN]
      : locate(latitude, longitude);
    const place = horizontal.map(({ coordinates, size }, axis) => {
      const index = indices?.[axis] ?? Number.POSITIVE_INFINITY;
      if (!coordinates || !Number.isFinite(index)) return index;
      // The cell that wraps round has no upper coordinate, so the last spacing is extended into it.
      const below = Math.min(Math.floor(index), size - 2);
      return coordinates[below] + (index - below) * (coordinates[below + 1] - coordinates[below]);
    });
    last = { row, place };
    return place;
  };
}

function coordinateReader(table: Table, axis: Axis, fills: readonly number[] = []): (row: number) => number {
  const { role, size, coordinates, labels } = axis;
  const span = coordinates
    ? `its coordinate, from ${coordinates[0]} to ${coordinates[size - 1]}`
    : `the index along it, from 0 to ${size - 1}`;
  const column = requireColumn(
    table,
    headingsOf(axis),
    `the state has that dimension, and each row needs ${labels ? "one of its labels" : span}`,
  );
  if (labels) {
    const indices = new Map(labels.map((label, index) => [label, index]));
    return (row) => {
      const cell = cellAt(table, row, column);
      return indices.get(cell) ?? (isMissing(cell) ? Number.NaN : (indices.get(String(Number(cell))) ?? -1));
    };
  }
  if (role === "time") return timeReader(table, axis, column);
  if (role) return degreesReader(table, role, column, fills);
  const number = finiteReader(table);
  return (row) => number(row, column);
}

/** Grids that overlap at their seam run somewhat past 360. */
const LARGEST_LONGITUDE = 720;

/** Matches a heading that counts degrees west or south, such as "Lon (°W)". */
const REVERSED = /[([](?:[^)\]]*(?:[°º_\s]|deg(?:rees?)?))?(?:s|w|south|west)\s*[)\]]/i;

function degreesReader(
  table: Table,
  role: "latitude" | "longitude",
  column: number,
  fills: readonly number[],
): (row: number) => number {
  const number = finiteReader(table);
  const isReversed = REVERSED.test(table.columns[column]);
  return (row) => {
    const degrees = number(row, column);
    // A longitude of -999 would otherwise wrap round to 81 east.
    if (isUsualFill(degrees) || isAmong(fills, degrees)) return Number.NaN;
    const refuse = (fault: string): InputError => cellFault(table, row, column, fault);
    if (role === "latitude" && Math.abs(degrees) > 90)
      throw refuse("is not from -90 to 90. Are latitude and longitude swapped?");
    if (Math.abs(degrees) > LARGEST_LONGITUDE)
      throw refuse("is no longitude. If it stands for a missing one, name it as a fill value.");
    if (isReversed && degrees < 0)
      throw refuse(
        "is ambiguous: its heading and its sign each reverse it. Count degrees north and east, and say so in the heading.",
      );
    return isReversed ? -degrees : degrees;
  };
}

function timeReader(
  table: Table,
  { units, calendar, coordinates = [], size }: Axis,
  column: number,
): (row: number) => number {
  const [read, dateAt, convert] = [
    numberReader(table),
    dateReader(table, column),
    dateConverter(units, calendar),
  ];
  const isSplit = splitTimeColumns(table) !== undefined;
  const isOnAxis = (time: number): boolean => (time - coordinates[0]) * (time - coordinates[size - 1]) <= 0;
  const isNamedDate = plainName(table.columns[column]) === "date";
  /** Decides whether a number such as 20240131 is a date, as opposed to a time in the file's units. */
  const isDate = (row: number, plain: number): boolean => {
    const cell = table.rows[row][column];
    if (!convert || !/^(19|20)\d{6}(\d\d){0,3}$/.test(cell)) return false;
    const time = convert(parseDate(cell));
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
    const plain = isSplit ? undefined : read(row, column);
    if (plain !== undefined && !isDate(row, plain)) return plain;
    if (convert) return convert(dateAt(row));
    throw cellFault(
      table,
      row,
      column,
      `must be a number in the file's units (${units}), since its calendar or units do not convert from dates.`,
    );
  };
}

/**
 * An axis of one node needs no column. Every row is taken to lie at that node, with a warning if the table
 * says otherwise.
 */
function onlyCoordinate(table: Table, axis: Axis, onWarning?: (message: string) => void): () => number {
  const only = axis.coordinates?.[0];
  if (only !== undefined && findColumn(table, headingsOf(axis)) !== undefined) {
    const slack = axis.role === "time" ? 1e-6 : 1e-6 * Math.abs(only);
    try {
      const coordinateAt = coordinateReader(table, axis);
      const row = table.rows.findIndex((_, index) => Math.abs(coordinateAt(index) - only) > slack);
      if (row >= 0)
        onWarning?.(
          `${table.place(row)} has another ${axis.name} than the state's only one. All rows are taken as observations of that.`,
        );
    } catch (error) {
      // The column is optional, so a cell that cannot be read is not an error.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return () => only ?? 0;
}
