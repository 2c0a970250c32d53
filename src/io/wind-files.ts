/** Reads the winds of the model `tracer` from a NetCDF file. */
import type { GivenWinds } from "../models/tracer/settings.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatShape, quote, suggest } from "../support/words.ts";
import { readDataset } from "./datasets.ts";
import { coordinateOf, coordinatesIn, roleOf, standardNameOf, unitsOf } from "./netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, textOf } from "./netcdf/dataset.ts";
import { unpack } from "./netcdf/packing.ts";
import { missingValueIn } from "./state-files.ts";
import { parseDuration } from "./tables/dates.ts";
import type { InputFile } from "./text.ts";
import { timeScaleOf } from "./units/time-units.ts";
import { conversionBetween } from "./units/units.ts";

const COMPONENTS = [
  {
    standardName: /^(eastward_(wind|sea_water_velocity)|x_wind|sea_water_x_velocity)$/,
    name: /^u(a|as|o|10|10m|wnd|wind|grd)?$/i,
  },
  {
    standardName: /^(northward_(wind|sea_water_velocity)|y_wind|sea_water_y_velocity)$/,
    name: /^v(a|as|o|10|10m|wnd|wind|grd)?$/i,
  },
];

export interface WindGrid {
  readonly isSphere: boolean;
  /** The model's sizes, as [ny, nx] or for a line [nx]. On the sphere the file may have others. */
  readonly shape: readonly number[];
  readonly variables?: readonly string[];
  /** The side of the model's cells on a plane, if the user has given one. */
  readonly spacing?: number;
}

/**
 * Times with a unit become seconds from the first record, and winds with a unit become m/s. The `spacing` returned is the
 * one given, or else that of the file's coordinates on a plane.
 */
export async function readWinds(
  file: InputFile,
  { isSphere, shape, variables, spacing }: WindGrid,
): Promise<{ winds: GivenWinds; spacing?: number }> {
  const refuse = (fault: string): never => {
    throw new InputError(`${file.name} ${fault}`, "model.winds");
  };
  const dataset = await readDataset(file);
  const numeric = dataset.variables.filter(isNumeric);
  const winds = shape.map((_, axis) => {
    const stated = variables?.[axis];
    if (stated)
      return (
        numeric.find(({ name }) => name === stated) ??
        refuse(
          `has no variable ${quote(stated)}. ${suggest(
            stated,
            numeric.map(({ name }) => name),
          )}`,
        )
      );
    const standard = numeric.filter((own) => COMPONENTS[axis].standardName.test(standardNameOf(own)));
    const found =
      standard.length > 0 ? standard : numeric.filter(({ name }) => COMPONENTS[axis].name.test(name));
    return found.length === 1
      ? found[0]
      : refuse(
          `has ${found.length > 0 ? "several winds" : "no wind"} along ${"xy"[axis]}. It must be a NetCDF file; name its winds in model.windVariables.`,
        );
  });
  const names = winds.map(({ dimensions }) => dimensions.map(({ name }) => name).join(", "));
  if (new Set(names).size > 1)
    refuse(
      `has its winds on different grids, (${names.join(") and (")}). Interpolate both to the cells' middles.`,
    );
  const { dimensions } = winds[0];
  const [outer, inner] = [
    dimensions.slice(0, -shape.length).filter(({ size }) => size > 1),
    dimensions.slice(-shape.length),
  ];
  const coordinates = inner.map((own) => coordinateOf(dataset, own));
  const roles = coordinates.map((own) => own && roleOf(own));
  if (isSphere && roles.join() !== "latitude,longitude")
    refuse(
      `has its winds along (${names[0]}). On the sphere the last two must be the latitude and the longitude, each with its coordinate.`,
    );
  if (!isSphere && roles.some((role) => role === "latitude" || role === "longitude"))
    refuse(
      "has latitudes and longitudes. Set model.geometry to sphere, or for a region project the winds onto a plane.",
    );
  if (
    !isSphere &&
    (inner.map(({ size }) => size).join() !== shape.join() ||
      (shape.length > 1 && /^x$/i.test(inner[0].name)))
  )
    refuse(
      `has winds of the shape ${formatShape(inner.map(({ size }) => size))} along (${names[0]}), and the model's cells are ${formatShape(shape)}, with x last. Set model.nx and model.ny to match, or transpose the file.`,
    );
  const time = outer.length === 1 ? coordinateOf(dataset, outer[0]) : undefined;
  if (outer.length > 0 && !(time && roleOf(time) === "time"))
    refuse(
      `has its winds along (${names[0]}), and only a time with its coordinate may come before the grid. Select one level or member.`,
    );

  // A file may run from north to south, or start at the date line.
  const places = coordinates.map((own, axis) =>
    own ? Array.from(isSphere ? coordinatesIn(own) : unpack(own)) : range(inner[axis].size),
  );
  const orders = places.map((own) => range(own.length).sort((left, right) => own[left] - own[right]));
  const [rows, columns] = shape.length > 1 ? orders : [[0], orders[0]];
  const [u, v] = winds.map((variable) => {
    const values = speedsIn(file.name, variable);
    return values.map((_, place) => {
      const [column, row] = [place % columns.length, Math.floor(place / columns.length) % rows.length];
      return values[place + (rows[row] - row) * columns.length + columns[column] - column];
    });
  });
  const [latitudes, longitudes] = isSphere
    ? orders.map((order, axis) => order.map((index) => places[axis][index]))
    : [];
  const steps = isSphere ? [] : coordinates.flatMap((own) => (own && stepOf(own, winds[0], refuse)) ?? []);
  const side = spacing ?? steps[0];
  if (steps.some((step) => Math.abs(step / side - 1) > 1e-3))
    refuse(
      steps.some((step) => Math.abs(step / steps[0] - 1) > 1e-3)
        ? `has cells of ${steps[1]} by ${steps[0]}, and the model's are square. Interpolate the winds to square cells.`
        : `has its nodes ${steps[0]} apart, and model.spacing is ${side}. Leave model.spacing out, to take the file's.`,
    );
  return { winds: { u, v, times: time && secondsIn(time, dataset), latitudes, longitudes }, spacing: side };
}

