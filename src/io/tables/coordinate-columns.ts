/** Finds the column that places rows along an axis, and reads it in that axis's own units. */
import type { Axis } from "../../observations/layout.ts";
import { largest } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { conversionBetween, isIdentity, measures, parseUnit } from "../units/units.ts";
import { cellAt, cellFault, findColumn, finiteReader, isAmong, isUsualFill } from "./cells.ts";
import { type TableAccount, unitOf } from "./column-units.ts";
import { isMissing, plainName, splitUnit } from "./header.ts";
import type { Table } from "./table.ts";
import { TIME_NAMES, timeReader } from "./times.ts";

export const DEGREE_NAMES = { latitude: ["latitude", "lat"], longitude: ["longitude", "lon", "long", "lng"] };

const SYNONYMS = [DEGREE_NAMES.latitude, DEGREE_NAMES.longitude, TIME_NAMES, ["level", "lev"]];

const PRESSURE_NAMES = ["pressure", "pres", "press", "plev", "p"];

/** These headings serve an axis that measures the same, if no column has the axis's own name. */
export const VERTICAL_NAMES: Readonly<Record<NonNullable<Axis["vertical"]>, readonly string[]>> = {
  depth: ["depth"],
  height: ["height"],
  "air pressure": PRESSURE_NAMES,
  "water pressure": PRESSURE_NAMES,
  level: [],
};

export function headingsOf({ name, coordinateName = name, role, isRotated }: Axis): string[] {
  // A table's "lat" is the Earth's own, which a rotated axis does not count.
  const synonyms = isRotated ? [] : SYNONYMS.find((names) => names.includes(role ?? plainName(name)));
  return [coordinateName, ...(synonyms ?? []), ...(role === "time" ? [name] : [])];
}

export function columnFor(table: Table, axis: Axis): number | undefined {
  const kindred = axis.vertical ? VERTICAL_NAMES[axis.vertical] : [];
  return findColumn(table, headingsOf(axis)) ?? (kindred.length > 0 ? findColumn(table, kindred) : undefined);
}

/** Returns a function that reads a row's coordinate along the axis, or NaN if it is missing. */
export function coordinateReader(
  account: TableAccount,
  axis: Axis,
  column: number,
  fills: readonly number[] = [],
): (row: number) => number {
  const { table } = account;
  const { role, labels, name, coordinateName = name } = axis;
  account.note(
    column,
    axis.coordinates || labels ? `the place along ${coordinateName}` : `the index along ${name}`,
  );
  if (labels) {
    const indices = new Map(labels.map((label, index) => [label, index]));
    return (row) => {
      const cell = cellAt(table, row, column);
      return indices.get(cell) ?? (isMissing(cell) ? Number.NaN : (indices.get(String(Number(cell))) ?? -1));
    };
  }
  if (role === "time") return timeReader(account, axis, column);
  if (role) return degreesReader(account, role, column, fills);
  const [number, stated] = [finiteReader(table), unitOf(table, column)];
  const heading = quote(table.columns[column]);
  if (!axis.coordinates && Object.values(parseUnit(stated ?? "")?.powers ?? {}).some(Boolean)) {
    account.warn(
      `${table.place(-1)} gives ${heading} in ${quote(stated)}, but ${name} has no coordinates. The column is taken as an index from 0.`,
    );
  }
  const { factor, shift } = account.conversion(column, stated, { name: coordinateName, units: axis.units });
  if (!stated) warnOfHectopascals(account, axis, column);
  const isOwn = findColumn(table, headingsOf(axis)) === column;
  if (
    !stated &&
    !isOwn &&
    measures(axis.units, "m") &&
    !isIdentity(conversionBetween(axis.units ?? "", "m"))
  ) {
    throw new InputError(
      `${table.place(-1)} gives ${heading} no unit, and the file's ${coordinateName} is in ${quote(axis.units)}. State the unit in the heading, as in "depth (m)".`,
    );
  }
  // A depth is positive downwards, even if the file counts its levels upwards.
  const isFlipped =
    axis.vertical === "depth" &&
    Array.from(axis.coordinates ?? []).every((level) => level <= 0) &&
    /^depth/.test(plainName(splitUnit(table.columns[column])?.name ?? table.columns[column]));
  if (isFlipped) account.note(column, "counted downwards");
  return (row) => {
    const given = number(row, column);
    if (isAmong(fills, given)) return Number.NaN;
    const coordinate = given * factor + shift;
    return isFlipped ? -Math.abs(coordinate) : coordinate;
  };
}

