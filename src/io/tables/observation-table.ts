/** Turns the rows of a table into observations of a state. */

import { coordinateIn, locate, type Observable, observablesOf } from "../../observations/interpolation.ts";
import type { Layout, Variable } from "../../observations/layout.ts";
import {
  type Batch,
  type Dropped,
  NONE_DROPPED,
  type Observation,
  type Operators,
  type Site,
} from "../../observations/observations.ts";
import { remember } from "../../support/arrays.ts";
import { suggest } from "../../support/words.ts";
import { BARE_NAME } from "../netcdf/dataset.ts";
import { cellAt, cellFault, findColumn, finiteReader, isAmong, isUsualFill, requireColumn } from "./cells.ts";
import { TableAccount } from "./column-units.ts";
import { isMissing, plainName } from "./header.ts";
import { measurementColumns, measurementConverter } from "./measurements.ts";
import { placeReader, warnOfIgnoredLevels } from "./places.ts";
import type { Table } from "./table.ts";

/** The observation that a row gives, or the reason why the row was dropped. */
export type Entry = Observation | keyof Dropped;

export interface TableOptions {
  readonly operators?: Operators;
  /** The footprints by name. A row that names one in its column "footprint" needs no coordinates. */
  readonly footprints?: ReadonlyMap<string, Site>;
  /** Numbers that stand for a missing value, besides the usual ones. */
  readonly fillValues?: readonly (number | string)[];
  readonly onWarning?: (message: string) => void;
  /** Is told what each column was taken for, by its heading. */
  readonly onColumns?: (columns: Record<string, string>) => void;
}

export const FOOTPRINT_NAMES = ["footprint", "ray"];

/** Headings for the station's column, in order of preference. */
const STATION_NAMES = ["station", "stationid", "platform", "id"];

export function readObservations(
  table: Table,
  layout: Layout,
  { operators, footprints, fillValues = [], onWarning, onColumns }: TableOptions,
): Entry[] {
  const observables = observablesOf(layout, operators);
  const columns = measurementColumns(table, observables);
  const { values, deviations, named } = columns;
  for (const warning of table.warnings ?? []) onWarning?.(warning);
  if (table.rows.length === 0) return [];
  const kinds = findColumn(table, ["kind"]);
  const stations = STATION_NAMES.map((name) =>
    table.columns.findIndex((column) => plainName(column) === name),
  ).find((column) => column >= 0);
  const names = footprints && requireColumn(table, FOOTPRINT_NAMES, "the footprint that each row measures");
  const account = new TableAccount(table, onWarning);
  const uses = [
    [values, `the value${named ? ` of ${named.name}` : ""}`],
    [deviations, "the standard deviation of its error"],
    [kinds, "the kind of observation"],
    [stations, "the station"],
    [names, "the footprint"],
  ] as const;
  for (const [column, use] of uses) if (column !== undefined) account.note(column, use);
  const convert = measurementConverter(account, columns);
  let observableAt: ReturnType<typeof observableReader> | undefined = named && (() => named);
  const number = finiteReader(table);
  const measured = (row: number, column: number): number => {
    const value = number(row, column);
    return isUsualFill(value) || isAmong(fillValues, value) ? Number.NaN : value;
  };
  const placeAt = placeReader(account, fillValues.map(Number));
  const rowsOf = new Map<Variable, number[]>();

  const entries = table.rows.map((_, row): Entry => {
    const [value, deviation] = [measured(row, values), measured(row, deviations)];
    if (Number.isNaN(value + deviation)) return "missing";
    if (!(deviation >= 1e-30))
      throw cellFault(
        table,
        row,
        deviations,
        "is not above 0. Every observation needs an error; give a small one if it is nearly exact.",
      );
    const labels = {
      kind: (kinds === undefined ? undefined : table.rows[row][kinds]) || undefined,
      ...(stations !== undefined && { station: table.rows[row][stations] }),
    };
    if (names !== undefined && table.rows[row][names]) {
      const footprint = footprints?.get(table.rows[row][names]);
      if (footprint) return { ...footprint, ...labels, ...convert(row, undefined, value, deviation) };
      throw cellFault(
        table,
        row,
        names,
        "is not among the footprints, or lies wholly on land. Spell it as they do.",
      );
    }
    observableAt ??= observableReader(account, observables);
    const observable = observableAt(row);
    if (
      !observable ||
      (!observable.operator && isAmong(observable.variables[0].fillValues, value)) ||
      observable.variables.some((variable) =>
        variable.axes.some((axis) => Number.isNaN(coordinateIn(placeAt(row, axis, variable)))),
      )
    )
      return "missing";
    const site = locate(layout, observable, (axis, variable) => placeAt(row, axis, variable));
    if (typeof site === "string") return site;
    remember(rowsOf, observable.variables[0], () => []).push(row);
    return { ...site, ...labels, ...convert(row, observable, value, deviation) };
  });
  for (const [variable, rows] of rowsOf) {
    for (const axis of variable.scalars ?? []) placeAt(0, axis, variable);
    warnOfIgnoredLevels(account, variable, rows);
  }
  onColumns?.(account.columns());
  return entries;
}

export function gatherBatch(entries: Iterable<Entry>): Batch {
  const batch = { ...NONE_DROPPED, observations: [] as Observation[] };
  for (const entry of entries) {
    if (typeof entry === "string") batch[entry]++;
    else batch.observations.push(entry);
  }
  return batch;
}

export function observableReader(
  account: TableAccount,
  observables: readonly Observable[],
): (row: number) => Observable | undefined {
  const { table } = account;
  const names = observables.map(({ name }) => name);
  const headings = ["variable", "var", "field"];
  const column =
    names.length > 1
      ? requireColumn(table, headings, `which of ${names.slice(0, 10).join(", ")} each row measures`)
      : findColumn(table, headings);
  // A bare array has no name to match, and a column "var" of numbers holds variances.
  if (
    column === undefined ||
    names.join() === BARE_NAME ||
    (names.length === 1 &&
      plainName(table.columns[column]) === "var" &&
      /^\.?\d/.test(table.rows[0][column] ?? ""))
  )
    return () => observables[0];
  account.note(column, "the variable that each row measures");
  const found = new Map<string, Observable>();
  return (row) => {
    const cell = cellAt(table, row, column);
    if (isMissing(cell) && !names.includes(cell)) return names.length === 1 ? observables[0] : undefined;
    return remember(found, cell, () => {
      const alike = observables.filter(({ name }) =>
        names.includes(cell) ? name === cell : plainName(name) === plainName(cell),
      );
      if (alike.length === 1) return alike[0];
      throw cellFault(
        table,
        row,
        column,
        `is not among those of the state, which leaves out fields that no member changes. Remove such rows, or add the variable to the state. ${suggest(cell, names)}`,
      );
    });
  };
}
