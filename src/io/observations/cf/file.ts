/**
 * Reads observations that follow the CF conventions, or merely have latitudes and longitudes: points, time series,
 * profiles, trajectories, and satellites' grids and swaths.
 */
import { groupBy, remember, sum } from "../../../support/arrays.ts";
import { InputError } from "../../../support/errors.ts";
import { standardNameOf, unitsOf } from "../../netcdf/coordinates.ts";
import { type Dataset, type DataVariable, lengthOf } from "../../netcdf/dataset.ts";
import { unpack } from "../../netcdf/packing.ts";
import { measures } from "../../units/units.ts";
import {
  deviationsOf,
  factorBetween,
  type Origin,
  positiveOrMissing,
  recordsOf,
  requireRecordCount,
  type Series,
} from "../reading.ts";
import type { ObservationFile, ObservationRecord, Quantity } from "../records.ts";
import { rejectionsOf } from "./flags.ts";
import { delaysOf, type Ghrsst, ghrsstOf, subtractBias } from "./ghrsst.ts";
import { align, linksOf } from "./layout.ts";
import { type Places, placesOf, type Survey } from "./places.ts";
import { errorsOf, featureTypeOf, flagsOf, rolesOf } from "./roles.ts";

interface Measured {
  readonly variable: DataVariable;
  readonly places: Places;
  readonly values: Float64Array;
  readonly deviationAt?: (index: number) => number;
  readonly delays?: Float64Array;
  isFlaggedAt(index: number): boolean;
}

export function readCf(dataset: Dataset, origin: Origin): ObservationFile {
  const [found, ghrsst] = [rolesOf(dataset), ghrsstOf(dataset, origin)];
  const roles = ghrsst ? { ...found, observed: [ghrsst.temperature] } : found;
  const refuse = (cause: string): never => {
    throw new InputError(`${origin.name} is a NetCDF file in which no observations were found: ${cause}`);
  };
  if (roles.latitude.length === 0 || roles.longitude.length === 0)
    refuse(
      `it has no latitude and longitude${dataset.original?.hasGroups ? " outside its groups" : ""}. ` +
        'Give them the units "degrees_north" and "degrees_east", or write the observations as a table.',
    );
  requireRecordCount(sum(roles.observed.map(lengthOf)), origin);
  const links = linksOf(dataset, origin);
  const survey: Survey = {
    dataset,
    roles,
    links,
    origin,
    reading: {},
    columns: new Map(),
    labels: new Map(),
  };
  const [faults, rejections] = [[] as string[], new Map<DataVariable, Uint8Array | undefined>()];
  const measured = roles.observed.flatMap((variable): Measured[] => {
    if (lengthOf(variable) === 0) return [];
    const places = placesOf(variable, survey);
    if (typeof places !== "string") return [measure(variable, places, survey, rejections, ghrsst)];
    faults.push(`${variable.name} is left out, because ${places}.`);
    return [];
  });
  if (measured.length === 0)
    refuse(
      faults.length > 0
        ? `${faults[0]} Give it coordinates by the CF conventions.`
        : "its variables are empty, or are all coordinates, errors, flags or counts. Give the observed one a unit and a standard_name.",
    );
  for (const fault of faults) origin.warn(fault);
  warnOfRepeats(measured, origin);
  const series = measured.map((own) => seriesOf(own, measured));
  const featureType = featureTypeOf(dataset);
  return {
    format: ghrsst
      ? "GHRSST sea surface temperatures"
      : `NetCDF ${featureType ? `${featureType} ` : ""}observations`,
    time: survey.time,
    reading: survey.reading,
    records: () => recordsOf(series),
  };
}

function measure(
  variable: DataVariable,
  places: Places,
  survey: Survey,
  rejections: Map<DataVariable, Uint8Array | undefined>,
  ghrsst?: Ghrsst,
): Measured {
  const { dataset, links, origin, reading } = survey;
  const values = unpack(variable);
  reading[variable.name] = "observed values";
  if (ghrsst) subtractBias(values, ghrsst, origin);
  if (ghrsst?.bias) reading[ghrsst.bias.name] = `bias, subtracted from ${variable.name}`;
  if (ghrsst?.delay) reading[ghrsst.delay.name] = "added to the time";
  const flags = [
    ...(ghrsst?.quality ? [ghrsst.quality] : flagsOf(variable, dataset)),
    ...places.coordinates.flatMap((own) => flagsOf(own, dataset)),
  ];
  const tests = [...new Set(flags)].flatMap((flag) => {
    const alignment = align(variable.dimensions, flag.dimensions, links);
    if (!alignment)
      origin.warn(`the flags in ${flag.name} are not applied to ${variable.name}, whose dimensions differ.`);
    const rejected = alignment && remember(rejections, flag, () => rejectionsOf(flag, origin));
    if (!rejected) return [];
    reading[flag.name] = "quality flags";
    return [{ rejected, elementAt: alignment.elementAt }];
  });
  const errors = ghrsst?.error
    ? [ghrsst.error]
    : errorsOf(variable, dataset, survey.roles.observed.length === 1);
  return {
    variable,
    places,
    values,
    deviationAt: deviationReader(variable, values, errors, survey),
    delays: ghrsst?.delay && delaysOf(ghrsst.delay, survey.time, origin),
    isFlaggedAt: (index) => tests.some(({ rejected, elementAt }) => rejected[elementAt(index)] === 1),
  };
}

