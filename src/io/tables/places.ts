/** A table's columns of coordinates. */
import type { Axis } from "../../observations/layout.ts";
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

/** A function that gives each row's coordinate along the axis: NaN where it is missing. */
export function coordinateReader(table: Table, axis: Axis): (row: number) => number {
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
  const number = finiteReader(table);
  if (!role) return (row) => number(row, column);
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
export function onlyCoordinate(
  table: Table,
  axis: Axis,
  onWarning?: (message: string) => void,
): () => number {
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
