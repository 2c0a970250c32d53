/**
 * The `observations` section of a real run: a table of measurements, each of which is assigned to a cycle.
 */
import { z } from "zod";
import { cycleLength, type Model } from "../dynamics/model.ts";
import { cellFault, FILL_VALUES, findColumn, numberReader, requireColumn } from "../io/tables/cells.ts";
import { dateReader, parseDuration } from "../io/tables/dates.ts";
import { readFootprints } from "../io/tables/footprint-table.ts";
import { type Entry, gatherBatch, readObservations } from "../io/tables/observation-table.ts";
import { isTableSource, readTable, type Table, type TableSource } from "../io/tables/table.ts";
import { TIME_NAMES } from "../io/tables/times.ts";
import { parseDate } from "../io/units/date-spellings.ts";
import { modelLayout } from "../observations/layout.ts";
import {
  type Batch,
  type Capacity,
  capacityOf,
  kindsOf,
  type Observation,
  OPERATORS,
  type Operators,
  type Site,
} from "../observations/observations.ts";
import { SCREENING, type Screening, strayNames } from "../observations/screening.ts";
import { largest, remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping, parseSettings } from "../support/settings.ts";
import { TIMING, Timer } from "./timing.ts";

export const TABLE = z
  .custom<TableSource>(
    isTableSource,
    "a file's path, or in a program a list of rows or { name, bytes } of a text file",
  )
  .meta({ type: "array", items: { type: "object" } });

export const RECORD = z.strictObject({
  /**
   * The observations, one in each row: a list of rows, or a text file as `{ name, bytes }`. A config gives
   * the file's path as `file`.
   */
  table: TABLE,
  /**
   * A table that defines weighted sums over many nodes, with a row for each weight. An observation can then
   * name its footprint in place of a position.
   */
  footprints: TABLE.optional(),
  /**
   * For a table whose times are dates: the date of cycle 0, such as 2024-01-31T06:00. It needs `interval`.
   */
  start: z
    .custom<string>((value) => !Number.isNaN(parseDate(String(value))), "a date, such as 2024-01-31T06:00")
    .meta({ type: "string" })
    .optional(),
  /** For a table whose times are dates: the time that one cycle stands for, such as 6h. It needs `start`. */
  interval: z
    .custom<string>((value) => parseDuration(value) > 0, "a length of time, such as 6h or 1 day")
    .meta({ type: "string" })
    .optional(),
  /** Numbers or words in the table that stand for a missing value, besides the usual ones. */
  fillValues: FILL_VALUES.optional(),
  /** Functions of the state, by name, that an observation can name as its variable. */
  operators: OPERATORS.optional(),
  ...TIMING,
  ...SCREENING,
});

export const RECORD_KEYS: readonly string[] = Object.keys(RECORD.shape);

export type RecordSettings = z.input<typeof RECORD>;

/** Ties cycles to dates: the date of cycle 0 and the length of a cycle, both in milliseconds. */
export interface Calendar {
  readonly start: number;
  readonly interval: number;
}

export interface Feed {
  /** Reads the rows of a cycle, and throws if any is bad. Remarks that do not stop the step go to `onWarning`. */
  read(rows: unknown, cycle: number, onWarning: (message: string) => void): Batch;
  /** Makes this the batch that the driver gets when it next asks. */
  offer(batch: Batch): void;
}

export interface ObservationRecord {
  readonly settings: Mapping & Screening;
  readonly operators?: Operators;
  readonly cycles: number;
  readonly capacity: Capacity;
  readonly kinds: readonly Pick<Site, "kind" | "variable">[];
  /**
   * Whether every cycle that has observations has the same readings, with the same errors, in the same order.
   */
  isFixed(): boolean;
  readonly hasFootprints: boolean;
  readonly calendar?: Calendar;
  readonly warnings: readonly string[];
  batchAt(cycle: number): Batch;
  /** Only a live run has this. */
  readonly feed?: Feed;
}

