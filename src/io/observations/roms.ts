/** Reads the observation files of ROMS 4D-Var. */
import { remember, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { type Dataset, type DataVariable, isNumeric, lengthOf, numbersOf } from "../netcdf/dataset.ts";
import { unpack } from "../netcdf/packing.ts";
import { meaningsOf, type Origin, positiveOrMissing, recordsOf, requireRecordCount } from "./reading.ts";
import type { ObservationFile, ObservationRecord, Quantity, Vertical } from "./records.ts";
import { readTimes } from "./time-columns.ts";

/** The state variables in the order of `obs_type`, which counts from 1. Velocities lie along the grid's axes. */
const VARIABLES: readonly Omit<Quantity, "kind">[] = [
  { name: "zeta", standardName: "sea_surface_height_above_geoid", units: "m" },
  { name: "ubar", standardName: "barotropic_sea_water_x_velocity", units: "m s-1" },
  { name: "vbar", standardName: "barotropic_sea_water_y_velocity", units: "m s-1" },
  { name: "u", standardName: "sea_water_x_velocity", units: "m s-1" },
  { name: "v", standardName: "sea_water_y_velocity", units: "m s-1" },
  { name: "temp", standardName: "sea_water_potential_temperature", units: "degC" },
  { name: "salt", standardName: "sea_water_practical_salinity", units: "psu" },
];

/** The variables up to this `obs_type` have no levels. */
const LAST_FLAT_TYPE = 3;

const MEANINGS: Readonly<Record<string, string>> = {
  obs_value: "observed values",
  obs_type: "observed variable",
  obs_error: "error variance",
  obs_lat: "latitude",
  obs_lon: "longitude",
  obs_depth: "depth if negative, level if positive",
  obs_time: "time",
  obs_provenance: "kind",
};

const named = ({ variables }: Dataset, name: string): DataVariable | undefined =>
  variables.find((variable) => variable.name === name && isNumeric(variable));

export function isRoms(dataset: Dataset): boolean {
  const has = (name: string): boolean => named(dataset, name) !== undefined;
  // A plain list of points may well have the first two names too.
  return has("obs_value") && has("obs_type") && ["obs_depth", "obs_Xgrid", "obs_lon", "Nobs"].some(has);
}

export function readRoms(dataset: Dataset, origin: Origin): ObservationFile {
  const length = lengthOf(named(dataset, "obs_value") as DataVariable);
  requireRecordCount(length, origin);
  requireColumns(dataset, length, origin);
  const column = (name: string): Float64Array => unpack(named(dataset, name) as DataVariable);
  const [values, types, variances, latitudes, longitudes, depths] = [
    "obs_value",
    "obs_type",
    "obs_error",
    "obs_lat",
    "obs_lon",
    "obs_depth",
  ].map(column);
  const clock = named(dataset, "obs_time");
  const times = clock && readTimes(clock, dataset, origin);
  const levels = numbersOf(dataset.attributes, "grid_Lm_Mm_N").at(2);
  const beyond = depths.findIndex(
    (depth, index) => levels !== undefined && types[index] > LAST_FLAT_TYPE && depth > levels + 0.5,
  );
  if (beyond >= 0)
    throw new InputError(
      `${origin.name} puts observation ${beyond + 1} at level ${depths[beyond]}, and its grid has ${levels} levels. ` +
        "A positive obs_depth is a level, so write depths in metres as negative numbers.",
    );
  const verticalAt = (index: number): Vertical | undefined => {
    const depth = depths[index];
    if (types[index] <= LAST_FLAT_TYPE || depth === 0) return undefined;
    return depth > 0 ? { measure: "level", value: depth - 1, levels } : { measure: "depth", value: -depth };
  };
  const quantities = quantitiesOf(dataset, types, origin);
  const recordAt = (index: number): ObservationRecord => ({
    quantity: quantities[index],
    row: index + 1,
    value: values[index],
    deviation: positiveOrMissing(Math.sqrt(variances[index])),
    latitude: latitudes[index],
    longitude: longitudes[index],
    vertical: verticalAt(index),
    time: times?.values[index],
  });
  return {
    format: "ROMS observations",
    time: times?.scale,
    reading: Object.fromEntries(Object.entries(MEANINGS).filter(([name]) => named(dataset, name))),
    records: () => recordsOf([{ length, recordAt }]),
  };
}

function requireColumns(dataset: Dataset, length: number, { name: file }: Origin): void {
  if (length === 0) throw new InputError(`${file} is a ROMS file with no observations. Leave it out.`);
  if (!named(dataset, "obs_lon") || !named(dataset, "obs_lat"))
    throw new InputError(
      `${file} is a ROMS observation file without obs_lon and obs_lat. Add them, by interpolating the grid's ` +
        "longitudes and latitudes at obs_Xgrid and obs_Ygrid.",
    );
  for (const name of Object.keys(MEANINGS)) {
    const variable = named(dataset, name);
    if (variable ? lengthOf(variable) !== length : name === "obs_error" || name === "obs_depth")
      throw new InputError(
        `${file} does not have an ${name} for each of its ${length} observations, as a ROMS file must. Write it again.`,
      );
  }
  const surveys = named(dataset, "Nobs");
  const total = surveys ? sum(unpack(surveys)) : length;
  if (total !== length)
    throw new InputError(
      `${file} holds ${length} observations, but its Nobs add up to ${total}. Write it again with the right counts.`,
    );
}

/** Returns the quantity of each observation. There is one object for each pair of a type and a provenance. */
function quantitiesOf(dataset: Dataset, types: Float64Array, origin: Origin): Quantity[] {
  const provenance = named(dataset, "obs_provenance");
  const sources = provenance && unpack(provenance);
  const sourceNames = provenance && meaningsOf(provenance);
  const typeNames = meaningsOf(named(dataset, "obs_type") as DataVariable);
  const variableOf = (type: number, index: number): Omit<Quantity, "kind"> => {
    if (!Number.isInteger(type) || type < 1)
      throw new InputError(
        `${origin.name} gives observation ${index + 1} the obs_type ${type}, and types count from 1. Correct it.`,
      );
    if (type > VARIABLES.length && !typeNames.has(type))
      origin.warn(`the flag_meanings of obs_type do not name type ${type}, so it is called type_${type}.`);
    return VARIABLES[type - 1] ?? { name: typeNames.get(type) ?? `type_${type}` };
  };
  const known = new Map<number, Map<string | undefined, Quantity>>();
  return Array.from(types, (type, index) => {
    const kind = sources && sourceNames?.get(sources[index]);
    return remember(
      remember(known, type, () => new Map()),
      kind,
      () => {
        const variable = variableOf(type, index);
        return { ...variable, kind: kind ?? variable.name };
      },
    );
  });
}
