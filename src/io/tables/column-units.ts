/** Converts a table's columns to the units of the state, and keeps an account of how each column was read. */
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { type Conversion, conversionBetween, isIdentity, NO_CONVERSION } from "../units/units.ts";
import { isMissing, unitInHeading } from "./header.ts";
import type { Table } from "./table.ts";

/** Returns the unit that a column's heading, or the row of units under it, states. */
export function unitOf({ columns, units }: Table, column: number): string | undefined {
  return [unitInHeading(columns[column]), units?.[column]?.replace(/^[([](.*)[)\]]$/, "$1")].find(
    (unit) => unit && !isMissing(unit),
  );
}

/** What a column's numbers are to become. */
export interface Target {
  readonly name: string;
  readonly units?: string;
  readonly quantity?: string;
}

/** Collects what a table's readers decide, so that the user can be told and nothing is said twice. */
export class TableAccount {
  private readonly uses = new Map<number, Set<string>>();
  private readonly warned = new Set<string>();

  constructor(
    readonly table: Table,
    private readonly onWarning?: (message: string) => void,
  ) {}

  note(column: number, use: string): void {
    this.uses.set(column, (this.uses.get(column) ?? new Set()).add(use));
  }

  warn(message: string): void {
    if (!this.warned.has(message)) this.onWarning?.(message);
    this.warned.add(message);
  }

  /** Returns an account of the same table that tells nobody anything. */
  silent(): TableAccount {
    return new TableAccount(this.table);
  }

  /** Says, for each heading, what the column was taken for. */
  columns(): Record<string, string> {
    return Object.fromEntries(
      this.table.columns.flatMap((heading, column) =>
        heading ? [[heading, [...(this.uses.get(column) ?? ["not used"])].join("; ")]] : [],
      ),
    );
  }

  /** Throws if the two units are known and measure different quantities. `where` names the row that states the unit. */
  conversion(
    column: number,
    unit: string | undefined,
    { name, units, quantity }: Target,
    where = -1,
  ): Conversion {
    if (!unit || !units) return NO_CONVERSION;
    // In "value (10 m)" and "value (500 hPa)" the number says where it was measured, and is no factor.
    const isLabel = unit !== units && Number(/^[\d.]+(?=$|\s*\p{L}(?![-+]?\d))/u.exec(unit)?.[0]) > 1;
    const conversion = isLabel ? "unknown" : conversionBetween(unit, units, quantity);
    const facts = `${this.table.place(where)} gives ${quote(this.table.columns[column])} in ${quote(unit)}, and ${name} is in ${quote(units)}.`;
    if (conversion === "impossible")
      throw new InputError(
        `${facts} Those cannot be converted. Convert the column yourself, or correct its unit.`,
      );
    if (conversion === "unknown") {
      this.warn(
        `${facts} Gyre does not know both units, so it converts nothing. Check that they are the same.`,
      );
      return NO_CONVERSION;
    }
    if (!isIdentity(conversion)) this.note(column, `converted from ${unit} to ${units}`);
    return conversion;
  }
}