/** A unit of "1" says no more than none. */
function statedUnits(variable: DataVariable): string | undefined {
  const units = unitsOf(variable);
  return units && units !== "1" ? units : undefined;
}

/** The distance between a coordinate's nodes, in metres if the wind has a unit. Mere indices give none. */
function stepOf(
  coordinate: DataVariable,
  wind: DataVariable,
  refuse: (fault: string) => never,
): number | undefined {
  const places = Float64Array.from(unpack(coordinate)).sort();
  const step = (places[places.length - 1] - places[0]) / (places.length - 1);
  // Map coordinates in float32 are good only to about a metre.
  if (!places.every((place, node) => Math.abs(place - places[0] - node * step) < 0.02 * step))
    refuse(`has an uneven ${coordinate.name}. Interpolate the winds to evenly spaced nodes.`);
  const units = statedUnits(coordinate);
  if (!units && step === 1) return undefined;
  const conversion = units && statedUnits(wind) ? conversionBetween(units, "m") : { factor: 1 };
  if (typeof conversion === "string")
    return refuse(
      `gives ${coordinate.name} in ${quote(units)}, which is no known length. Correct that, or project the winds onto a plane.`,
    );
  return Number((step * conversion.factor).toPrecision(7));
}

function speedsIn(label: string, variable: DataVariable): Float64Array {
  const values = Float64Array.from(unpack(variable));
  const gap = values.findIndex(Number.isNaN);
  if (gap >= 0)
    throw new InputError(`${missingValueIn(label, variable, gap)} Fill such gaps, as with 0 on land.`);
  const units = statedUnits(variable);
  if (!units) return values;
  const conversion = conversionBetween(units, "m s-1");
  if (typeof conversion === "string")
    throw new InputError(
      `${label}: ${variable.name} has the units ${quote(units)}, which are no known speed. Correct them, or remove them to take the numbers as they are.`,
    );
  return values.map((value) => value * conversion.factor);
}

function secondsIn(time: DataVariable, dataset: Dataset): number[] {
  const stored = Array.from(unpack(time));
  const [units = "", calendar = textOf(dataset.attributes, "calendar")] = ["units", "calendar"].map((key) =>
    textOf(time.attributes, key),
  );
  if (units === "" || units === "1") return stored;
  const milliseconds = timeScaleOf({ units, calendar })?.unit ?? parseDuration(`1 ${units}`);
  if (!(milliseconds > 0))
    throw new InputError(
      `The winds' times have the units ${quote(units)}, which cannot be read. Give them as "hours since 2020-01-31".`,
    );
  return stored.map((own) => ((own - stored[0]) * milliseconds) / 1000);
}
