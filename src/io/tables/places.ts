/** A table's columns of coordinates. */
import { gridLocator } from "../../observations/curvilinear.ts";
import type { Axis, Variable } from "../../observations/layout.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import {
  cellAt,
  cellFault,
  findColumn,
  finiteReader,
  isUsualFill,
  numberReader,
  requireColumn,
} from "./cells.ts";
import { dateConverter, dateReader, splitTimeColumns } from "./dates.ts";
import { isMissing, plainName, type Table } from "./table.ts";

export const TIME_NAMES = ["time", "date", "datetime", "timestamp"];

const SYNONYMS = [["latitude", "lat"], ["longitude", "lon", "long", "lng"], TIME_NAMES, ["level", "lev"]];

function headingsOf({ name, coordinateName = name, role }: Axis): string[] {
  return [coordinateName, ...(SYNONYMS.find((names) => names.includes(role ?? plainName(name))) ?? [])];
}

/** A function that gives a row's coordinate along an axis of a variable: NaN where it is missing. */
export function placeReader(
  table: Table,
  onWarning?: (message: string) => void,
): (row: number, axis: Axis, variable: Variable) => number {
  const byAxis = new Map<Axis, (row: number) => number>();
  const byDegrees = new Map<unknown, ((row: number) => number[]) | null>();
  return (row, axis, variable) => {
    const { degrees, horizontal } = variable;
    const placeOf =
      degrees &&
      horizontal.includes(axis) &&
      remember(byDegrees, degrees, () => curvilinearReader(table, variable));
    if (placeOf) return placeOf(row)[horizontal.indexOf(axis)];
    return remember(byAxis, axis, () =>
      axis.size === 1 ? onlyCoordinate(table, axis, onWarning) : coordinateReader(table, axis),
    )(row);
  };
}

/** Null if the table gives the grid's own dimensions, which need no search. */
function curvilinearReader(table: Table, variable: Variable): ((row: number) => number[]) | null {
  const { horizontal } = variable;
  if (horizontal.every((axis) => findColumn(table, headingsOf(axis)) !== undefined)) return null;
  const [latitudeAt, longitudeAt] = (["latitude", "longitude"] as const).map((role) => {
    const meaning = `the place in degrees, unless columns give the grid's ${horizontal.map(({ name }) => name).join(" and ")}`;
    return degreesReader(
      table,
      role,
      requireColumn(table, headingsOf({ name: role, role, size: 0 }), meaning),
    );
  });
  const locate = gridLocator(variable);
  let last = { row: -1, place: [0] };
  return (row) => {
    if (row === last.row) return last.place;
    const [latitude, longitude] = [latitudeAt(row), longitudeAt(row)];
    const indices = Number.isNaN(latitude + longitude)
      ? [Number.NaN, Number.NaN]
      : locate(latitude, longitude);
    const place = horizontal.map(({ coordinates }, axis) => {
      const index = indices?.[axis] ?? Number.POSITIVE_INFINITY;
      if (!coordinates || !Number.isFinite(index)) return index;
      return coordinates[Math.floor(index)] * (1 - (index % 1)) + coordinates[Math.ceil(index)] * (index % 1);
    });
    last = { row, place };
    return place;
  };
}

function coordinateReader(table: Table, axis: Axis): (row: number) => number {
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
  if (role) return degreesReader(table, role, column);
  const number = finiteReader(table);
  return (row) => number(row, column);
}

function degreesReader(
  table: Table,
  role: "latitude" | "longitude",
  column: number,
): (row: number) => number {
  const number = finiteReader(table);
  return (row) => {
    const degrees = number(row, column);
    // A longitude of -999 would otherwise wrap round to 81 east.
    if (isUsualFill(degrees)) return Number.NaN;
    if (role === "longitude" || !(Math.abs(degrees) > 90)) return degrees;
    throw cellFault(table, row, column, "is not from -90 to 90. Are latitude and longitude swapped?");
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
  return (row) => {
    const plain = isSplit ? undefined : read(row, column);
    // A number beyond the axis, such as 20240131, may yet be a date.
    const isCompactDate =
      /^(19|20)\d{6}(\d\d){0,3}$/.test(table.rows[row][column]) &&
      !(Number(plain) <= Math.max(coordinates[0], coordinates[size - 1]));
    if (plain !== undefined && !(isCompactDate && convert)) return plain;
    if (convert) return convert(dateAt(row));
    throw cellFault(
      table,
      row,
      column,
      `must be a number in the file's units (${units}), since its calendar or units do not convert from dates.`,
    );
  };
}

/** An axis of one node needs no column. Every row is taken as lying there, with a warning if the table says otherwise. */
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
      // A column that is not needed need not be readable.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return () => only ?? 0;
}