/** Any pressure in the atmosphere is below this many hectopascals. */
const MOST_HECTOPASCALS = 1100;

function warnOfHectopascals(account: TableAccount, axis: Axis, column: number): void {
  const { table } = account;
  const isInPascals =
    axis.vertical === "air pressure" && isIdentity(conversionBetween(axis.units ?? "", "Pa"));
  if (!isInPascals || largest(Array.from(axis.coordinates ?? [])) < 50 * MOST_HECTOPASCALS) return;
  if (table.rows.some((row) => Number(row[column]) > MOST_HECTOPASCALS)) return;
  account.warn(
    `${table.place(-1)}: ${quote(table.columns[column])} is taken in the file's Pa, but its values look like hPa. If they are, head the column "${axis.name} (hPa)".`,
  );
}

/** Grids that overlap at their seam run somewhat past 360. */
const LARGEST_LONGITUDE = 720;

/** Matches a unit that counts degrees west or south, such as "°W". */
const REVERSED = /^(?!.*deg(?:ree)?s$)(?:.*(?:[°º_\s]|deg(?:rees?)?))?(?:s|w|south|west)$/i;

/** Matches what people write in the brackets of a latitude or longitude in plain degrees. */
const IN_DEGREES =
  /^(?!.*(min|sec|mm|dms|rad))(.*(deg|[°º]|decimal|wgs|epsg|north|east|180|360).*|[ne]|dd)$/i;

export function degreesReader(
  account: TableAccount,
  role: "latitude" | "longitude",
  column: number,
  fills: readonly number[],
): (row: number) => number {
  const { table } = account;
  const [number, stated = ""] = [finiteReader(table), unitOf(table, column)];
  const isReversed = REVERSED.test(stated) || /^deg(ree)?S$/.test(stated);
  const unit = isReversed || IN_DEGREES.test(stated) ? undefined : stated;
  if (/mm|dms|deg.*min/i.test(stated) && !measures(stated, "degree"))
    throw new InputError(
      `${table.place(-1)} gives ${quote(table.columns[column])} in degrees and minutes. Give it in decimal degrees.`,
    );
  const { factor } = account.conversion(column, unit, { name: `the ${role}`, units: "degrees" });
  return (row) => {
    const given = number(row, column);
    // A longitude of -999 would otherwise wrap round to 81 east.
    if (isUsualFill(given) || isAmong(fills, given)) return Number.NaN;
    // A pole that was rounded in radians may lie a hair beyond 90 degrees.
    const degrees =
      factor !== 1 && Math.abs(Math.abs(given * factor) - 90) < 1e-5 ? 90 * Math.sign(given) : given * factor;
    const refuse = (fault: string): InputError => cellFault(table, row, column, fault);
    if (role === "latitude" && Math.abs(degrees) > 90)
      throw refuse("is not from -90 to 90. Are latitude and longitude swapped?");
    if (Math.abs(degrees) > LARGEST_LONGITUDE)
      throw refuse("is no longitude. If it stands for a missing one, name it as a fill value.");
    if (isReversed && degrees < 0)
      throw refuse(
        "is ambiguous: its heading and its sign each reverse it. Count degrees north and east, and say so in the heading.",
      );
    return isReversed ? -degrees : degrees;
  };
}
