/**
 * Reads a user's sparse observation operator from a table. A footprint is the weighted sum of state elements
 * that one observation measures, and each row of the table gives one weight.
 */
import type { Term } from "../../linalg/sparse.ts";
import { footprintSite } from "../../observations/footprints.ts";
import { locate, observablesOf } from "../../observations/interpolation.ts";
import type { Layout } from "../../observations/layout.ts";
import type { Site } from "../../observations/observations.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { cellAt, cellFault, findColumn, finiteReader, isUsualFill, requireColumn } from "./cells.ts";
import { TableAccount } from "./column-units.ts";
import { FOOTPRINT_NAMES, observableReader } from "./observation-rows.ts";
import { placeReader } from "./places.ts";
import { readTable, type TableSource } from "./table.ts";

/**
 * Returns the footprints by name. A row locates its weight either by coordinates or by `element`, an index
 * into the flattened state. Weights on land are left out, with a warning.
 */
export function readFootprints(
  source: TableSource,
  layout: Layout,
  onWarning?: (message: string) => void,
): Map<string, Site> {
  const table = readTable(source);
  const names = requireColumn(
    table,
    FOOTPRINT_NAMES,
    "the name or number of the footprint that each entry belongs to",
  );
  const weights = requireColumn(table, ["weight"], "each entry's weight");
  const elements = findColumn(table, ["element"]);
  if (table.rows.length === 0)
    throw new InputError(`${table.name} has no entries. Give a row for each weight of the operator.`);
  const account = new TableAccount(table, onWarning);
  for (const warning of table.warnings ?? []) account.warn(warning);
  const [number, coordinateAt] = [finiteReader(table), placeReader(account)];
  const observableAt = elements === undefined ? observableReader(account, observablesOf(layout)) : undefined;
  const termsAt = (row: number): readonly Term[] => {
    if (elements !== undefined) {
      const element = number(row, elements);
      if (Number.isInteger(element) && element >= 0 && element < layout.size)
        return layout.land?.[element] ? [] : [[element, 1]];
      throw cellFault(
        table,
        row,
        elements,
        `is not an index from 0 to ${layout.size - 1}. Count the elements from 0, with x fastest.`,
      );
    }
    const observable = observableAt?.(row);
    const site =
      typeof observable === "object"
        ? locate(layout, observable, (axis, variable) => coordinateAt(row, axis, variable))
        : "outside";
    if (site === "outside")
      throw cellFault(
        table,
        row,
        names,
        "has an entry that lies outside the domain, or lacks its place. Remove that row, or mend it.",
      );
    return site === "onLand" ? [] : site.readings[0];
  };
  const [rows, onLand] = [new Map<string, Map<number, number>>(), [] as number[]];
  for (const row of table.rows.keys()) {
    const [weight, entries] = [
      number(row, weights),
      remember(rows, cellAt(table, row, names), () => new Map<number, number>()),
    ];
    if (cellAt(table, row, names) === "")
      throw cellFault(table, row, names, "is no name. Give every entry that of its footprint.");
    if (Number.isNaN(weight) || isUsualFill(weight))
      throw cellFault(table, row, weights, "is no weight. Give every entry one.");
    const terms = termsAt(row);
    if (terms.length === 0 && weight !== 0) onLand.push(row);
    for (const [element, share] of terms) entries.set(element, (entries.get(element) ?? 0) + weight * share);
  }
  if (onLand.length > 0)
    account.warn(
      `${table.place(onLand[0])} puts a weight on land${onLand.length > 1 ? `, as do ${onLand.length - 1} more rows` : ""}. Such weights are left out and the others are not scaled up, so a footprint that is a mean should give all its weight to the sea.`,
    );
  return new Map(
    Array.from(rows).flatMap(([name, entries]) =>
      entries.size > 0 ? [[name, footprintSite(layout, "footprint", [...entries])] as const] : [],
    ),
  );
}
