/**
 * Decides what each variable of a NetCDF file means. What the file says, by the CF conventions, comes first,
 * and customary names count only where it is silent.
 */
import type { Axis } from "../../observations/layout.ts";
import { countsFromEpoch, timeScaleOf } from "../units/time-units.ts";
import { type Conversion, conversionBetween, measures, NO_CONVERSION } from "../units/units.ts";
import { type Dataset, type DataVariable, type Dimension, isNumeric, textOf } from "./dataset.ts";
import { isPacked, unpack } from "./packing.ts";

const GEOGRAPHIC = {
  latitude: {
    names: /^(lat|latitude|nav_lat|xlat|lat_(rho|u|v|psi)|lat(Cell|Edge|Vertex)|gphi[tuvf])$/i,
    units: /^(deg(rees?)?|°)[ _]?(n|north|south)$|^(deg(rees?)?[ _]|°)s$/i,
  },
  longitude: {
    names: /^(lon|long|longitude|nav_lon|xlong|lon_(rho|u|v|psi)|lon(Cell|Edge|Vertex)|glam[tuvf])$/i,
    units: /^(deg(rees?)?|°)[ _]?(e|east|w|west)$/i,
  },
} as const;

const VERTICAL_NAMES =
  /^(depth\w?|lev|level|plev|height|altitude|layer|n?z|nlev|bottom_top\w*|s_rho|s_w|sigl(ay|ev)|nVertLevels\w*|isobaric\w*)$/i;
const VERTICAL_STANDARD_NAMES =
  /^(depth|height|altitude|model_level_number|(air|sea_water)_pressure|(atmosphere|ocean)_\w+_coordinate\w*)$/;

export const unitsOf = ({ attributes }: DataVariable): string | undefined =>
  textOf(attributes, "units") || undefined;

export const standardNameOf = ({ attributes }: DataVariable): string =>
  textOf(attributes, "standard_name") ?? "";

/** Returns the variable names that an attribute such as `coordinates` lists. */
export function namesIn({ attributes }: DataVariable, attribute: string): string[] {
  return (
    textOf(attributes, attribute)
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? []
  );
}

export function roleOf(variable: DataVariable): Axis["role"] {
  const [units = "", standardName] = [unitsOf(variable), standardNameOf(variable)];
  if (countsFromEpoch(units) || standardName === "time") return "time";
  if (/^projection_|direction/.test(standardName)) return undefined;
  const roles = ["latitude", "longitude"] as const;
  const role =
    roles.find((own) => standardName === own) ??
    roles.find((own) => GEOGRAPHIC[own].units.test(units)) ??
    roles.find((own) => GEOGRAPHIC[own].names.test(variable.name) && /^(deg|°|rad|$)/i.test(units));
  const isTime = /^time$/i.test(variable.name) || textOf(variable.attributes, "axis")?.toUpperCase() === "T";
  return role ?? (isTime ? "time" : undefined);
}

export function isGeographic(variable: DataVariable): boolean {
  const role = roleOf(variable);
  return role === "latitude" || role === "longitude";
}

/** Whether a latitude or longitude is measured from a displaced pole, and so is not the Earth's own. */
export const isRotated = (variable: DataVariable): boolean => /^grid_l/.test(standardNameOf(variable));

/** Whether a time is that at which a forecast started, and not that for which it holds. */
export function isReferenceTime(variable: DataVariable): boolean {
  return (
    standardNameOf(variable) === "forecast_reference_time" ||
    /^ref_?time$|reference_time$/i.test(variable.name)
  );
}

/** The calendar is in `calendar`, or in the `calendar_type` that the GFDL models write. */
export function calendarOf({ attributes }: DataVariable, dataset: Dataset): string | undefined {
  return (
    textOf(attributes, "calendar") ||
    textOf(attributes, "calendar_type") ||
    textOf(dataset.attributes, "calendar") ||
    undefined
  );
}

/** Returns the values of a coordinate or of its bounds. Latitudes and longitudes come in degrees north and east. */
export function coordinatesIn(variable: DataVariable, source = variable): Float64Array {
  // MPAS gives its positions in radians, and need not say so.
  const isInRadians = (): boolean =>
    /^l(at|on)(Cell|Edge|Vertex)$/.test(variable.name) &&
    !unpack(variable).some((angle) => Math.abs(angle) > 6.3);
  const units = unitsOf(variable) ?? (isInRadians() ? "rad" : "");
  if (!isGeographic(variable)) return unpack(source);
  if (/^rad/i.test(units)) return unpack(source).map((angle) => (angle * 180) / Math.PI);
  return /(rees?|deg|°)[ _]?(south|west|w)$|[ _°]s$/i.test(units)
    ? unpack(source).map((angle) => -angle)
    : unpack(source);
}

/**
 * Returns the conversion from one file's copy of a variable to another file's units, or undefined if there is
 * none. Times convert between epochs, as long as the calendars count days alike.
 */
export function conversionOfCopy(
  copy: DataVariable,
  copyFile: Dataset,
  original: DataVariable,
  originalFile: Dataset,
): Conversion | undefined {
  const [from, to] = [unitsOf(copy), unitsOf(original)];
  if (!from || !to) return NO_CONVERSION;
  const [source, target] = [
    timeScaleOf({ units: from, calendar: calendarOf(copy, copyFile) }),
    timeScaleOf({ units: to, calendar: calendarOf(original, originalFile) }),
  ];
  if (source && target) {
    const kinds = [source, target].map(({ calendar }) => calendar.replace("proleptic_gregorian", "standard"));
    const conversion = { factor: source.unit / target.unit, shift: target.coordinateAt(source.instantAt(0)) };
    return kinds[0] === kinds[1] ? conversion : undefined;
  }
  const conversion = conversionBetween(from, to, quantityOf(original));
  return typeof conversion === "object" ? conversion : undefined;
}

