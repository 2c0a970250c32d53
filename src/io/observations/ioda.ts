/** Reads JEDI's IODA files, both those with groups and the older ones with names such as air_temperature@ObsValue. */
import { groupBy, range, remember, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { requireValueCount } from "../datasets.ts";
import { unitsOf } from "../netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, lengthOf } from "../netcdf/dataset.ts";
import { type Locations, readLocations, valuesOf, withoutMarks } from "./ioda-metadata.ts";
import { deviationsOf, type Origin, recordsOf, requireRecordCount, type Series } from "./reading.ts";
import type { ObservationFile, ObservationRecord, Quantity } from "./records.ts";
import { isOfSurface, isWithinSea, plainName, standardNameOfIoda } from "./standard-names.ts";

type Groups = ReadonlyMap<string, Pick<Dataset, "variables">>;

const WORST_GOOD_QUALITY = 3;

const CHANNEL_DIMENSION = /^(Channel|nchans)$/i;

/** The groups of each member's predictions from the prior. Those named hofx1_1 and so on are from the analysis. */
const MEMBER_GROUPS = [/^hofx0_(\d+)$/i, /^hofx_(\d+)$/i];

interface Contents {
  readonly root: Dataset;
  readonly groups: Groups;
  readonly memberGroups: readonly string[];
  readonly reading: Record<string, string>;
  readonly origin: Origin;
}

/** Sorts the variables of the old layout into the groups that their names end in. */
export function flatGroupsOf({ variables }: Dataset): Groups {
  const marked = variables.filter(({ name }) => name.includes("@"));
  return new Map(
    [...groupBy(marked, ({ name }) => name.split("@")[1])].map(([group, own]) => [
      group,
      { variables: own.map((variable) => ({ ...variable, name: variable.name.split("@")[0] })) },
    ]),
  );
}

export function isIoda(groups: Groups): boolean {
  return groups.has("ObsValue");
}

/** Returns a group's variables under their full names, which messages need. */
function variablesIn(groups: Groups, group: string): DataVariable[] {
  return (groups.get(group)?.variables ?? []).map((own) => ({ ...own, name: `${group}/${own.name}` }));
}

const shortName = ({ name }: DataVariable): string => name.slice(name.indexOf("/") + 1);

export function readIoda(root: Dataset, groups: Groups, origin: Origin): ObservationFile {
  const numeric = variablesIn(groups, "ObsValue").filter(isNumeric);
  requireRecordCount(sum(numeric.map(lengthOf)), origin);
  const measured = numeric.filter(({ name, dimensions }) => {
    if (dimensions.length === 1 || (dimensions.length === 2 && CHANNEL_DIMENSION.test(dimensions[1].name)))
      return true;
    origin.warn(
      `${name} is left out, because it does not lie along the locations alone or with the channels.`,
    );
    return false;
  });
  const total = sum(measured.map(lengthOf));
  if (total === 0)
    throw new InputError(
      `${origin.name} is an IODA file whose ObsValue holds no observations along its locations. Leave it out.`,
    );
  const contents: Contents = {
    root,
    groups,
    memberGroups: memberGroupsOf(groups, origin),
    reading: {},
    origin,
  };
  requireValueCount(total * contents.memberGroups.length, origin.name);
  const count = measured[0].dimensions[0].size;
  const locations = readLocations(root, variablesIn(groups, "MetaData"), count, contents.reading, origin);
  const known = new Map<boolean, ReturnType<Locations["verticals"]>>();
  const shared: Locations = {
    ...locations,
    verticals: (isInSea) => remember(known, isInSea, () => locations.verticals(isInSea)),
  };
  const salt = measured.find((own) => standardNameOfIoda(shortName(own)) === "sea_water_salinity");
  const series = measured.map((variable) => seriesOf(variable, salt, shared, contents));
  return {
    format: "IODA observations",
    time: locations.times?.scale,
    reading: contents.reading,
    records: () => recordsOf(series),
  };
}

function memberGroupsOf(groups: Groups, origin: Origin): string[] {
  for (const pattern of MEMBER_GROUPS) {
    const numberOf = (name: string): number => Number(pattern.exec(name)?.[1]);
    const names = [...groups.keys()].filter((name) => pattern.test(name));
    names.sort((left, right) => numberOf(left) - numberOf(right));
    if (names.some((name, place) => numberOf(name) !== Math.min(numberOf(names[0]), 1) + place))
      throw new InputError(
        `${origin.name} has gaps in the numbers of its groups ${names[0]} to ${names.at(-1)}, so they cannot be matched with members. Write all of them or none.`,
      );
    if (names.length > 0) return names;
  }
  return [];
}

/** Returns the variable of the same name in another group. */
function companionOf(variable: DataVariable, group: string, contents: Contents): DataVariable | undefined {
  const found = variablesIn(contents.groups, group).find((own) => shortName(own) === shortName(variable));
  const shapeOf = ({ dimensions }: DataVariable): string => dimensions.map(({ size }) => size).join();
  if (!found || (isNumeric(found) && shapeOf(found) === shapeOf(variable))) return found;
  throw new InputError(
    `${contents.origin.name} does not have a number in ${found.name} for each of ${variable.name}. Write it again.`,
  );
}

function channelsOf({ name, dimensions: [, dimension] }: DataVariable, contents: Contents): number[] {
  const { root, groups, origin } = contents;
  const lists = [
    ...root.variables.filter((own) => own.name === dimension.name),
    ...["MetaData", "VarMetaData"]
      .flatMap((group) => variablesIn(groups, group))
      .filter((own) => /^sensorchannel(number)?$/.test(plainName(shortName(own)))),
  ];
  const numbers = lists
    .filter((own) => isNumeric(own) && lengthOf(own) === dimension.size)
    .map((own) => [...valuesOf(own)])
    .find((own) => own.every(Number.isInteger) && own.some(Boolean) && new Set(own).size === own.length);
  if (!numbers)
    origin.warn(`the channels of ${name} have no numbers of their own, so they are counted from 1.`);
  return numbers ?? range(dimension.size).map((place) => place + 1);
}

function membersOf(variable: DataVariable, contents: Contents): Float64Array[] {
  const { memberGroups, origin, reading } = contents;
  const found = memberGroups.flatMap((group) => companionOf(variable, group, contents) ?? []);
  if (found.length === 0) return [];
  if (found.length < memberGroups.length)
    throw new InputError(
      `${origin.name} predicts ${shortName(variable)} for only ${found.length} of its ${memberGroups.length} members. Write it for all or none.`,
    );
  reading[`${memberGroups[0]} to ${memberGroups.at(-1)}`] = "the members' predictions";
  return found.map(valuesOf);
}

function goodValuesOf(variable: DataVariable, contents: Contents): Float64Array {
  const flags = companionOf(variable, "PreQC", contents);
  const qualities = flags && valuesOf(flags);
  return valuesOf(variable).map((value, index) =>
    qualities && qualities[index] > WORST_GOOD_QUALITY ? Number.NaN : value,
  );
}

function seriesOf(
  variable: DataVariable,
  salt: DataVariable | undefined,
  { latitudes, longitudes, times, stations, verticals }: Locations,
  contents: Contents,
): Series {
  const [{ origin, reading }, name] = [contents, shortName(variable)];
  if (variable.dimensions[0].size !== latitudes.length)
    throw new InputError(
      `${origin.name} does not have ${variable.name} at each of its ${latitudes.length} locations. Write it again.`,
    );
  const standardName = standardNameOfIoda(name) ?? standardNameOfIoda(name.replace(/_\d+$/, ""));
  const hasChannels = variable.dimensions.length > 1;
  const names = hasChannels ? channelsOf(variable, contents).map((channel) => `${name}_${channel}`) : [name];
  const quantities = names.map(
    (own): Quantity => ({ name: own, standardName, units: unitsOf(variable), kind: own }),
  );
  const [error, flags] = ["ObsError", "PreQC"].map((group) => companionOf(variable, group, contents));
  const [values, qualities] = [valuesOf(variable), flags && valuesOf(flags)];
  const stated = error && deviationsOf(error, variable, origin);
  const deviations = stated && withoutMarks(stated, error);
  reading[variable.name] = "observed values";
  if (deviations) reading[error.name] = `error of ${name}`;
  if (flags) reading[flags.name] = "quality flags";
  const members = membersOf(variable, contents);
  // The height that goes with a radiance is the satellite's own.
  const isFlat =
    hasChannels ||
    isOfSurface(standardName) ||
    standardName === "brightness_temperature" ||
    /At\d+M$/.test(name);
  const verticalAt = isFlat ? undefined : verticals(isWithinSea(standardName));
  const needsSalt = standardName === "sea_water_temperature" && !hasChannels && salt?.dimensions.length === 1;
  const salinities = needsSalt ? goodValuesOf(salt, contents) : undefined;
  const recordAt = (index: number): ObservationRecord => {
    const location = Math.floor(index / names.length);
    return {
      quantity: quantities[index % names.length],
      row: index + 1,
      value: values[index],
      deviation: deviations ? deviations[index] : Number.NaN,
      isFlagged: qualities !== undefined && qualities[index] > WORST_GOOD_QUALITY,
      station: stations?.[location] || undefined,
      latitude: latitudes[location],
      longitude: longitudes[location],
      vertical: verticalAt?.(location),
      time: times?.values[location],
      salinity: salinities && !Number.isNaN(salinities[index]) ? salinities[index] : undefined,
      memberValues: members.length > 0 ? members.map((member) => member[index]) : undefined,
    };
  };
  return { length: values.length, recordAt };
}
