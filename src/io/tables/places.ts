/** Reads the position of each row from a table's columns of coordinates. */

import { isCovered } from "../../observations/axis-index.ts";
import { gridLocator } from "../../observations/curvilinear.ts";
import type { Placement } from "../../observations/interpolation.ts";
import { type Axis, type Levels, type Variable, verticalAlong } from "../../observations/layout.ts";
import { triangleFinder } from "../../observations/meshes.ts";
import { nodeLocator } from "../../observations/nearest-node.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Points } from "../../support/points.ts";
import { quote } from "../../support/words.ts";
import { countsFromEpoch, timeScaleOf } from "../units/time-units.ts";
import { conversionBetween, measures } from "../units/units.ts";
import { findColumn, finiteReader, isAmong, isUsualFill, numberReader, requireColumn } from "./cells.ts";
import { type TableAccount, unitOf } from "./column-units.ts";
import {
  columnFor,
  coordinateReader,
  DEGREE_NAMES,
  degreesReader,
  headingsOf,
} from "./coordinate-columns.ts";
import { isMissing, plainName, splitUnit } from "./header.ts";

type RowPlacer = (row: number) => Placement;

/**
 * Returns a function that gives a row's place along an axis of a variable. Its coordinate is NaN if it is missing.
 * `hasWindow` says that rows of other times than the state's are meant to be there.
 */
export function placeReader(
  account: TableAccount,
  fills: readonly number[] = [],
  hasWindow = false,
): (row: number, axis: Axis, variable: Variable) => Placement {
  const byAxis = new Map<Axis, RowPlacer>();
  const byLevels = new Map<Levels, RowPlacer | null>();
  const byDegrees = new Map<unknown, ((row: number) => Map<Axis, Placement>) | null>();
  return (row, axis, variable) => {
    const { degrees, horizontal } = variable;
    const placesOf =
      degrees &&
      horizontal.includes(axis) &&
      remember(byDegrees, degrees, () => curvilinearReader(account, variable, fills));
    if (placesOf) return placesOf(row).get(axis) as Placement;
    const { points } = variable;
    if (points && axis === horizontal[0])
      return remember(byAxis, axis, () => nodeReader(account, variable, points, fills))(row);
    const { levels } = variable;
    const byColumn =
      levels &&
      axis === variable.axes[levels.dimension] &&
      remember(byLevels, levels, () => levelReader(account, axis, levels, fills));
    if (byColumn) return byColumn(row);
    const isTime = [axis, ...(axis.auxiliary ?? [])].some(({ role }) => role === "time");
    if (hasWindow && isTime && axis.size === 1) return axis.coordinates?.[0] ?? 0;
    return remember(byAxis, axis, () =>
      axis.size === 1 ? onlyCoordinate(account, axis) : axisReader(account, axis, fills),
    )(row);
  };
}

/**
 * Returns a function that converts a row's latitude and longitude to indices on a curvilinear grid, or null if
 * the table gives only the grid's own dimensions. If the table has both, the degrees are used, since columns X
 * and Y may well belong to a map projection instead.
 */
function curvilinearReader(
  account: TableAccount,
  variable: Variable,
  fills: readonly number[],
): ((row: number) => Map<Axis, Placement>) | null {
  const { table } = account;
  const { horizontal, degrees } = variable;
  const roles = ["latitude", "longitude"] as const;
  const headings = roles.map((role, index) => [
    ...DEGREE_NAMES[role],
    ...(degrees?.names?.slice(index, index + 1) ?? []),
  ]);
  const hasDegrees = headings.every((names) => findColumn(table, names) !== undefined);
  if (!hasDegrees && horizontal.every((axis) => columnFor(table, axis) !== undefined)) return null;
  const meaning = `the place in degrees, unless columns give the grid's ${horizontal.map(({ name }) => name).join(" and ")}`;
  const [latitudeAt, longitudeAt] = roles.map((role, index) => {
    const column = requireColumn(table, headings[index], meaning);
    account.note(column, `the ${role}`);
    return degreesReader(account, role, column, fills);
  });
  const locate = gridLocator(variable);
  let last = { row: -1, places: new Map<Axis, Placement>() };
  return (row) => {
    if (row === last.row) return last.places;
    const [latitude, longitude] = [latitudeAt(row), longitudeAt(row)];
    const isUnplaced = Number.isNaN(latitude + longitude);
    const found = isUnplaced ? undefined : locate(latitude, longitude);
    const places = horizontal.map(({ name, size }, index) => {
      const nowhere = {
        along: { name, size },
        coordinate: isUnplaced ? Number.NaN : Number.POSITIVE_INFINITY,
      };
      return [horizontal[index], found?.[index] ?? nowhere] as const;
    });
    last = { row, places: new Map(places) };
    return last.places;
  };
}

