/** Offers the rows of a text table to a state. */
import {
  coordinateIn,
  locate,
  type Observable,
  observablesOf,
  type Placement,
} from "../../observations/interpolation.ts";
import { type Axis, isOnSphere, type Variable, widestOf } from "../../observations/layout.ts";
import type { Site } from "../../observations/observations.ts";
import { measureOf, verticalAxisOf } from "../../observations/verticals.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { findColumn, finiteReader, isAmong, requireColumn } from "../tables/cells.ts";
import {
  columnFor,
  coordinateReader,
  DEGREE_NAMES,
  degreesReader,
  headingsOf,
} from "../tables/coordinate-columns.ts";
import { dateReader } from "../tables/dates.ts";
import { plainName } from "../tables/header.ts";
import { RowReader } from "../tables/observation-rows.ts";
import type { Table } from "../tables/table.ts";
import { TIME_NAMES } from "../tables/times.ts";
import { formatInstant } from "../units/calendars.ts";
import { timeScaleOf } from "../units/time-units.ts";
import { statedMatch } from "./matching.ts";
import {
  type OfferedFile,
  type OfferOptions,
  type Place,
  type Reason,
  requireMemberCount,
  siteOfGiven,
} from "./offers.ts";
import { isOutsideWindow, withinTimes } from "./time-frame.ts";
import { layeredIn, verticalPlaceOf } from "./vertical-places.ts";

const MEMBER_COLUMN = /^(?:member|mem|hofx|prior)(\d+)$/;

export function offerRows(table: Table, options: OfferOptions): OfferedFile {
  const { layout, frame, operators, footprints, fillValues, map, errorOf, members, warn, visit } = options;
  const observables = observablesOf(layout, operators);
  const names: string[] = [];
  const rows = new RowReader(table, observables, {
    footprints,
    fillValues,
    onWarning: warn,
    needsErrors: !errorOf,
    hasWindow: frame.window !== undefined,
    observableNamed(name, byName) {
      names.push(name);
      const standard = observables.filter(
        ({ operator, variables }) => !operator && variables[0].standardName === name,
      );
      const found =
        statedMatch({ layout, observables, map }, [name])?.observable ??
        byName ??
        (standard.length === 1 ? standard[0] : undefined);
      if (!found && members === undefined)
        warn(
          `${table.name}: the variable ${quote(name)} is not among those of the state, which leaves out fields that no member changes. ` +
            `To use its rows, name theirs with \`map\`. ${suggest(
              name,
              observables.map((own) => own.name),
            )}`,
        );
      return found;
    },
  });
  if (table.rows.length === 0) return { reading: {}, names, formatTime: String };
  const { account } = rows;
  const timeAt =
    frame.window && frame.axis
      ? coordinateReader(
          account,
          frame.axis,
          columnFor(table, frame.axis) ??
            requireColumn(table, headingsOf(frame.axis), "each row's time, which a `window` needs"),
        )
      : undefined;
  const memberColumns = members === undefined ? [] : memberColumnsOf(table, members);
  for (const column of memberColumns) account.note(column, "a member's prediction");
  const { placeAt, formatTime } = placeFinder(rows, options);
  const layered = memberColumns.length > 0 ? layeredFor(table, options) : undefined;

  const outcomeOf = (
    row: number,
    observable: Observable | string | undefined,
    value: number,
    isGiven: boolean,
  ): Site | Reason => {
    if (Number.isNaN(value) || observable === undefined) return "missing";
    if (typeof observable === "string" && !isGiven) return "unmatched";
    if (
      typeof observable !== "string" &&
      !observable.operator &&
      isAmong(observable.variables[0]?.fillValues, value)
    )
      return "missing";
    const time = timeAt?.(row) ?? 0;
    if (Number.isNaN(time)) return "missing";
    if (isOutsideWindow(frame, time)) return "outsideWindow";
    const footprint = rows.footprintAt(row);
    if (footprint) return footprint;
    let isUnplaced = false;
    const placeOn = (axis: Axis, variable: Variable): Placement => {
      const own = withinTimes(frame, axis, rows.placeAt(row, axis, variable));
      isUnplaced ||= Number.isNaN(coordinateIn(own));
      return own;
    };
    const site =
      typeof observable === "string"
        ? siteOfGiven(layout, observable, placeOn)
        : locate(layout, observable, placeOn);
    if (isUnplaced) return "missing";
    if (typeof site !== "string" && typeof observable !== "string") rows.noteUse(row, observable);
    return site;
  };

  for (let row = 0; row < table.rows.length; row++) {
    const [stated, statedError] = rows.measuredAt(row);
    const given = memberColumns.map((column) => rows.numberAt(row, column));
    const isGiven = given.some((own) => !Number.isNaN(own));
    const observable = rows.isFootprint(row) ? FOOTPRINT : rows.observableAt(row, Number.isNaN(stated));
    const known = typeof observable === "object" && observable !== FOOTPRINT ? observable : undefined;
    const labels = {
      ...rows.labelsAt(row),
      variable: typeof observable === "object" ? observable.name : (observable ?? ""),
    };
    const isUsable =
      !Number.isNaN(stated + (errorOf ? 0 : statedError)) && !(isGiven && given.some(Number.isNaN));
    const found = outcomeOf(row, observable, isUsable ? stated : Number.NaN, isGiven);
    const convert = (): ReturnType<RowReader["convert"]> => rows.convert(row, known, stated, statedError);
    // A row that is not used need not be sound.
    const { value, deviation: own } =
      typeof found === "string"
        ? (leniently(convert) ?? { value: stated, deviation: statedError })
        : convert();
    const deviation = Number.isNaN(own) ? (errorOf?.(labels, value) ?? own) : own;
    const hasNoError = typeof found !== "string" && !(deviation > 0);
    if (hasNoError)
      warn(
        `${table.name} gives some rows of ${labels.kind ?? labels.variable} no error, and \`std\` has none for them. They are counted as missing.`,
      );
    visit({
      ...labels,
      row: table.lineOf?.(row) ?? row,
      value,
      deviation,
      outcome: hasNoError ? "missing" : found,
      memberValues:
        isGiven && typeof found !== "string"
          ? given.map((member) => rows.convert(row, known, member, 1).value)
          : undefined,
      place: () => placeAt(row, known?.variables[0] ?? (isGiven ? layered : undefined)),
    });
  }
  if (
    !frame.axis &&
    hasSeveralTimes(table) &&
    !layout.variables.some(({ axes }) =>
      axes.some(({ name, size }) => size > 1 && plainName(name) === "time"),
    )
  )
    warn(
      `${table.name} holds several times, and the ensemble one. All its rows are taken as observations of that.`,
    );
  return { reading: rows.finish(), names, formatTime };
}

