/** Reads Argo profile files: core, biogeochemical and synthetic. */
import { InputError } from "../../support/errors.ts";
import { coordinatesIn, standardNameOf, unitsOf } from "../netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, lengthOf } from "../netcdf/dataset.ts";
import { unpack } from "../netcdf/packing.ts";
import {
  deviationsOf,
  isText,
  labelDimensionsOf,
  labelsOf,
  type Origin,
  recordsOf,
  requireRecordCount,
  type Series,
} from "./reading.ts";
import type { ObservationFile, ObservationRecord, Quantity } from "./records.ts";
import { depthOfPressure } from "./sea-water.ts";
import { readTimes } from "./time-columns.ts";

/** These flags mean good, probably good, changed and estimated. */
const GOOD_FLAGS = new Set([..."1258"].map((flag) => flag.charCodeAt(0)));

/** Files from before version 3 of the format have no standard names. */
const STANDARD_NAMES: Readonly<Record<string, string>> = {
  TEMP: "sea_water_temperature",
  PSAL: "sea_water_salinity",
};

/** These lie along the levels as the parameters do, but only describe them. */
const NOT_MEASURED = /^(PRES\d?|MTIME|NB_SAMPLE\w*)$|_(ADJUSTED|ERROR|QC|STD|MED|dPRES)$/;

const [PROFILES, LEVELS] = ["N_PROF", "N_PROF N_LEVELS"];

/** One parameter at every level of every profile, adjusted or raw as each profile's data mode says. */
interface Parameter {
  readonly values: Float64Array;
  readonly deviations?: Float64Array;
  readonly isBad: Uint8Array;
  /** The data mode of each profile, or undefined where the profile does not have the parameter. */
  readonly modes: readonly (string | undefined)[];
}

interface Floats {
  readonly dataset: Dataset;
  readonly origin: Origin;
  readonly reading: Record<string, string>;
}

const named = ({ variables }: Dataset, name: string): DataVariable | undefined =>
  variables.find((variable) => variable.name === name);

const shapeOf = ({ dimensions }: Pick<DataVariable, "dimensions">): string =>
  dimensions.map(({ name }) => name).join(" ");

const isAdjusted = (mode?: string): boolean => mode === "A" || mode === "D";

export function isArgo(dataset: Dataset): boolean {
  const has = (name: string): boolean => named(dataset, name) !== undefined;
  const type = named(dataset, "DATA_TYPE");
  if (type && isText(type) && /^(B-)?Argo/i.test(labelsOf(type)[0] ?? "")) return true;
  const hasLevels = dataset.variables.some((variable) => shapeOf(variable) === LEVELS);
  return hasLevels && has("PLATFORM_NUMBER") && has("JULD");
}

export function readArgo(dataset: Dataset, origin: Origin): ObservationFile {
  const floats: Floats = { dataset, origin, reading: {} };
  const measured = dataset.variables.filter(
    (variable) => shapeOf(variable) === LEVELS && isNumeric(variable) && !NOT_MEASURED.test(variable.name),
  );
  if (measured.length === 0)
    throw new InputError(
      `${origin.name} is an Argo file with no measured profiles. Give a profile file, and not one of trajectories, metadata or technical data.`,
    );
  requireRecordCount(measured.length * lengthOf(measured[0]), origin);
  const levels = measured[0].dimensions[1].size;
  const latitudes = coordinatesIn(required(floats, "LATITUDE", PROFILES, "latitude"));
  const longitudes = coordinatesIn(required(floats, "LONGITUDE", PROFILES, "longitude"));
  const times = readTimes(required(floats, "JULD", PROFILES, "time"), dataset, origin);
  const stations = labelsOf(required(floats, "PLATFORM_NUMBER", PROFILES, "station"));
  const [badPlaces, badDates] = ["POSITION_QC", "JULD_QC"].map((name) => badFlags(floats, name, PROFILES));
  const rawPressure = required(floats, "PRES", LEVELS, "sea pressure, converted to depth");
  if (!/^(decibars?|dbar)$/i.test(unitsOf(rawPressure) ?? "dbar"))
    throw new InputError(
      `${origin.name} gives PRES in "${unitsOf(rawPressure)}", and Argo's unit is the decibar. Convert it back.`,
    );
  const [rawPressures, pressure] = [unpack(rawPressure), readParameter(floats, rawPressure)];
  const parameters = new Map(measured.map((variable) => [variable.name, readParameter(floats, variable)]));
  const seriesOf = (variable: DataVariable): Series => {
    const { name } = variable;
    const standardName = standardNameOf(variable) || STANDARD_NAMES[name];
    const quantity: Quantity = { name, standardName, units: unitsOf(variable), kind: "argo" };
    const { values, deviations, isBad, modes } = parameters.get(name) as Parameter;
    const salinity = name === "TEMP" ? parameters.get("PSAL") : undefined;
    floats.reading[name] = "observed values";
    const recordAt = (index: number): ObservationRecord | undefined => {
      const [profile, value, decibars] = [Math.floor(index / levels), values[index], pressure.values[index]];
      // Delayed-mode control erases a bad adjusted pressure, so only the raw one shows that the level exists.
      const hasLevel = !Number.isNaN(decibars) || !Number.isNaN(rawPressures[index]);
      if (Number.isNaN(value) && (!hasLevel || modes[profile] === undefined)) return undefined;
      const hasSalinity = salinity && !salinity.isBad[index] && !Number.isNaN(salinity.values[index]);
      return {
        quantity,
        row: index + 1,
        value,
        deviation: deviations && isAdjusted(modes[profile]) ? deviations[index] : Number.NaN,
        isFlagged: Boolean(
          isBad[index] || pressure.isBad[index] || badPlaces?.[profile] || badDates?.[profile],
        ),
        station: stations[profile] || undefined,
        latitude: latitudes[profile],
        longitude: longitudes[profile],
        vertical: { measure: "depth", value: depthOfPressure(decibars, latitudes[profile]) },
        time: times.values[profile],
        salinity: hasSalinity ? salinity.values[index] : undefined,
      };
    };
    return { length: values.length, recordAt };
  };
  const series = measured.map(seriesOf);
  return {
    format: "Argo profiles",
    time: times.scale,
    reading: floats.reading,
    records: () => recordsOf(series),
  };
}

