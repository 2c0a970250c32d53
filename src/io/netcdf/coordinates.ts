/** Works out what a dataset's dimensions mean, from the CF conventions and from customary names. */
import type { Axis, Variable } from "../../observations/layout.ts";
import { range, remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { type Dataset, type DataVariable, type Dimension, isNumeric, textOf } from "./dataset.ts";
import { unpack } from "./packing.ts";

const ROLES = {
  latitude: { names: /^(lat|latitude|nav_lat|xlat|lat_rho)$/i, units: /^degrees?_?n(orth)?$/i },
  longitude: { names: /^(lon|long|longitude|nav_lon|xlong|lon_rho)$/i, units: /^degrees?_?e(ast)?$/i },
  time: { names: /^time$/i, units: / since /i },
} as const;

const VERTICAL = /^(depth\w?|lev|level|plev|height|altitude|layer|n?z|nlev|bottom_top\w*|s_rho|s_w)$/i;

export function roleOf({ name, attributes }: DataVariable): Axis["role"] {
  const [units = "", standardName] = [textOf(attributes, "units"), textOf(attributes, "standard_name")];
  const roles = Object.keys(ROLES) as (keyof typeof ROLES)[];
  const isPlausible = (role: string): boolean => role === "time" || /^(deg|$)/i.test(units);
  return (
    roles.find((role) => ROLES[role].units.test(units) || standardName === role) ??
    roles.find((role) => ROLES[role].names.test(name) && isPlausible(role))
  );
}

/** Returns a coordinate variable's values, converting latitudes and longitudes in radians to degrees. */
function coordinatesIn(variable: DataVariable): Float64Array {
  const isRadians = isGeographic(variable) && /^rad/i.test(textOf(variable.attributes, "units") ?? "");
  return isRadians ? unpack(variable).map((angle) => (angle * 180) / Math.PI) : unpack(variable);
}

function isVerticalCoordinate(
  name: string,
  { attributes }: Pick<DataVariable, "attributes"> = { attributes: new Map() },
): boolean {
  return VERTICAL.test(name) || attributes.has("positive") || textOf(attributes, "axis") === "Z";
}

/**
 * Finds a dimension's coordinate variable: the one with the dimension's name, or else the only latitude or
 * longitude that lies along this dimension alone.
 */
export function coordinateOf({ variables }: Dataset, dimension: Dimension): DataVariable | undefined {
  const along = variables.filter(
    (variable) =>
      variable.dimensions.length === 1 && variable.dimensions[0] === dimension && isNumeric(variable),
  );
  const geographic = along.filter(isGeographic);
  return (
    along.find(({ name }) => name === dimension.name) ?? (geographic.length === 1 ? geographic[0] : undefined)
  );
}

export function isGeographic(variable: DataVariable): boolean {
  const role = roleOf(variable);
  return role === "latitude" || role === "longitude";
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

/** The variables that describe others: coordinates, bounds, cell areas and the like. */
export function describingNames({ variables, dimensions }: Dataset): Set<string> {
  const mentions = ["coordinates", "bounds", "climatology", "grid_mapping", "cell_measures"];
  return new Set(
    variables.flatMap((variable) => [
      ...mentions.flatMap((name) => textOf(variable.attributes, name)?.split(/\s+/) ?? []),
      ...(dimensions.some(({ name }) => name === variable.name) || isGeographic(variable)
        ? [variable.name]
        : []),
    ]),
  );
}

/**
 * Returns a function that works out a variable's axes and the positions of its nodes. `periodic` names the
 * dimensions that wrap round; a longitude wraps if it covers the whole circle, whether named or not.
 */
export function geometryReader(
  dataset: Dataset,
  file: string,
  periodic: readonly string[],
): (variable: DataVariable, dimensions: readonly Dimension[]) => Omit<Variable, "first"> {
  const axes = new Map<Dimension, Axis>();
  const degreesByName = new Map<string, Variable["degrees"]>();
  const scalars = dataset.variables
    .filter(
      (own) =>
        own.dimensions.length === 0 && isNumeric(own) && (roleOf(own) || isVerticalCoordinate(own.name, own)),
    )
    .map((own): Axis => ({ name: own.name, size: 1, coordinates: coordinatesIn(own), ...meaningOf(own) }));
  return (variable, dimensions) => {
    const own = dimensions.map((dimension) =>
      remember(axes, dimension, () => axisOf(dataset, dimension, file, periodic.includes(dimension.name))),
    );
    const named = textOf(variable.attributes, "coordinates")?.split(/\s+/);
    const described = {
      name: variable.name,
      axes: own,
      scalars: scalars.filter(({ name }) => named?.includes(name)),
    };
    const onSphere = own.filter(({ role }) => role === "latitude" || role === "longitude");
    if (onSphere.length === 2 && onSphere[0].role !== onSphere[1].role)
      return { ...described, horizontal: onSphere };

    const extended = (other: DataVariable): Dimension[] => other.dimensions.filter(({ size }) => size > 1);
    const [latitude, longitude] = ["latitude", "longitude"].map((role) =>
      dataset.variables.find(
        (other) =>
          roleOf(other) === role &&
          (named?.includes(other.name) ?? true) &&
          extended(other).length > 0 &&
          extended(other).every((dimension) => dimensions.includes(dimension)),
      ),
    );
    if (
      latitude &&
      longitude &&
      extended(latitude).every((dimension, index) => dimension === extended(longitude)[index])
    ) {
      const degrees = remember(degreesByName, `${latitude.name} ${longitude.name}`, () => ({
        latitudes: coordinatesIn(latitude),
        longitudes: coordinatesIn(longitude),
      }));
      return {
        ...described,
        degrees,
        horizontal: extended(latitude).map((dimension) => own[dimensions.indexOf(dimension)]),
      };
    }
    const spatial = own.filter(({ role, size }) => role !== "time" && size > 1);
    const isVertical = (axis: Axis): boolean =>
      isVerticalCoordinate(axis.name, coordinateOf(dataset, dimensions[own.indexOf(axis)]));
    const flat = spatial.filter((axis) => !isVertical(axis));
    return { ...described, horizontal: (flat.length > 0 ? flat : spatial).slice(-2) };
  };
}

function axisOf(dataset: Dataset, dimension: Dimension, file: string, isPeriodic: boolean): Axis {
  const { name, size } = dimension;
  const variable = coordinateOf(dataset, dimension);
  if (!variable) return { name, size, periodic: isPeriodic, labels: labelsOf(dataset, dimension) };
  const [role, coordinates] = [roleOf(variable), coordinatesIn(variable)];
  // A longitude may jump where its convention wraps, as from 350 to 10, so make it continuous.
  if (role === "longitude") {
    for (let index = 1; index < size; index++)
      coordinates[index] -= 360 * Math.round((coordinates[index] - coordinates[index - 1]) / 360.001);
  }
  const steps = range(size - 1).map((index) => coordinates[index + 1] - coordinates[index]);
  if (!steps.every((step) => step * steps[0] > 0)) {
    if (!role && new Set(coordinates).size === size)
      return { name, size, labels: Array.from(coordinates, String) };
    throw new InputError(
      `${file}: the coordinate ${quote(name)} must rise or fall throughout, with no missing value. Sort the file along it.`,
    );
  }
  const gap = 360 - Math.abs(coordinates[size - 1] - coordinates[0]);
  const wraps =
    role === "longitude" &&
    size > 2 &&
    gap > 1e-4 &&
    gap < 1.5 * Math.max(Math.abs(steps[0]), Math.abs(steps[size - 2]));
  return {
    name,
    size,
    coordinates,
    ...meaningOf(variable),
    periodic: role === "longitude" ? wraps : isPeriodic,
  };
}

function meaningOf(variable: DataVariable): Pick<Axis, "coordinateName" | "role" | "units" | "calendar"> {
  const [units, calendar] = [textOf(variable.attributes, "units"), textOf(variable.attributes, "calendar")];
  return { coordinateName: variable.name, role: roleOf(variable), units, calendar };
}
