/** Reads the parts of a table's rows: what each measures, its value and error, its labels and its place. */
import type { Observable } from "../../observations/interpolation.ts";
import type { Variable } from "../../observations/layout.ts";
import type { Site } from "../../observations/observations.ts";
import { remember } from "../../support/arrays.ts";
import { suggest } from "../../support/words.ts";
import { BARE_NAME } from "../netcdf/dataset.ts";
import { cellAt, cellFault, findColumn, finiteReader, isAmong, isUsualFill, requireColumn } from "./cells.ts";
import { TableAccount } from "./column-units.ts";
import { isMissing, plainName } from "./header.ts";
import { type MeasurementColumns, measurementColumns, measurementConverter } from "./measurements.ts";
import { placeReader, warnOfIgnoredLevels } from "./places.ts";
import type { Table } from "./table.ts";

export const FOOTPRINT_NAMES = ["footprint", "ray"];

/** Headings for the station's column, in order of preference. */
const STATION_NAMES = ["station", "stationid", "platform", "id"];

/** Decides what a row's variable stands for. `byName` is the observable of that name, if there is one. */
type Naming = (name: string, byName: Observable | undefined) => Observable | undefined;

export interface RowOptions {
  /** The footprints by name. A row that names one in its column "footprint" needs no coordinates. */
  readonly footprints?: ReadonlyMap<string, Site>;
  /** Numbers that stand for a missing value, besides the usual ones. */
  readonly fillValues?: readonly (number | string)[];
  readonly onWarning?: (message: string) => void;
  /** Whether the table must have a column of errors. By default it must. */
  readonly needsErrors?: boolean;
  /** Whether a window decides which times count, so that a time other than the state's is no cause for a warning. */
  readonly hasWindow?: boolean;
  /** Without it, a variable that the state lacks is refused. */
  readonly observableNamed?: Naming;
}

export class RowReader {
  readonly account: TableAccount;
  readonly placeAt: ReturnType<typeof placeReader>;
  readonly convert: ReturnType<typeof measurementConverter>;
  private readonly columns: MeasurementColumns & Partial<Record<"kinds" | "stations" | "footprints", number>>;
  private readonly number: ReturnType<typeof finiteReader>;
  private readonly rowsOf = new Map<Variable, number[]>();
  private variableAt?: ReturnType<typeof observableReader>;

  constructor(
    private readonly table: Table,
    private readonly observables: readonly Observable[],
    private readonly options: RowOptions,
  ) {
    const { footprints, fillValues = [], onWarning, needsErrors = true, hasWindow } = options;
    const measured = measurementColumns(
      table,
      observables,
      needsErrors,
      options.observableNamed ? ". Unless `std` is given, every row needs it" : "",
    );
    for (const warning of table.warnings ?? []) onWarning?.(warning);
    const hasRows = table.rows.length > 0;
    this.columns = {
      ...measured,
      kinds: hasRows ? findColumn(table, ["kind"]) : undefined,
      stations: STATION_NAMES.map((name) =>
        table.columns.findIndex((column) => plainName(column) === name),
      ).find((column) => column >= 0),
      footprints:
        footprints && hasRows
          ? options.observableNamed
            ? findColumn(table, FOOTPRINT_NAMES)
            : requireColumn(table, FOOTPRINT_NAMES, "the footprint that each row measures")
          : undefined,
    };
    this.account = new TableAccount(table, onWarning);
    const { values, deviations, named, kinds, stations } = this.columns;
    const uses = [
      [values, `the value${named ? ` of ${named.name}` : ""}`],
      [deviations, "the standard deviation of its error"],
      [kinds, "the kind of observation"],
      [stations, "the station"],
      [this.columns.footprints, "the footprint"],
    ] as const;
    for (const [column, use] of uses) if (column !== undefined) this.account.note(column, use);
    this.convert = measurementConverter(this.account, measured);
    this.variableAt = named && (() => named);
    this.number = finiteReader(table);
    this.placeAt = placeReader(this.account, fillValues.map(Number), hasWindow);
  }

