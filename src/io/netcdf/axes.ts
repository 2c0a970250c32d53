/** Turns a dimension of a NetCDF file into an axis: its coordinates, their meaning, and how far its cells reach. */
import type { Axis, Variable } from "../../observations/layout.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { timeScaleOf, unitLength } from "../units/time-units.ts";
import {
  calendarOf,
  coordinateOf,
  coordinatesIn,
  isReferenceTime,
  isRotated,
  isVerticalName,
  namesIn,
  roleOf,
  standardNameOf,
  unitsOf,
  verticalOf,
} from "./coordinates.ts";
import { type Dataset, type DataVariable, type Dimension, isNumeric, lengthOf } from "./dataset.ts";
import { unpack } from "./packing.ts";

export interface AxisSource {
  readonly dataset: Dataset;
  /** The file's name, for messages. */
  readonly file: string;
  /** The dimensions that the user says wrap round. A longitude that covers the whole circle wraps anyway. */
  readonly periodic: readonly string[];
  readonly memberDimension?: string;
  /** Returns a variable's values without the members' dimension, as their mean if it has that. */
  meanOf(variable: DataVariable): Float64Array;
  warn(message: string): void;
}

export function axisOf(source: AxisSource, dimension: Dimension): Axis {
  const { dataset, file } = source;
  const { name, size } = dimension;
  const variable = coordinateOf(dataset, dimension);
  const coordinates = variable && coordinatesIn(variable);
  const periodic = source.periodic.includes(name);
  const others = auxiliariesOf(source, dimension, variable);
  // A variable that was declared and never written holds only fill values.
  if (!variable || !coordinates || coordinates.every(Number.isNaN)) {
    if (variable && size > 1)
      source.warn(`${file}: the coordinate ${quote(name)} holds no values, so its nodes are counted from 0.`);
    const vertical = isVerticalName(name) ? "level" : undefined;
    return { name, size, periodic, vertical, labels: labelsOf(dataset, dimension), auxiliary: others };
  }
  const role = roleOf(variable);
  // A longitude may jump where its convention wraps, as from 350 to 10, so make it continuous.
  if (role === "longitude") {
    for (let index = 1; index < size; index++)
      coordinates[index] -= 360 * Math.round((coordinates[index] - coordinates[index - 1]) / 360.001);
  }
  if (!isOrdered(coordinates)) {
    if (!role && new Set(coordinates).size === size)
      return { name, size, labels: Array.from(coordinates, String) };
    throw new InputError(
      `${file}: the coordinate ${quote(name)} must rise or fall throughout, with no missing value. Sort the file along it.`,
    );
  }
  const axis = {
    ...axisAlong(dataset, variable, coordinates),
    name,
    periodic: role === "longitude" ? closesCircle(coordinates) : periodic,
    auxiliary: others,
  };
  return role === "time" && isReferenceTime(variable) ? validTimes(source, axis, dimension) : axis;
}

/** Makes the axis of a coordinate whose values rise or fall, or that has only one. */
export function axisAlong(
  dataset: Dataset,
  variable: DataVariable,
  coordinates = coordinatesIn(variable),
): Axis {
  const [role, vertical] = [roleOf(variable), verticalOf(variable, coordinates)];
  return {
    name: variable.name,
    coordinateName: variable.name,
    size: coordinates.length,
    coordinates,
    role,
    vertical: role ? undefined : vertical,
    units: unitsOf(variable),
    calendar: role === "time" ? calendarOf(variable, dataset) : undefined,
    isRotated: isRotated(variable),
    extent:
      boundsOf(dataset, variable, coordinates) ??
      (vertical === "depth" ? upToSurface(coordinates) : undefined),
  };
}

/** Returns the time of the fields, or else the one time that their file holds without giving it to them. */
export function timeAxisOf(dataset: Dataset, fields: readonly Variable[]): Axis | undefined {
  const stated = fields
    .flatMap(({ axes, scalars = [] }) => [
      ...axes,
      ...axes.flatMap(({ auxiliary = [] }) => auxiliary),
      ...scalars,
    ])
    .find(({ role, coordinates }) => role === "time" && coordinates);
  const loose = dataset.variables.filter(
    (own) =>
      isNumeric(own) &&
      lengthOf(own) === 1 &&
      roleOf(own) === "time" &&
      /time/i.test(own.name) &&
      !isReferenceTime(own),
  );
  const axis = stated ?? (loose.length === 1 ? axisAlong(dataset, loose[0]) : undefined);
  return Number.isNaN(axis?.coordinates?.[0]) ? undefined : axis;
}

function isOrdered(coordinates: Float64Array): boolean {
  const direction = coordinates[1] - coordinates[0];
  return coordinates.every((value, index) =>
    index === 0 ? !Number.isNaN(value) : (value - coordinates[index - 1]) * direction > 0,
  );
}

function closesCircle(longitudes: Float64Array): boolean {
  const last = longitudes.length - 1;
  const step = (index: number): number => Math.abs(longitudes[index + 1] - longitudes[index]);
  const gap = 360 - Math.abs(longitudes[last] - longitudes[0]);
  return last > 1 && gap > 1e-4 && gap < 1.5 * Math.max(step(0), step(last - 1));
}