function optional(floats: Floats, name: string, shape: string, meaning: string): DataVariable | undefined {
  const variable = named(floats.dataset, name);
  if (!variable) return undefined;
  const own = name === "PLATFORM_NUMBER" ? labelDimensionsOf(variable) : variable.dimensions;
  // Some tools give each single character a dimension of its own when they rewrite a file.
  const found = shapeOf({ dimensions: own.filter(({ name }) => !/^string1$/i.test(name)) });
  if (found !== shape)
    throw new InputError(
      `${floats.origin.name} has ${name} along (${found}), and an Argo file has it along (${shape}). Download the file again.`,
    );
  floats.reading[name] = meaning;
  return variable;
}

function required(floats: Floats, name: string, shape: string, meaning: string): DataVariable {
  const variable = optional(floats, name, shape, meaning);
  if (variable) return variable;
  throw new InputError(
    `${floats.origin.name} holds Argo profiles but has no ${name}. Download the file again, or keep ${name} when you cut it down.`,
  );
}

/** Returns one character code for each element, however the file stores its flags or modes. */
function codesOf(variable: DataVariable): Uint8Array {
  if (variable.type === "char") return variable.read() as Uint8Array;
  return Uint8Array.from(labelsOf(variable), (label) => (label.length === 1 ? label.charCodeAt(0) : 0));
}

function badFlags(floats: Floats, name: string, shape: string): Uint8Array | undefined {
  const variable = optional(floats, name, shape, "quality flags");
  return variable && codesOf(variable).map((code) => (GOOD_FLAGS.has(code) ? 0 : 1));
}

function modesOf(floats: Floats, { name, dimensions: [profiles] }: DataVariable): (string | undefined)[] {
  const lettersOf = (variable: DataVariable): string[] =>
    Array.from(codesOf(variable), (code) => String.fromCharCode(code));
  const each = optional(floats, "PARAMETER_DATA_MODE", "N_PROF N_PARAM", "data mode");
  if (!each) return lettersOf(required(floats, "DATA_MODE", PROFILES, "data mode"));
  const list = named(floats.dataset, "STATION_PARAMETERS");
  const [modes, names, count] = [lettersOf(each), list ? labelsOf(list) : [], each.dimensions[1].size];
  if (names.length !== modes.length)
    throw new InputError(
      `${floats.origin.name} has no STATION_PARAMETERS that match its PARAMETER_DATA_MODE. Download the file again.`,
    );
  return Array.from({ length: profiles.size }, (_, profile) => {
    const place = names.slice(profile * count, (profile + 1) * count).indexOf(name);
    return place < 0 ? undefined : modes[profile * count + place];
  });
}

function readParameter(floats: Floats, variable: DataVariable): Parameter {
  const [{ name, dimensions }, { origin }] = [variable, floats];
  const [values, modes, levels] = [unpack(variable), modesOf(floats, variable), dimensions[1].size];
  const flagsOf = (own: string): Uint8Array => {
    const flags = badFlags(floats, `${own}_QC`, LEVELS);
    // A biogeochemical file leaves the flags of its pressure to the core file.
    if (!flags && own !== "PRES")
      origin.warn(`${own} has no ${own}_QC, so its bad values cannot be told apart.`);
    return flags ?? new Uint8Array(values.length);
  };
  const levelsOf = (array: Float64Array, profile: number): Float64Array =>
    array.subarray(profile * levels, (profile + 1) * levels);
  const isUnknown = (mode: string | undefined, profile: number): boolean =>
    mode !== "R" && !isAdjusted(mode) && levelsOf(values, profile).some(Number.isFinite);
  if (modes.some(isUnknown))
    origin.warn(`some profiles have no data mode of R, A or D for ${name}, so their raw values are used.`);
  const isBad = flagsOf(name);
  if (!modes.some(isAdjusted)) return { values, isBad, modes };
  const adjusted = optional(floats, `${name}_ADJUSTED`, LEVELS, `${name} where the data mode is A or D`);
  if (!adjusted) {
    origin.warn(
      `${name} is said to be adjusted, but there is no ${name}_ADJUSTED, so its raw values are used.`,
    );
    return { values, isBad, modes };
  }
  const [better, isBetterBad] = [unpack(adjusted), flagsOf(adjusted.name)];
  for (const [profile, mode] of modes.entries()) {
    if (!isAdjusted(mode)) continue;
    values.set(levelsOf(better, profile), profile * levels);
    isBad.set(isBetterBad.subarray(profile * levels, (profile + 1) * levels), profile * levels);
  }
  const error =
    name === "PRES" ? undefined : optional(floats, `${name}_ADJUSTED_ERROR`, LEVELS, `error of ${name}`);
  return { values, isBad, modes, deviations: error && deviationsOf(error, variable, origin) };
}