/** Reads a row's depth, height or pressure on levels that follow the terrain. It returns null if the table gives none. */
function levelReader(
  account: TableAccount,
  axis: Axis,
  { along }: Levels,
  fills: readonly number[],
): RowPlacer | null {
  const { table } = account;
  const [column, own] = [columnFor(table, along), columnFor(table, axis)];
  if (column === undefined && own === undefined)
    requireColumn(
      table,
      headingsOf(along),
      `each row's ${along.vertical} in ${along.units}, unless a column ${quote(axis.name)} gives its level`,
    );
  // A table that gives the model's own level means that, whatever else it holds.
  if (column === undefined || (own !== undefined && own !== column)) return null;
  const read = coordinateReader(account, along, column, fills);
  return (row) => ({ along, coordinate: read(row) });
}

/**
 * Places a row among scattered nodes: in a triangle of their mesh, or else at the nearest node to its coordinates.
 * A row without coordinates is placed by the node's index.
 */
function nodeReader(
  account: TableAccount,
  variable: Variable,
  points: Points,
  fills: readonly number[],
): RowPlacer {
  const [{ table }, [axis]] = [account, variable.horizontal];
  const names = ["x", "y", "z"].slice(0, points.dimensions);
  if (names.some((name) => findColumn(table, [name]) === undefined) && columnFor(table, axis) !== undefined)
    return axisReader(account, axis, fills);
  const columns = names.map((name) => {
    const meaning = `the place among scattered nodes, unless a column ${quote(axis.name)} gives the node's index`;
    const column = requireColumn(table, [name], meaning);
    account.note(column, "a coordinate, by which the nearest node is found");
    return column;
  });
  const [number, nearest] = [finiteReader(table), nodeLocator(points)];
  const triangleAt = variable.triangles && triangleFinder(variable, variable.triangles);
  const along = { name: axis.name, size: axis.size };
  return (row) => {
    const place = columns.map((column) => number(row, column));
    const isUnplaced = place.some((own) => Number.isNaN(own) || isAmong(fills, own));
    if (isUnplaced) return { along, coordinate: Number.NaN };
    const { node, isNear } = nearest(place);
    const nodes = node < 0 ? undefined : triangleAt?.(place, node);
    return { along, coordinate: nodes || isNear ? node : Number.POSITIVE_INFINITY, nodes };
  };
}

/** Reads the axis's own coordinate if the table gives that, and otherwise one of its auxiliary coordinates. */
function axisReader(account: TableAccount, axis: Axis, fills: readonly number[]): RowPlacer {
  const { table } = account;
  const own = columnFor(table, axis);
  // A column "time" of dates is for the auxiliary time, even if the dimension has that name too.
  const holdsDates = own !== undefined && axis.role !== "time" && !axis.labels && hasText(account, own);
  const stated = own === undefined ? undefined : unitOf(table, own);
  // An index has no unit, so a column that states one is for the auxiliary coordinate too.
  const isMeasured =
    !axis.coordinates &&
    (countsFromEpoch(stated) || measures(stated, "s") || measures(stated, "m") || measures(stated, "Pa"));
  for (const along of axis.auxiliary ?? []) {
    const column = columnFor(table, along);
    if (column === undefined) continue;
    if (own !== undefined && !holdsDates && !isMeasured) {
      if (column === own && along.vertical && !axis.coordinates)
        account.warn(
          `${table.place(-1)}: ${quote(table.columns[own])} is taken as an index along ${axis.name}. If it is the ${along.vertical} itself, state its unit in the heading.`,
        );
      continue;
    }
    const read = coordinateReader(account, along, column, fills);
    return (row) => ({ along, coordinate: read(row) });
  }
  const { size, coordinates, labels, auxiliary = [] } = axis;
  const span = coordinates
    ? `its coordinate, from ${coordinates[0]} to ${coordinates[size - 1]}`
    : `the index along it, from 0 to ${size - 1}`;
  const others = auxiliary.map(({ name }) => `, or a column ${quote(name)}`).join("");
  const rotated = axis.isRotated
    ? ". The grid is rotated, and the file lacks the true latitudes and longitudes"
    : "";
  const meaning = `the state has that dimension, and each row needs ${labels ? "one of its labels" : span}${others}${rotated}`;
  return coordinateReader(account, axis, own ?? requireColumn(table, headingsOf(axis), meaning), fills);
}

