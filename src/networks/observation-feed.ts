/** The `observations` section of a live run, whose caller brings each cycle's rows as that cycle comes. */
import { z } from "zod";
import { cycleLength, type Model } from "../dynamics/model.ts";
import { findColumn } from "../io/tables/cells.ts";
import { readFootprints } from "../io/tables/footprint-table.ts";
import { gatherBatch, readObservations } from "../io/tables/observation-table.ts";
import { isTableSource, readTable } from "../io/tables/table.ts";
import { TIME_NAMES } from "../io/tables/times.ts";
import { modelLayout } from "../observations/layout.ts";
import { type Capacity, pointCapacity, type Site } from "../observations/observations.ts";
import { InputError } from "../support/errors.ts";
import { flag, isMapping, parseSettings, wholeNumber } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { calendarOf, cyclesOf, type Feed, type ObservationRecord, RECORD } from "./observation-record.ts";
import { Timer } from "./timing.ts";

export const FEED = RECORD.omit({ table: true }).extend({
  /** Marks the run as live: each call of `step` brings that cycle's observations. */
  live: z.literal(true, { error: "true" }),
  /**
   * How many observations to make room for at first. Any default that depends on their number, such as the radius
   * of `letkf`, is chosen for this many. The default is the number in the first step that has any.
   */
  sites: wholeNumber(1, 20_000_000).optional(),
  /**
   * Promises that every step with observations has the same places and errors, in the same order. `fkf` is then
   * faster, and a step that breaks the promise is refused. A method that needs it, such as `hikf`, implies it.
   */
  fixed: flag().optional(),
});

export type FeedSettings = z.input<typeof FEED>;

/** What the steps so far have shown of a live run's network. It is plain data, so that it can be saved. */
export interface KnownNetwork {
  readonly capacity: Capacity;
  readonly kinds: readonly Pick<Site, "kind" | "variable">[];
  readonly isFixed: boolean;
}

export function isFeed(section: unknown): boolean {
  return isMapping(section) && "live" in section;
}

/** Without `network`, the record is planned as for a run that has yet to see an observation. */
export function readFeed(
  model: Model,
  section: unknown,
  cycles: number,
  network?: KnownNetwork,
): ObservationRecord {
  if (isMapping(section) && ("table" in section || "file" in section))
    throw new InputError(
      "observations has both live and a table. Leave one out: a live run gets its rows from step().",
    );
  const { footprints: source, operators, ...settings } = parseSettings(FEED, section, "observations");
  const { fillValues, sites = 1, fixed = false } = settings;
  const [layout, calendar, warnings] = [modelLayout(model), calendarOf(settings), [] as string[]];
  const footprints = source && readFootprints(source, layout, (message) => void warnings.push(message));
  let offered = gatherBatch([]);

  const read: Feed["read"] = (rows, cycle, onWarning) => {
    if (!isTableSource(rows))
      throw new InputError(
        `A step takes a list of rows, such as [{ x: 3, value: 1.2, std: 0.1 }], or { name, bytes } of a text file, and not ${quote(rows)}.`,
      );
    const table = readTable(rows, fillValues, `The table of cycle ${cycle}`);
    const entries = readObservations(table, layout, { operators, footprints, fillValues, onWarning });
    if (
      entries.length === 0 ||
      findColumn(table, calendar ? TIME_NAMES : ["cycle", ...TIME_NAMES]) === undefined
    )
      return gatherBatch(entries);
    const times = cyclesOf(table, cycleLength(model), calendar);
    const stray = times.findIndex((time) => !Number.isNaN(time) && Math.round(time) !== cycle);
    if (stray >= 0)
      throw new InputError(
        `${table.place(stray)} is for cycle ${Math.round(times[stray])}, and this step is cycle ${cycle}. ` +
          "Give each step its own rows, and take a step with none for a cycle that has none.",
      );
    const timer = new Timer(settings.timing);
    const batch = gatherBatch(
      entries.map((entry, row) => (Number.isNaN(times[row]) ? "missing" : timer.place(entry, times[row]))),
    );
    for (const warning of timer.warnings) onWarning(warning);
    return batch;
  };
  return {
    settings,
    operators,
    cycles,
    capacity: network?.capacity ?? pointCapacity(sites),
    kinds: network?.kinds ?? [],
    isFixed: () => network?.isFixed ?? fixed,
    hasFootprints: footprints !== undefined,
    calendar,
    warnings,
    batchAt: () => offered,
    feed: {
      read,
      offer(batch) {
        offered = batch;
      },
    },
  };
}