function deviationReader(
  variable: DataVariable,
  values: Float64Array,
  [error, ...others]: readonly DataVariable[],
  { links, origin, reading }: Survey,
): Measured["deviationAt"] {
  if (!error) return undefined;
  if (others.length > 0)
    origin.warn(
      `${error.name} is taken as the error of ${variable.name}, and ${others.map(({ name }) => name).join(" and ")} left out.`,
    );
  const alignment = align(variable.dimensions, error.dimensions, links);
  if (!alignment) {
    origin.warn(
      `the errors in ${error.name} are left out, because its dimensions are not those of ${variable.name}.`,
    );
    return undefined;
  }
  const { elementAt } = alignment;
  if (/^(%|percent)$/i.test(unitsOf(error) ?? "") && !isFraction(variable, error)) {
    const percentages = unpack(error);
    origin.warn(`${error.name} is in percent, and is taken as a share of each value of ${variable.name}.`);
    reading[error.name] = `relative error of ${variable.name}`;
    return (index) => positiveOrMissing((percentages[elementAt(index)] / 100) * Math.abs(values[index]));
  }
  const deviations = deviationsOf(error, variable, origin);
  if (!deviations) return undefined;
  reading[error.name] = `error of ${variable.name}`;
  return (index) => deviations[elementAt(index)] ?? Number.NaN;
}

/** Whether percent is a unit of the quantity itself. Salinity and mixing ratios are pure numbers too, but are never given so. */
function isFraction(variable: DataVariable, error: DataVariable): boolean {
  const isPlain = measures(unitsOf(variable), "1") && [1, 0.01].includes(factorBetween(error, variable));
  return isPlain && !/sal|kg/i.test(`${variable.name} ${standardNameOf(variable)} ${unitsOf(variable)}`);
}

const shapeOf = ({ dimensions }: DataVariable): string => dimensions.map(({ name }) => name).join();

/** A file may hold raw and adjusted copies of the same measurements, which must not count as independent. */
function warnOfRepeats(measured: readonly Measured[], origin: Origin): void {
  const keyOf = ({ variable, places }: Measured): string =>
    [
      standardNameOf(variable) || variable.name.replace(/_adjusted$/i, ""),
      shapeOf(variable),
      ...places.coordinates.map(({ name }) => name),
    ].join(" ");
  for (const alike of groupBy(measured, keyOf).values())
    if (alike.length > 1)
      origin.warn(
        `${alike.map(({ variable }) => variable.name).join(" and ")} hold the same quantity at the same places. If they are copies of the same measurements, use only one.`,
      );
}

function seriesOf(measured: Measured, all: readonly Measured[]): Series {
  const { variable, values, deviationAt, delays, isFlaggedAt } = measured;
  const { isUsed, latitudeAt, longitudeAt, timeAt, verticalAt, stationAt } = measured.places;
  const [{ name }, standardName] = [variable, standardNameOf(variable) || undefined];
  const quantity: Quantity = { name, standardName, units: unitsOf(variable), kind: name };
  const salt = all.find(
    ({ variable: other }) =>
      standardName === "sea_water_temperature" &&
      /^sea_water_(practical_)?salinity$/.test(standardNameOf(other)) &&
      shapeOf(other) === shapeOf(variable),
  );
  // An array of several dimensions has a place for every combination, whether or not anything was observed there.
  const isPadded = variable.dimensions.length > 1;
  const recordAt = (index: number): ObservationRecord | undefined => {
    if ((isPadded && Number.isNaN(values[index])) || !isUsed(index)) return undefined;
    const latitude = latitudeAt(index);
    const hasSalinity = salt && !Number.isNaN(salt.values[index]) && !salt.isFlaggedAt(index);
    return {
      quantity,
      row: index + 1,
      value: values[index],
      deviation: deviationAt ? deviationAt(index) : Number.NaN,
      isFlagged: isFlaggedAt(index),
      station: stationAt?.(index),
      latitude,
      longitude: longitudeAt(index),
      vertical: verticalAt?.(index, latitude),
      time: timeAt && timeAt(index) + (delays ? delays[index] : 0),
      salinity: hasSalinity ? salt.values[index] : undefined,
    };
  };
  return { length: values.length, recordAt };
}