/** Returns the outer edges of the first and last cells, the lesser first, if the file gives the cells' bounds. */
function boundsOf({ variables }: Dataset, variable: DataVariable, coordinates: Float64Array): Axis["extent"] {
  const [name] = [...namesIn(variable, "bounds"), ...namesIn(variable, "edges")];
  const bounds = variables.find((own) => own.name === name && isNumeric(own));
  const size = coordinates.length;
  if (!bounds || ![2 * size, size + 1].includes(lengthOf(bounds))) return undefined;
  const values = coordinatesIn(variable, bounds);
  const isListed = bounds.dimensions.length === 1;
  const isTransposed = !isListed && bounds.dimensions[1] === variable.dimensions[0];
  const edges = [0, size - 1].flatMap((cell) =>
    [0, 1].map((side) => {
      const edge = values[isListed ? cell + side : isTransposed ? side * size + cell : 2 * cell + side];
      const turns = roleOf(variable) === "longitude" ? Math.round((edge - coordinates[cell]) / 360.001) : 0;
      return edge - 360 * turns;
    }),
  );
  const [least, most] = [Math.min(...edges), Math.max(...edges)];
  // Bounds that miss their own nodes were left behind when the coordinate was shifted or given new units.
  const holdsNodes = [0, size - 1].every(
    (cell, end) => (coordinates[cell] - edges[2 * end]) * (coordinates[cell] - edges[2 * end + 1]) <= 0,
  );
  return holdsNodes ? [least, most] : undefined;
}

/**
 * Without bounds, the top cell is taken to reach the surface if its node is no deeper than its distance to the
 * next. A file that holds only the deep levels then still ends at its first.
 */
function upToSurface(depths: Float64Array): Axis["extent"] {
  const [top, next] =
    Math.abs(depths[0]) < Math.abs(depths[depths.length - 1]) ? depths : depths.toReversed();
  const ends = [0, depths[0], depths[depths.length - 1]];
  return Math.abs(top) <= Math.abs(next - top) ? [Math.min(...ends), Math.max(...ends)] : undefined;
}

/** Finds the further coordinates of a dimension, such as the dates of its forecast steps or the depths of its levels. */
function auxiliariesOf({ dataset }: AxisSource, dimension: Dimension, own: DataVariable | undefined): Axis[] {
  const listed = new Set(dataset.variables.flatMap((variable) => namesIn(variable, "coordinates")));
  return dataset.variables.flatMap((variable) => {
    const extended = variable.dimensions.filter((other) => other.size > 1 || other === dimension);
    if (variable === own || !isNumeric(variable) || extended.length !== 1 || extended[0] !== dimension)
      return [];
    const coordinates = coordinatesIn(variable);
    if (!isOrdered(coordinates) || isReferenceTime(variable)) return [];
    const axis = axisAlong(dataset, variable, coordinates);
    const isStated = listed.has(variable.name);
    // A pressure that varies along a dimension may just as well be a measurement, unless the file lists it.
    const isLevel = axis.vertical && (isStated || isVerticalName(variable.name));
    const isDate =
      axis.role === "time" && (isStated || /time/i.test(variable.name + standardNameOf(variable)));
    return isLevel || isDate ? [axis] : [];
  });
}

/** Observations belong to the time for which a forecast holds, so that takes the place of the time of its start. */
function validTimes(source: AxisSource, starts: Axis, dimension: Dimension): Axis {
  const stated = starts.auxiliary?.find(({ role }) => role === "time");
  if (stated) return { ...stated, name: starts.name };
  const later = afterPeriod(source.dataset, starts);
  if (later) return later;
  const period = periodIn(source.dataset);
  if (period && dimension.size === 1) return { name: starts.name, size: 1 };
  if (period)
    source.warn(
      `${source.file}: ${quote(starts.name)} is the start of each forecast, so a table's time must be that too, beside its ${quote(period.name)}.`,
    );
  return starts;
}

function periodIn({ variables }: Dataset): DataVariable | undefined {
  return variables.find((variable) => standardNameOf(variable) === "forecast_period" && isNumeric(variable));
}

/** Moves the times at which forecasts start on by their forecast period, if each has just one. */
export function afterPeriod(dataset: Dataset, starts: Axis): Axis | undefined {
  const period = periodIn(dataset);
  if (!period?.dimensions.every(({ name, size }) => size === 1 || name === starts.name)) return undefined;
  const factor = unitLength(unitsOf(period) ?? "") / (timeScaleOf(starts)?.unit ?? Number.NaN);
  const periods = unpack(period);
  const coordinates = Float64Array.from(
    starts.coordinates ?? [],
    (start, index) => start + factor * periods[index % periods.length],
  );
  if (!isOrdered(coordinates)) return undefined;
  return {
    ...starts,
    coordinates,
    extent: undefined,
    origin: `${starts.coordinateName} plus ${period.name}`,
  };
}

function labelsOf({ variables }: Dataset, dimension: Dimension): string[] | undefined {
  const variable = variables.find(
    ({ name, dimensions }) => name === dimension.name && dimensions[0] === dimension,
  );
  if (variable?.type !== "char")
    return variable?.type === "string" ? (variable.read() as string[]) : undefined;
  const bytes = variable.read() as Uint8Array;
  const width = bytes.length / dimension.size;
  return range(dimension.size).map((index) =>
    new TextDecoder()
      .decode(bytes.subarray(index * width, (index + 1) * width))
      .replace(/\0+$/, "")
      .trim(),
  );
}
