/** From a table's rows to observations of a state. */
import { locate, type Observable, observablesOf } from "../../observations/interpolation.ts";
import type { Axis, Layout } from "../../observations/layout.ts";
import {
  type Batch,
  type Dropped,
  NONE_DROPPED,
  type Observation,
  type Operators,
} from "../../observations/observations.ts";
import { remember } from "../../support/arrays.ts";
import { suggest } from "../../support/words.ts";
import { BARE_NAME } from "../netcdf/dataset.ts";
import { cellAt, cellFault, findColumn, numberReader, requireColumn } from "./cells.ts";
import { dateConverter, dateReader } from "./dates.ts";
import { DEVIATION_NAMES, isMissing, plainName, type Table, VALUE_NAMES } from "./table.ts";

export const TIME_NAMES = ["time", "date", "datetime", "timestamp"];

const SYNONYMS = [["latitude", "lat"], ["longitude", "lon", "long", "lng"], TIME_NAMES, ["level", "lev"]];

/** A row's observation, or why there is none. */
export type Entry = Observation | keyof Dropped;

export interface TableOptions {
  readonly operators?: Operators;
  /** Numbers that stand for a missing value, besides the usual ones. */
  readonly fillValues?: readonly number[];
}

/** -999 and its kin, 1e20, and NetCDF's default. Positive nines are left alone: 99999 is a pressure. */
function isUsualFill(value: number): boolean {
  return (
    (value <= -999 && /^-9{3,}(\.9+)?$/.test(String(value))) ||
    Math.abs(Math.fround(value)) === Math.fround(1e20) ||
    Math.abs(value) >= 1e30
  );
}

export function readObservations(
  table: Table,
  layout: Layout,
  { operators, fillValues = [] }: TableOptions,
): Entry[] {
  const values = requireColumn(table, VALUE_NAMES, "the observed value");
  const deviations = requireColumn(table, DEVIATION_NAMES, "the standard deviation of its error");
  if (table.rows.length === 0) return [];
  const kinds = findColumn(table, ["kind"]);
  const observableAt = observableReader(table, observablesOf(layout, operators));
  const read = numberReader(table);
  const number = (row: number, column: number): number => {
    const value = read(row, column);
    if (value !== undefined && Math.abs(value) !== Number.POSITIVE_INFINITY) return value;
    throw cellFault(
      table,
      row,
      column,
      "is not a finite number. Correct it, or leave it empty if it is missing.",
    );
  };
  const measured = (row: number, column: number): number => {
    const value = number(row, column);
    return isUsualFill(value) || fillValues.some((fill) => Math.fround(fill) === Math.fround(value))
      ? Number.NaN
      : value;
  };
  const readers = new Map<Axis, (row: number) => number>();
  const readerOf = (axis: Axis): ((row: number) => number) =>
    remember(readers, axis, () => coordinateReader(table, axis, read, number));

  return table.rows.map((_, row) => {
    const [value, deviation] = [measured(row, values), measured(row, deviations)];
    if (Number.isNaN(value + deviation)) return "missing";
    if (!(deviation >= 1e-30))
      throw cellFault(
        table,
        row,
        deviations,
        "is not above 0. Every observation needs an error; give a small one if it is nearly exact.",
      );
    const observable = observableAt(row);
    if (
      !observable ||
      observable.variables.some(({ axes }) => axes.some((axis) => Number.isNaN(readerOf(axis)(row))))
    )
      return "missing";
    const site = locate(layout, observable, (axis) => readerOf(axis)(row));
    if (typeof site === "string") return site;
    return {
      ...site,
      kind: (kinds === undefined ? undefined : table.rows[row][kinds]) || undefined,
      value,
      deviation,
    };
  });
}

export function gatherBatch(entries: Iterable<Entry>): Batch {
  const batch = { ...NONE_DROPPED, observations: [] as Observation[] };
  for (const entry of entries) {
    if (typeof entry === "string") batch[entry]++;
    else batch.observations.push(entry);
  }
  return batch;
}

function observableReader(
  table: Table,
  observables: readonly Observable[],
): (row: number) => Observable | undefined {
  const names = observables.map(({ name }) => name);
  const headings = ["variable", "var", "field"];
  const column =
    names.length > 1
      ? requireColumn(table, headings, `which of ${names.slice(0, 10).join(", ")} each row measures`)
      : findColumn(table, headings.slice(0, 1));
  // A bare array has no name to match.
  if (column === undefined || names.join() === BARE_NAME) return () => observables[0];
  const found = new Map<string, Observable>();
  return (row) => {
    const cell = cellAt(table, row, column);
    if (isMissing(cell) && !names.includes(cell)) return names.length === 1 ? observables[0] : undefined;
    return remember(found, cell, () => {
      const alike = observables.filter(({ name }) =>
        names.includes(cell) ? name === cell : plainName(name) === plainName(cell),
      );
      if (alike.length === 1) return alike[0];
      throw cellFault(table, row, column, `is not among those of the state. ${suggest(cell, names)}`);
    });
  };
}

function coordinateReader(
  table: Table,
  axis: Axis,
  read: (row: number, column: number) => number | undefined,
  number: (row: number, column: number) => number,
): (row: number) => number {
  const { name, role, size, coordinates } = axis;
  if (size === 1) return () => coordinates?.[0] ?? 0;
  const synonyms = SYNONYMS.find((names) => names.includes(role ?? plainName(name))) ?? [];
  const meaning = coordinates
    ? `its coordinate, from ${coordinates[0]} to ${coordinates[size - 1]}`
    : `the index along it, from 0 to ${size - 1}`;
  const column = requireColumn(
    table,
    [name, ...synonyms],
    `the state has that dimension, and each row needs ${meaning}`,
  );
  if (role === "latitude") {
    return (row) => {
      const latitude = number(row, column);
      if (!(Math.abs(latitude) > 90) || isUsualFill(latitude))
        return isUsualFill(latitude) ? Number.NaN : latitude;
      throw cellFault(table, row, column, "is not from -90 to 90. Are latitude and longitude swapped?");
    };
  }
  // A longitude of -999 would otherwise wrap round to 81 east.
  if (role === "longitude")
    return (row) => (isUsualFill(number(row, column)) ? Number.NaN : number(row, column));
  if (role !== "time") return (row) => number(row, column);
  const [dateAt, convert] = [dateReader(table, column), dateConverter(axis.units, axis.calendar)];
  return (row) => {
    const plain = read(row, column);
    // A number beyond the axis, such as 20240131, may yet be a date.
    const isCompactDate =
      /^(19|20)\d{6}(\d\d){0,3}$/.test(table.rows[row][column]) &&
      !(Number(plain) <= Math.max(coordinates?.[0] ?? 0, coordinates?.[size - 1] ?? 0));
    if (plain !== undefined && !(isCompactDate && convert)) return plain;
    if (convert) return convert(dateAt(row));
    throw cellFault(
      table,
      row,
      column,
      `must be a number in the file's units (${axis.units}), since its calendar or units do not convert from dates.`,
    );
  };
}
