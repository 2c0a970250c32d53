/** Sorts the variables of a CF file into coordinates, errors, flags and observed quantities, by their headers alone. */
import {
  ancillaryNames,
  describingNames,
  isRotated,
  namesIn,
  roleOf,
  standardNameOf,
  unitsOf,
  verticalOf,
} from "../../netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, textOf } from "../../netcdf/dataset.ts";
import { isFloat, isPacked } from "../../netcdf/packing.ts";
import { measures } from "../../units/units.ts";
import { isText } from "../reading.ts";
import type { Sense } from "../vertical-columns.ts";
import { isRagged } from "./layout.ts";

const ERROR_ENDINGS = ["error", "err", "standard_error", "uncertainty", "std", "stddev"];
const ERROR_NAME = new RegExp(`(^|_)(${ERROR_ENDINGS.join("|")})$|^err_`, "i");
const FLAG_NAME = /(^|_)(qc|flags?|quality_level|quality_control)$|^qc_|_qc_|qartod/i;
const COUNTING_NAME = /(^|_)(id|index|count|number|row_?size|nobs|mask|dm)$|^(num|number_of)_/i;

const VERTICAL_NAME = /^(depth|deph|z|height|alt|altitude|lev|level)$/i;
const PRESSURE_NAME = /^(p|pres|press|pressure|plev|air_pressure)(_adjusted)?$/i;
const VERTICAL_STANDARD_NAME =
  /^(depth|altitude|height(_above_mean_sea_level)?|sea_water_pressure(_due_to_sea_water)?)$/;

export interface Roles {
  readonly latitude: readonly DataVariable[];
  readonly longitude: readonly DataVariable[];
  readonly time: readonly DataVariable[];
  readonly vertical: readonly DataVariable[];
  /** The variables that name features, the one that best names the platform first. */
  readonly station: readonly DataVariable[];
  readonly observed: readonly DataVariable[];
}

export function featureTypeOf({ attributes }: Dataset): string | undefined {
  return textOf(attributes, "featureType") || textOf(attributes, "CF:featureType") || undefined;
}

export function rolesOf(dataset: Dataset): Roles {
  const { variables } = dataset;
  const bounds = new Set(
    variables.flatMap((own) => [...namesIn(own, "bounds"), ...namesIn(own, "climatology")]),
  );
  const [describing, ancillary] = [describingNames(dataset), ancillaryNames(dataset)];
  const plain = variables.filter((own) => !bounds.has(own.name) && !isError(own) && !isFlag(own));
  const numeric = plain.filter(isNumeric);
  const [latitude, longitude] = ["latitude", "longitude"].map((role) =>
    numeric.filter((own) => roleOf(own) === role && !isRotated(own)),
  );
  const time = plain.filter((own) => (isNumeric(own) || isText(own)) && roleOf(own) === "time");
  const hasProfiles = /profile/i.test(featureTypeOf(dataset) ?? "");
  const vertical = numeric.filter(
    (own) => !roleOf(own) && isVertical(own, describing.has(own.name), hasProfiles),
  );
  const station = ["timeseries_id", "trajectory_id", "profile_id"].flatMap((role) =>
    variables.filter(
      (own) => own.type !== "other" && textOf(own.attributes, "cf_role")?.toLowerCase() === role,
    ),
  );
  const candidates = numeric.filter(
    (own) =>
      !describing.has(own.name) &&
      !ancillary.has(own.name) &&
      !time.includes(own) &&
      !vertical.includes(own) &&
      !isBookkeeping(own),
  );
  // Beside arrays, a lone number only carries attributes, as those that describe a platform or a projection do.
  const arrays = candidates.filter(({ dimensions }) => dimensions.length > 0);
  return { latitude, longitude, time, vertical, station, observed: arrays.length > 0 ? arrays : candidates };
}

function isError(variable: DataVariable): boolean {
  return /standard_error$/.test(standardNameOf(variable)) || ERROR_NAME.test(variable.name);
}

function isFlag(variable: DataVariable): boolean {
  return FLAG_NAME.test(variable.name) || /(status|quality)_flag$/.test(standardNameOf(variable));
}