const FOOTPRINT: Observable = { name: "footprint", variables: [] };

function memberColumnsOf({ columns, name }: Table, members: number): number[] {
  const numbered = columns.flatMap((heading, column) => {
    const number = MEMBER_COLUMN.exec(plainName(heading))?.[1];
    return number === undefined ? [] : [[Number(number), column]];
  });
  if (numbered.length > 0) requireMemberCount(name, numbered.length, members);
  return numbered.sort(([left], [right]) => left - right).map(([, column]) => column);
}

/** A row that measures no variable is placed among the state's levels, if the table has a column for that. */
function layeredFor(table: Table, { layout }: OfferOptions): Variable | undefined {
  const variable = layeredIn(layout);
  const axes = variable ? [verticalAxisOf(variable, layout), measureOf(variable, layout)] : [];
  return axes.some((axis) => axis && columnFor(table, axis) !== undefined) ? variable : undefined;
}

function hasSeveralTimes({ columns, rows }: Table): boolean {
  return columns.some(
    (name, column) =>
      TIME_NAMES.includes(plainName(name)) && rows.some((row) => row[column] !== rows[0][column]),
  );
}

/** Returns undefined if the table does not allow the work. */
function leniently<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Finds what it can of where rows lie. It refuses nothing, and leaves no trace in the account of the table. */
function placeFinder(
  rows: RowReader,
  { layout, frame }: OfferOptions,
): { placeAt(row: number, variable?: Variable): Place; formatTime(time: number): string } {
  const { table } = rows.account;
  const account = rows.account.silent();
  const number = finiteReader(table);
  const reader = (
    column: () => number | undefined,
    make: (column: number) => (row: number) => number,
  ): ((row: number) => number | undefined) => {
    const read = leniently(() => {
      const own = column();
      return own === undefined ? undefined : make(own);
    });
    return (row) => read && leniently(() => read(row));
  };
  const [latitudeAt, longitudeAt] = (["latitude", "longitude"] as const).map((role) =>
    reader(
      () => findColumn(table, DEGREE_NAMES[role]),
      (column) => degreesReader(account, role, column, []),
    ),
  );
  const { axis } = frame;
  const timeColumn = (): number | undefined =>
    axis ? columnFor(table, axis) : findColumn(table, TIME_NAMES);
  const hasNumbers = !axis && leniently(() => number(0, timeColumn() ?? 0)) !== undefined;
  const timeAt = reader(timeColumn, (column) =>
    axis
      ? coordinateReader(account, axis, column)
      : hasNumbers
        ? (row) => number(row, column)
        : dateReader(table, column),
  );
  const scale = axis && timeScaleOf(axis);
  return {
    formatTime: (time) =>
      scale?.format(time) ?? (axis || hasNumbers ? String(time) : formatInstant(time, "standard")),
    placeAt(row, variable) {
      const place = { time: timeAt(row), latitude: latitudeAt(row), longitude: longitudeAt(row) };
      if (rows.isFootprint(row)) return place;
      const own = variable ?? widestOf(layout.variables);
      const along = (axis: Axis | undefined): Placement | undefined =>
        axis && leniently(() => rows.placeAt(row, axis, own));
      const [x, y] = isOnSphere(own) ? [] : own.horizontal.toReversed().map((axis) => along(axis));
      const vertical = variable && verticalAxisOf(variable, layout);
      const level = along(vertical);
      return {
        ...place,
        x: x === undefined ? x : coordinateIn(x),
        y: y === undefined ? y : coordinateIn(y),
        ...(vertical &&
          level !== undefined &&
          verticalPlaceOf(typeof level === "number" ? vertical : level.along, coordinateIn(level))),
      };
    },
  };
}
