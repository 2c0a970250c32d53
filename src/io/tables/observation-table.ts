/** Turns the rows of a table into observations of a model's state. */

import { coordinateIn, locate, observablesOf } from "../../observations/interpolation.ts";
import type { Layout } from "../../observations/layout.ts";
import {
  type Batch,
  type Dropped,
  NONE_DROPPED,
  type Observation,
  type Operators,
} from "../../observations/observations.ts";
import { isAmong } from "./cells.ts";
import { type RowOptions, RowReader } from "./observation-rows.ts";
import type { Table } from "./table.ts";

/** The observation that a row gives, or the reason why the row was dropped. */
export type Entry = Observation | keyof Dropped;

export interface TableOptions extends Pick<RowOptions, "footprints" | "fillValues" | "onWarning"> {
  readonly operators?: Operators;
}

export function readObservations(table: Table, layout: Layout, options: TableOptions): Entry[] {
  const rows = new RowReader(table, observablesOf(layout, options.operators), options);
  const entries = table.rows.map((_, row): Entry => {
    const [value, deviation] = rows.measuredAt(row);
    if (Number.isNaN(value + deviation)) return "missing";
    const [labels, footprint] = [rows.labelsAt(row), rows.footprintAt(row)];
    if (footprint) return { ...footprint, ...labels, ...rows.convert(row, undefined, value, deviation) };
    const observable = rows.observableAt(row);
    if (
      typeof observable !== "object" ||
      (!observable.operator && isAmong(observable.variables[0].fillValues, value)) ||
      observable.variables.some((variable) =>
        variable.axes.some((axis) => Number.isNaN(coordinateIn(rows.placeAt(row, axis, variable)))),
      )
    )
      return "missing";
    const site = locate(layout, observable, (axis, variable) => rows.placeAt(row, axis, variable));
    if (typeof site === "string") return site;
    rows.noteUse(row, observable);
    return { ...site, ...labels, ...rows.convert(row, observable, value, deviation) };
  });
  rows.finish();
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