export function isRecord(section: unknown): boolean {
  return isMapping(section) && ("table" in section || "file" in section || "live" in section);
}

/**
 * Reads the table, and assigns each observation to the nearest cycle. If `cycles` is undefined, the run ends
 * at the cycle of the last observation.
 */
export function readRecord(model: Model, section: unknown, cycles: number | undefined): ObservationRecord {
  const {
    table: source,
    footprints,
    operators,
    ...settings
  } = parseSettings(RECORD, section, "observations");
  const { fillValues } = settings;
  const calendar = calendarOf(settings);
  const table = readTable(source, fillValues);
  const warnings: string[] = [];
  const onWarning = (message: string): void => void warnings.push(message);
  const entries = readObservations(table, modelLayout(model), {
    operators,
    footprints: footprints && readFootprints(footprints, modelLayout(model), onWarning),
    fillValues,
    onWarning,
  });
  const times = entries.length > 0 ? cyclesOf(table, cycleLength(model), calendar) : [];
  const last = cycles ?? Math.max(1, Math.round(largest(times.filter(Number.isFinite))));

  const byCycle = new Map<number, Entry[]>();
  const timer = new Timer(settings.timing);
  for (const [row, time] of times.entries()) {
    const cycle = Math.round(time);
    const entry = Number.isNaN(time) ? "missing" : cycle < 0 || cycle > last ? "outside" : entries[row];
    remember(byCycle, Math.min(last, Math.max(0, cycle || 0)), () => []).push(timer.place(entry, time));
  }
  warnings.push(...timer.warnings);
  const batches = new Map(Array.from(byCycle, ([cycle, own]) => [cycle, gatherBatch(own)]));
  const observed = Array.from(batches.values(), ({ observations }) => observations);
  warnings.push(...strayNames(settings, observed.flat()));
  return {
    settings,
    operators,
    cycles: last,
    capacity: capacityOf(observed),
    kinds: kindsOf(observed.flat()),
    isFixed() {
      const [first, ...others] = observed.filter(({ length }) => length > 0);
      const describe = ({ readings, deviation }: Observation): string =>
        JSON.stringify([readings, deviation]);
      const isSame = (own: Observation, index: number): boolean =>
        (own.readings === first[index].readings && own.deviation === first[index].deviation) ||
        describe(own) === describe(first[index]);
      return others.every((own) => own.length === first.length && own.every(isSame));
    },
    hasFootprints: footprints !== undefined,
    calendar,
    warnings,
    batchAt: (cycle) => batches.get(cycle) ?? gatherBatch([]),
  };
}

export function calendarOf({
  start,
  interval,
}: Pick<RecordSettings, "start" | "interval">): Calendar | undefined {
  if ((start === undefined) !== (interval === undefined)) {
    throw new InputError(
      "observations.start and observations.interval go together: the date of cycle 0, and a cycle's length.",
    );
  }
  return start === undefined
    ? undefined
    : { start: parseDate(String(start)), interval: parseDuration(interval) };
}

/** Each row's time, in cycles. */
export function cyclesOf(table: Table, length: number, calendar: Calendar | undefined): number[] {
  const counter = calendar ? undefined : findColumn(table, ["cycle"]);
  const column =
    counter ??
    requireColumn(
      table,
      TIME_NAMES,
      calendar
        ? "each row's date"
        : `each row's time in the model's units, in which a cycle is ${length} (a column "cycle" will also do)`,
    );
  if (calendar) {
    const dateAt = dateReader(table, column);
    return table.rows.map((_, row) => (dateAt(row) - calendar.start) / calendar.interval);
  }
  const read = numberReader(table);
  return table.rows.map((_, row) => {
    const time = read(row, column);
    if (time !== undefined) return counter === undefined ? time / length : time;
    throw cellFault(
      table,
      row,
      column,
      "is not a number. For dates, set observations.start and observations.interval, such as 2024-01-31 and 6h.",
    );
  });
}