function isBookkeeping(variable: DataVariable): boolean {
  const standardName = standardNameOf(variable);
  if (isRagged(variable) || variable.attributes.has("cf_role") || /^platform_(id|name)$/.test(standardName))
    return true;
  if (standardName) return false;
  const isBareInteger = !isFloat(variable) && !isPacked(variable) && !unitsOf(variable);
  return isBareInteger || COUNTING_NAME.test(variable.name);
}

/** Whether a variable could be the air's pressure, which may either be observed or place other observations. */
export function isAirPressure(variable: DataVariable): boolean {
  const standardName = standardNameOf(variable);
  return standardName ? standardName === "air_pressure" : PRESSURE_NAME.test(variable.name);
}

function isVertical(variable: DataVariable, isCoordinate: boolean, hasProfiles: boolean): boolean {
  const standardName = standardNameOf(variable);
  if (textOf(variable.attributes, "axis")?.toUpperCase() === "Z") return true;
  if (VERTICAL_STANDARD_NAME.test(standardName)) return true;
  if (isCoordinate && verticalOf(variable, []) !== undefined) return true;
  if (isAirPressure(variable)) return isCoordinate || hasProfiles || senseOf(variable) === "water pressure";
  return !standardName && VERTICAL_NAME.test(variable.name);
}

/** Returns undefined for a coordinate that is neither a length nor a pressure, such as the number of a level. */
export function senseOf(variable: DataVariable): Sense | undefined {
  const [units, standardName] = [unitsOf(variable), standardNameOf(variable)];
  const said = verticalOf(variable, []);
  if (said === "air pressure" || said === "water pressure") return said;
  if (variable.attributes.has("formula_terms") || /_coordinate|level_number/.test(standardName))
    return undefined;
  if (/^sea_water_pressure/.test(standardName)) return "water pressure";
  const word = standardName || variable.name;
  if (/^dep(th|h)/i.test(word)) return "depth";
  if (/^(height|alt)/i.test(word)) return "height";
  return measures(units, "m") ? "length" : undefined;
}

function listedBy(variable: DataVariable, { variables }: Dataset): DataVariable[] {
  return namesIn(variable, "ancillary_variables").flatMap((name) =>
    variables.filter((own) => own.name === name),
  );
}

export function namedAmong({ variables }: Dataset, names: readonly string[]): DataVariable[] {
  return names.flatMap((name) => variables.filter((own) => own.name.toLowerCase() === name.toLowerCase()));
}

/** Returns the variables that may hold a quantity's errors, the likeliest first. `isAlone` says that the file has no other quantity. */
export function errorsOf(variable: DataVariable, dataset: Dataset, isAlone: boolean): DataVariable[] {
  const { name } = variable;
  const listed = listedBy(variable, dataset).filter(isError);
  const stated = listed.filter((own) => /standard_error$/.test(standardNameOf(own)));
  if (stated.length > 0) return stated.filter(isNumeric);
  const customary = namedAmong(dataset, [
    ...ERROR_ENDINGS.map((ending) => `${name}_${ending}`),
    `err_${name}`,
  ]);
  const bare = isAlone ? namedAmong(dataset, ["error", "err", "uncertainty"]) : [];
  return ([customary, listed, bare].find((list) => list.length > 0) ?? []).filter(isNumeric);
}

/** Returns the variables that may hold the quality flags of a quantity or a coordinate. */
export function flagsOf(variable: DataVariable, dataset: Dataset): DataVariable[] {
  const listed = listedBy(variable, dataset).filter(
    (own) =>
      isFlag(own) || ["flag_values", "flag_masks", "flag_meanings"].some((key) => own.attributes.has(key)),
  );
  const endings = ["qc", "qc_agg", "qc_flag", "quality_control", "quality_flag", "flag"];
  const names = endings.map((ending) => `${variable.name}_${ending}`);
  if (roleOf(variable) === "latitude") names.push("position_qc");
  return [...new Set([...listed, ...namedAmong(dataset, names)])].filter(({ type }) => type !== "other");
}