  /** A missing value is NaN. */
  numberAt(row: number, column: number | undefined): number {
    const value = column === undefined ? Number.NaN : this.number(row, column);
    return isUsualFill(value) || isAmong(this.options.fillValues, value) ? Number.NaN : value;
  }

  /** Returns the value and its error, in the table's own units. */
  measuredAt(row: number): [value: number, deviation: number] {
    const { values, deviations } = this.columns;
    const [value, deviation] = [this.numberAt(row, values), this.numberAt(row, deviations)];
    if (Number.isNaN(value + deviation) || deviation >= 1e-30) return [value, deviation];
    throw cellFault(
      this.table,
      row,
      deviations as number,
      "is not above 0. Every observation needs an error; give a small one if it is nearly exact.",
    );
  }

  labelsAt(row: number): Pick<Site, "kind" | "station"> {
    const [{ kinds, stations }, cells] = [this.columns, this.table.rows[row]];
    return {
      kind: (kinds === undefined ? undefined : cells[kinds]) || undefined,
      ...(stations !== undefined && { station: cells[stations] }),
    };
  }

  isFootprint(row: number): boolean {
    const column = this.columns.footprints;
    return column !== undefined && Boolean(this.table.rows[row][column]);
  }

  footprintAt(row: number): Site | undefined {
    if (!this.isFootprint(row)) return undefined;
    const column = this.columns.footprints as number;
    const footprint = this.options.footprints?.get(this.table.rows[row][column]);
    if (footprint) return footprint;
    throw cellFault(
      this.table,
      row,
      column,
      "is not among the footprints, or lies wholly on land. Spell it as they do.",
    );
  }

  /**
   * Returns what a row measures, or its variable's name if the state has no such thing, or undefined if the row does
   * not say. A row that `isEmpty` may stop short of that column.
   */
  observableAt(row: number, isEmpty = false): Observable | string | undefined {
    if (isEmpty && (!this.variableAt || this.table.rows[row].length < this.table.columns.length))
      return this.observables.length === 1 ? this.observables[0] : this.nameAt(row);
    this.variableAt ??= observableReader(this.account, this.observables, this.options.observableNamed);
    return this.variableAt(row);
  }

  /** Records that a row is compared with an observable, for the warnings of `finish`. */
  noteUse(row: number, { variables }: Observable): void {
    remember(this.rowsOf, variables[0], () => []).push(row);
  }

  /** Warns of what shows only in all the rows together, and says what each column was taken for. */
  finish(): Record<string, string> {
    for (const [variable, rows] of this.rowsOf) {
      for (const axis of variable.scalars ?? []) this.placeAt(0, axis, variable);
      warnOfIgnoredLevels(this.account, variable, rows);
    }
    return this.account.columns();
  }

  private nameAt(row: number): Observable | undefined {
    const cell = this.table.rows[row][findColumn(this.table, VARIABLE_NAMES) ?? -1];
    return this.observables.find(({ name }) => name === cell);
  }
}

const VARIABLE_NAMES = ["variable", "var", "field"];

export function observableReader(
  account: TableAccount,
  observables: readonly Observable[],
  naming?: Naming,
): (row: number) => Observable | string | undefined {
  const { table } = account;
  const names = observables.map(({ name }) => name);
  const column =
    names.length > 1
      ? requireColumn(table, VARIABLE_NAMES, `which of ${names.slice(0, 10).join(", ")} each row measures`)
      : findColumn(table, VARIABLE_NAMES);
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
  const found = new Map<string, Observable | string>();
  return (row) => {
    const cell = cellAt(table, row, column);
    const known = found.get(cell);
    if (known) return known;
    if (isMissing(cell) && !names.includes(cell)) return names.length === 1 ? observables[0] : undefined;
    return remember(found, cell, () => {
      const alike = observables.filter(({ name }) =>
        names.includes(cell) ? name === cell : plainName(name) === plainName(cell),
      );
      const byName = alike.length === 1 ? alike[0] : undefined;
      if (naming) return naming(cell, byName) ?? cell;
      if (byName) return byName;
      throw cellFault(
        table,
        row,
        column,
        `is not among those of the state, which leaves out fields that no member changes. Remove such rows, or add the variable to the state. ${suggest(cell, names)}`,
      );
    });
  };
}
