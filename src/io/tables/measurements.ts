/** Reads the value of each row and the standard deviation of its error, in the units of the state. */
import type { Observable } from "../../observations/interpolation.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { BARE_NAME } from "../netcdf/dataset.ts";
import type { Conversion } from "../units/units.ts";
import { cellFault, findColumn, requireColumn } from "./cells.ts";
import { type TableAccount, unitOf } from "./column-units.ts";
import { DEVIATION_NAMES, isMissing, VALUE_NAMES } from "./header.ts";
import type { Table } from "./table.ts";

export interface MeasurementColumns {
  readonly values: number;
  readonly deviations?: number;
  /** What every row measures, if the column of values is named after it. */
  readonly named?: Observable;
}

/** `alternative` follows the sentence that asks for a column of errors. */
export function measurementColumns(
  table: Table,
  observables: readonly Observable[],
  needsErrors: boolean,
  alternative: string,
): MeasurementColumns {
  const [named, ...others] =
    findColumn(table, VALUE_NAMES) === undefined
      ? observables.filter(({ name, variables }) => {
          // Lorenz's field x has the name of the axis that it lies along.
          const isAxis = variables.some(({ axes }) => axes.some((axis) => axis.name === name));
          return name !== BARE_NAME && !isAxis && findColumn(table, [name]) !== undefined;
        })
      : [];
  if (others.length > 0) {
    throw new InputError(
      `${table.place(-1)} has a column for each of ${[named, ...others].map(({ name }) => quote(name)).join(" and ")}. ` +
        'Give each measurement a row of its own, with the columns "variable", "value" and "std".',
    );
  }
  const ownErrors = named ? [...DEVIATION_NAMES, "error", "err"].map((word) => `${named.name}_${word}`) : [];
  const errorNames = [...DEVIATION_NAMES, ...ownErrors];
  return {
    values: requireColumn(table, named ? [named.name] : VALUE_NAMES, "the observed value"),
    deviations: needsErrors
      ? requireColumn(
          table,
          errorNames,
          `the standard deviation of ${named ? `the error in each ${named.name}` : "its error"}${alternative}`,
        )
      : findColumn(table, errorNames),
    named,
  };
}

/**
 * Returns a function that converts a row's value and deviation to its observable's unit. The row's own unit, in a
 * column "unit", comes before the heading's. A deviation with no unit of its own has the value's.
 */
export function measurementConverter(
  account: TableAccount,
  { values, deviations }: MeasurementColumns,
): (
  row: number,
  observable: Observable | undefined,
  value: number,
  deviation: number,
) => { value: number; deviation: number } {
  const { table } = account;
  const rowUnits = findColumn(table, ["unit", "units", "uom"]);
  if (rowUnits !== undefined) account.note(rowUnits, "the unit of each value");
  const known = new Map<Observable | undefined, Map<string, Conversion[]>>();
  const conversionsFor = (row: number, observable: Observable | undefined, own: string): Conversion[] => {
    const unit = isMissing(own) ? unitOf(table, values) : own;
    // Nothing tells in which unit an operator or a footprint gives its result.
    const variable = observable?.operator ? undefined : observable?.variables[0];
    const target = variable?.units ? variable : { name: "the value", units: unit };
    const where = isMissing(own) ? -1 : row;
    const forValues = account.conversion(values, unit, target, where);
    const errorUnit = deviations === undefined ? undefined : unitOf(table, deviations);
    return [
      forValues,
      errorUnit && errorUnit !== unit
        ? account.conversion(deviations as number, errorUnit, target)
        : forValues,
    ];
  };
  return (row, observable, value, deviation) => {
    // A column "unit" may number the instruments instead.
    const own = rowUnits === undefined ? "" : (table.rows[row][rowUnits] ?? "").replace(/^(?!1$)\d+$/, "");
    const byUnit = remember(known, observable, () => new Map<string, Conversion[]>());
    const [{ factor, shift }, errors] = remember(byUnit, own, () => conversionsFor(row, observable, own));
    const turn = observable?.operator ? undefined : observable?.variables[0].turn;
    // Otherwise a marker such as 999 would wrap round to a plausible direction.
    if (turn && Math.abs(value * factor) > 2 * turn)
      throw cellFault(
        table,
        row,
        values,
        "is no direction. If it stands for a missing one, name it with `fillValues`.",
      );
    return { value: value * factor + shift, deviation: deviation * errors.factor };
  };
}