export const isVerticalName = (name: string): boolean => VERTICAL_NAMES.test(name);

/** Says what a coordinate measures if it is a vertical one. `values` are its own. */
export function verticalOf(variable: DataVariable, values: ArrayLike<number>): Axis["vertical"] {
  const { name, attributes } = variable;
  const [units, standardName] = [unitsOf(variable), standardNameOf(variable)];
  const positive = textOf(attributes, "positive")?.toLowerCase();
  // The value of a hybrid or terrain-following coordinate is no place's true pressure or depth.
  if (attributes.has("formula_terms") || /^(atmosphere|ocean)_\w+_coordinate/.test(standardName))
    return "level";
  if (measures(units, "Pa") || (!units && /_pressure$|^(plev|isobaric\w*)$/i.test(standardName || name))) {
    // The sea's pressure grows evenly with depth, and the air's falls exponentially with height.
    const isOfWater = /^sea_water/.test(standardName) || /^(db|decibar)/i.test(units ?? "");
    return isOfWater ? "water pressure" : "air pressure";
  }
  const isSaid =
    positive !== undefined ||
    textOf(attributes, "axis")?.toUpperCase() === "Z" ||
    VERTICAL_STANDARD_NAMES.test(standardName);
  if (!isSaid && (!isVerticalName(name) || /^[XYT]$/i.test(textOf(attributes, "axis") ?? "")))
    return undefined;
  const word = /^(depth|height|altitude)/i.exec(standardName || name)?.[1].toLowerCase();
  if (!measures(units, "m") && (units || !word)) return "level";
  const own = Array.from(values);
  const isBelow = own.every((value) => value <= 0) && own.some((value) => value < 0);
  if (word === "depth" || positive === "down" || isBelow) return "depth";
  return word || positive === "up" ? "height" : "level";
}

/** All that a variable's name and attributes say about its quantity, as one text to search. */
export function quantityOf(variable: DataVariable): string {
  return [
    variable.name,
    standardNameOf(variable),
    ...["long_name", "units_metadata"].map((name) => textOf(variable.attributes, name)),
  ]
    .filter(Boolean)
    .join(" ");
}

/** If a field is a direction, such as that of the wind, returns the length of a full turn in its unit. */
export function turnOf(variable: DataVariable): number | undefined {
  const [units, quantity] = [unitsOf(variable), quantityOf(variable)];
  const isSaid = /_direction$|^direction_of/.test(standardNameOf(variable));
  const isNamed = /direction(?!al)|bearing|heading|azimuth|^(\w*dir|mwd|wd)\b/i.test(quantity);
  if (!isSaid && (!isNamed || !units || /spread|width|deviation|error/i.test(quantity))) return undefined;
  const conversion = conversionBetween("degree", units ?? "degree");
  return typeof conversion === "object" ? 360 * conversion.factor : isSaid ? 360 : undefined;
}

/** Whether a field is the eastward or northward part of a vector. */
export function isComponent(variable: DataVariable): boolean {
  return /eastward|northward|zonal|meridional|[xy]_(wind|velocity)|^[uv](a|o|as|10m?|wnd|vel|grd)?\b/i.test(
    quantityOf(variable),
  );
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

/** The variables that describe others: coordinates, bounds, cell areas and the like. */
export function describingNames({ variables, dimensions }: Dataset): Set<string> {
  const mentions = ["coordinates", "bounds", "climatology", "grid_mapping", "cell_measures"];
  return new Set(
    variables.flatMap((variable) => [
      ...mentions.flatMap((name) => namesIn(variable, name)),
      // Of the terms that give the levels, only the sea's surface and the pressure at the ground belong to the state.
      ...namesIn(variable, "formula_terms").filter((_, place, all) =>
        /^(?!(eta|ps):).*:$/.test(all[place - 1] ?? ""),
      ),
      ...(dimensions.some(({ name }) => name === variable.name) || isGeographic(variable)
        ? [variable.name]
        : []),
    ]),
  );
}

/** The variables that hold another's flags, errors or counts, which an analysis must not mix. */
export function ancillaryNames({ variables }: Dataset): Set<string> {
  const lists = new Map(
    variables.map((variable) => [variable.name, namesIn(variable, "ancillary_variables")]),
  );
  // A measured field may set a few of its values aside as flags, as those of sea ice do for land.
  const isMeasured = (variable: DataVariable): boolean =>
    isPacked(variable) ||
    /^(?!.*(flag|mask|type|region))\w/.test(standardNameOf(variable)) ||
    (unitsOf(variable) ?? "1") !== "1";
  const isMarked = (variable: DataVariable): boolean =>
    (["flag_values", "flag_masks", "flag_meanings"].some((name) => variable.attributes.has(name)) &&
      !isMeasured(variable)) ||
    /(^|\s)(status_flag|quality_flag|standard_error|number_of_observations|detection_minimum)$/.test(
      standardNameOf(variable),
    );
  return new Set([
    // If two variables name each other, neither is known to be the lesser.
    ...[...lists].flatMap(([name, listed]) => listed.filter((other) => !lists.get(other)?.includes(name))),
    ...variables.filter(isMarked).map(({ name }) => name),
  ]);
}
