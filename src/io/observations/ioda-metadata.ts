/** Reads where and when the observations of an IODA file were made, from its group MetaData. */
import { InputError } from "../../support/errors.ts";
import { coordinatesIn, unitsOf } from "../netcdf/coordinates.ts";
import { type Dataset, type DataVariable, lengthOf, numbersOf } from "../netcdf/dataset.ts";
import { unpack } from "../netcdf/packing.ts";
import { countsFromEpoch } from "../units/time-units.ts";
import { isText, labelDimensionsOf, labelsOf, type Origin } from "./reading.ts";
import type { Vertical } from "./records.ts";
import { plainName } from "./standard-names.ts";
import { readTimes, type TimeColumn } from "./time-columns.ts";
import { type Sense, verticalColumn } from "./vertical-columns.ts";

/** The names of each vertical coordinate, the most trusted first. */
const VERTICALS: readonly (readonly [Sense, readonly string[]])[] = [
  ["depth", ["depth", "depthBelowWaterSurface"]],
  ["water pressure", ["waterPressure", "seaWaterPressure"]],
  ["air pressure", ["pressure", "airPressure"]],
  ["height", ["height", "heightAboveMeanSeaLevel", "altitude", "geopotentialHeight"]],
];

/** JEDI marks what is missing with numbers near the ends of each type's range, and does not always declare them. */
export function withoutMarks(values: Float64Array, { type }: DataVariable): Float64Array {
  const limit = type === "i4" ? 2 ** 31 - 8 : type === "i8" ? 9e18 : 1e36;
  for (let index = 0; index < values.length; index++)
    if (Math.abs(values[index]) >= limit) values[index] = Number.NaN;
  return values;
}

export const valuesOf = (variable: DataVariable): Float64Array => withoutMarks(unpack(variable), variable);

export interface Locations {
  readonly latitudes: Float64Array;
  readonly longitudes: Float64Array;
  readonly times?: TimeColumn;
  readonly stations?: readonly string[];
  /** Returns the vertical position at each location, for a quantity that is known to be in the sea or is not. */
  verticals(isInSea: boolean): (location: number) => Vertical | undefined;
}

/** The variables are named with their group, as in MetaData/latitude. What is used is noted in `reading`. */
export function readLocations(
  root: Dataset,
  metadata: readonly DataVariable[],
  count: number,
  reading: Record<string, string>,
  origin: Origin,
): Locations {
  const find = (names: readonly string[], meaning?: string): DataVariable | undefined => {
    const [variable] = names.flatMap((name) =>
      metadata.filter((own) => plainName(own.name) === plainName(`MetaData/${name}`)),
    );
    if (!variable) return undefined;
    if (lengthOf({ dimensions: labelDimensionsOf(variable) }) !== count)
      throw new InputError(
        `${origin.name} does not have one ${variable.name} for each of its ${count} locations. Write it again.`,
      );
    if (meaning) reading[variable.name] = meaning;
    return variable;
  };
  const [latitudes, longitudes] = ["latitude", "longitude"].map((name) => {
    const variable = find([name], name);
    if (variable) return withoutMarks(coordinatesIn(variable), variable);
    throw new InputError(`${origin.name} is an IODA file with no ${name} in its MetaData. Add it.`);
  });
  const verticals = (isInSea: boolean): ((location: number) => Vertical | undefined) => {
    const columns = VERTICALS.flatMap(([sense, names]) => {
      const variable = find(names);
      if (!variable || (isInSea && sense === "height")) return [];
      const own = isInSea && sense === "air pressure" ? "water pressure" : sense;
      const column = verticalColumn({ variable, values: valuesOf(variable), sense: own, isInSea }, origin);
      reading[variable.name] = column.meaning;
      return [column];
    });
    // Reports that lack a pressure often have a height, as those of wind profilers do.
    return (location) => {
      for (const column of columns) {
        const vertical = column.at(location, latitudes[location]);
        if (!Number.isNaN(vertical.value)) return vertical;
      }
      return columns[0]?.at(location, latitudes[location]);
    };
  };
  const clock = find(["dateTime", "time"], "time");
  const station = find(["stationIdentification", "stationId"], "station");
  return {
    latitudes,
    longitudes,
    times: clock && timesOf(clock, root, origin),
    stations: station && labelsOf(station),
    verticals,
  };
}

function timesOf(clock: DataVariable, root: Dataset, origin: Origin): TimeColumn {
  if (isText(clock)) return readTimes(clock, root, origin);
  if (countsFromEpoch(unitsOf(clock))) {
    const { scale, values } = readTimes(clock, root, origin);
    return { scale, values: withoutMarks(values, clock) };
  }
  // The oldest files count hours from a date such as 2018041500.
  const start = /^(\d{4})(\d\d)(\d\d)(\d\d)$/.exec(String(numbersOf(root.attributes, "date_time")[0]));
  if (start && clock.name === "MetaData/time")
    return {
      scale: { units: `hours since ${start.slice(1, 4).join("-")} ${start[4]}:00:00` },
      values: valuesOf(clock),
    };
  throw new InputError(
    `${origin.name} does not say from when ${clock.name} counts. Give it a unit such as "seconds since 1970-01-01T00:00:00Z".`,
  );
}