function hasText({ table }: TableAccount, column: number): boolean {
  const row = table.rows.findIndex((cells) => !isMissing(cells[column] ?? ""));
  return (
    row >= 0 &&
    (numberReader(table)(row, column) === undefined || /^(19|20)\d{6,12}$/.test(table.rows[row][column]))
  );
}

/**
 * An axis of one node needs no column. Every row is taken to lie at that node, with a warning if the table
 * says otherwise.
 */
function onlyCoordinate(account: TableAccount, axis: Axis): () => number {
  const { table } = account;
  for (const own of [axis, ...(axis.auxiliary ?? [])]) {
    const only = own.coordinates?.[0];
    if (only === undefined) continue;
    const scale = own.role === "time" ? timeScaleOf(own) : undefined;
    const slack = scale ? 1000 / scale.unit : own.role === "time" ? 1e-6 : 1e-6 * Math.abs(only);
    const spelt = scale?.format(only) ?? `${Number(only.toPrecision(7))} ${own.units ?? ""}`.trim();
    try {
      const column = columnFor(table, own);
      if (column === undefined) continue;
      const coordinateAt = coordinateReader(account, own, column);
      const isElsewhere = (coordinate: number): boolean => {
        const turns = own.role === "longitude" ? Math.round((coordinate - only) / 360) : 0;
        return Math.abs(coordinate - only - 360 * turns) > slack && !isCovered(own, coordinate);
      };
      const row = table.rows.findIndex((_, index) => isElsewhere(coordinateAt(index)));
      if (row >= 0)
        account.warn(
          `${table.place(row)} has another ${own.role ?? own.name} than the state's only one, ${spelt}. All rows are taken as observations of that.`,
        );
    } catch (error) {
      // The column is optional, so a cell that cannot be read does not stop the analysis.
      if (!(error instanceof InputError)) throw error;
      account.warn(
        `${error.message} All rows are taken to lie at the state's only ${own.role ?? own.name}, ${spelt}.`,
      );
    }
    break;
  }
  return () => axis.coordinates?.[0] ?? 0;
}

/** A sensor that is called a surface one may hang this many metres down. */
export const DEEPEST_SURFACE = 10;

/** Warns if rows lie at depths or levels, and the variable that they measure has no such coordinate. */
export function warnOfIgnoredLevels(
  account: TableAccount,
  variable: Variable,
  rows: readonly number[],
): void {
  const { table } = account;
  const { axes, scalars = [], horizontal, name } = variable;
  if (variable.points?.dimensions === 3) return;
  const isLayered = (axis: Axis): boolean =>
    axis.size > 1
      ? !horizontal.includes(axis) && axis.role !== "time" && !/^time/i.test(axis.name)
      : axis.coordinates !== undefined && verticalAlong(axis) !== undefined;
  if ([...axes, ...scalars].some((axis) => isLayered(axis) || (axis.size > 1 && verticalAlong(axis)))) return;
  const read = numberReader(table);
  for (const [column, heading] of table.columns.entries()) {
    const word = plainName(splitUnit(heading)?.name ?? heading);
    const isOwn =
      axes.some((axis) => axis.size > 1 && plainName(axis.name) === word) || word === plainName(name);
    if (isOwn || !/^(depth|z|lev|level|plev|pres|pressure|height|altitude)$/.test(word)) continue;
    const levels = rows.map(
      (row) => (column < table.rows[row].length ? read(row, column) : undefined) ?? Number.NaN,
    );
    const usual = levels.find((level) => !Number.isNaN(level) && !isUsualFill(level)) ?? 0;
    const conversion = conversionBetween(unitOf(table, column) ?? "m", "m");
    const metres = typeof conversion === "object" ? conversion.factor : 1;
    // A station's pressure or height may be just another measurement, so only a wide range is suspect.
    const isOff = (level: number): boolean => {
      if (word === "depth") return Math.abs(level) * metres > DEEPEST_SURFACE;
      if (word.startsWith("pres")) return Math.abs(level - usual) > 0.2 * usual;
      return Math.abs(level - usual) * metres > (/height|altitude/.test(word) ? 100 : 0);
    };
    const off = rows.filter((_, index) => !isUsualFill(levels[index]) && isOff(levels[index]));
    if (off.length === 0) continue;
    account.warn(
      `${table.place(off[0])} has the ${heading} ${quote(table.rows[off[0]][column])}, but ${name} has only one level, and the file does not say which. ` +
        `${off.length > 1 ? `${off.length} such rows are` : "The row is"} taken as lying at that level. Remove the rows that do not.`,
    );
  }
}
