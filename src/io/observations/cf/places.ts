/** Chooses the coordinates of each observed variable of a CF file, and reads them. */
import { remember } from "../../../support/arrays.ts";
import { InputError } from "../../../support/errors.ts";
import { coordinatesIn, isReferenceTime, namesIn, standardNameOf } from "../../netcdf/coordinates.ts";
import type { Dataset, DataVariable } from "../../netcdf/dataset.ts";
import { timeScaleOf } from "../../units/time-units.ts";
import { labelDimensionsOf, labelsOf, type Origin } from "../reading.ts";
import type { ObservationFile, Vertical } from "../records.ts";
import { isOfSurface, isWithinSea } from "../standard-names.ts";
import { readTimes } from "../time-columns.ts";
import { type Sense, verticalColumn } from "../vertical-columns.ts";
import { type Alignment, align, type Link } from "./layout.ts";
import { isAirPressure, type Roles, senseOf } from "./roles.ts";

/** What is known of a file while its variables are read, one after another. */
export interface Survey {
  readonly dataset: Dataset;
  readonly roles: Roles;
  readonly links: readonly Link[];
  readonly origin: Origin;
  readonly reading: Record<string, string>;
  /** The coordinates that have been read, since several quantities usually share them. */
  readonly columns: Map<DataVariable, Float64Array>;
  readonly labels: Map<DataVariable, string[]>;
  /** How the first time that was read counts. Any others are converted to it. */
  time?: ObservationFile["time"];
}

/** Says where and when each value of one variable was observed, given its index. */
export interface Places {
  readonly coordinates: readonly DataVariable[];
  /** Whether a sample belongs to a feature. A ragged array may have room to spare. */
  isUsed(index: number): boolean;
  latitudeAt(index: number): number;
  longitudeAt(index: number): number;
  readonly timeAt?: (index: number) => number;
  readonly verticalAt?: (index: number, latitude: number) => Vertical;
  readonly stationAt?: (index: number) => string | undefined;
}

interface Coordinate extends Alignment {
  readonly variable: DataVariable;
}

/** Returns why not, as the end of a sentence, if the variable's values cannot be placed. */
export function placesOf(observed: DataVariable, survey: Survey): Places | string {
  const { roles, reading, origin } = survey;
  const [latitude, longitude, time] = [roles.latitude, roles.longitude, roles.time].map((candidates) =>
    choose(observed, candidates, survey),
  );
  if (!latitude || !longitude) return "no latitude and longitude lie along its dimensions";
  const vertical = chooseVertical(observed, survey);
  const sense = vertical && senseOf(vertical.variable);
  if (vertical && !sense)
    return `its vertical coordinate ${vertical.variable.name} is not in a unit of length or pressure`;
  const stray = [...(vertical ? [] : roles.vertical), ...(time ? [] : roles.time)].find(
    (own) => isDeclared(own, observed) && !align(observed.dimensions, labelDimensionsOf(own), survey.links),
  );
  if (stray) return `its coordinate ${stray.name} does not lie along its dimensions`;
  const chosen = [latitude, longitude, time, vertical].filter((own) => own !== undefined);
  const loose = observed.dimensions.find(
    (dimension) => dimension.size > 1 && !chosen.some(({ follows }) => follows.includes(dimension)),
  );
  if (loose) return `no position, time or vertical coordinate tells its values apart along ${loose.name}`;
  const pressure = roles.observed.find((own) => own !== observed && isAirPressure(own));
  if (pressure && !vertical && !observed.attributes.has("coordinates"))
    origin.warn(
      `${pressure.name} is taken to be observed. If it is the vertical coordinate, give it the attribute axis = "Z".`,
    );
  const reader = ({ variable, elementAt }: Coordinate, meaning: string): ((index: number) => number) => {
    const values = meaning === "time" ? timesOf(variable, survey) : columnOf(variable, survey);
    reading[variable.name] = meaning;
    return (index) => values[elementAt(index)] ?? Number.NaN;
  };
  const ragged = survey.links.flatMap(({ from, to, isOneToOne }) =>
    !isOneToOne && observed.dimensions.includes(from)
      ? (align(observed.dimensions, [to], survey.links) ?? [])
      : [],
  );
  return {
    coordinates: chosen.map(({ variable }) => variable),
    isUsed: (index) => ragged.length === 0 || ragged[0].elementAt(index) >= 0,
    latitudeAt: reader(latitude, "latitude"),
    longitudeAt: reader(longitude, "longitude"),
    timeAt: time && reader(time, "time"),
    verticalAt: vertical && sense && verticalReader(observed, vertical, sense, survey),
    stationAt: stationReader(observed, survey),
  };
}

function columnOf(variable: DataVariable, { columns }: Survey): Float64Array {
  return remember(columns, variable, () => coordinatesIn(variable));
}

function isDeclared({ name }: DataVariable, observed: DataVariable): boolean {
  return (
    namesIn(observed, "coordinates").includes(name) || observed.dimensions.some((own) => own.name === name)
  );
}

/** Of the candidates that fit, this takes the one that the variable names, and then the most detailed. */
function choose(
  observed: DataVariable,
  candidates: readonly DataVariable[],
  { links, origin }: Survey,
  preferenceOf = (variable: DataVariable): number => Number(standardNameOf(variable) !== ""),
): Coordinate | undefined {
  const fitting = candidates.flatMap((variable) => {
    const alignment = align(observed.dimensions, labelDimensionsOf(variable), links);
    if (!alignment) return [];
    const merits = [
      Number(!isReferenceTime(variable)),
      Number(isDeclared(variable, observed)),
      alignment.follows.length,
      preferenceOf(variable),
      Number(variable.attributes.has("axis")),
    ];
    return [{ ...alignment, variable, merit: merits.reduce((total, merit) => 10 * total + merit) }];
  });
  const [best, second] = fitting.sort((left, right) => right.merit - left.merit);
  if (second && second.merit === best.merit)
    origin.warn(
      `${best.variable.name} is taken as a coordinate, though ${second.variable.name} would fit as well. Name the right one alone in the attribute coordinates.`,
    );
  return best;
}

function chooseVertical(observed: DataVariable, survey: Survey): Coordinate | undefined {
  const { roles, links } = survey;
  const isAnothers = (own: DataVariable): boolean =>
    observed.attributes.has("coordinates") &&
    own.dimensions.length < observed.dimensions.length &&
    roles.observed.some((other) => isDeclared(own, other));
  const candidates = roles.vertical.filter(
    (own) => isDeclared(own, observed) || !(isOfSurface(standardNameOf(observed)) || isAnothers(own)),
  );
  // A file may number its levels and also give their depths, or keep an empty depth beside its pressures.
  const usable = candidates.filter(
    (own) =>
      senseOf(own) &&
      align(observed.dimensions, own.dimensions, links) &&
      columnOf(own, survey).some(Number.isFinite),
  );
  const order: (Sense | undefined)[] = ["length", "height", "air pressure", "water pressure", "depth"];
  return choose(
    observed,
    usable.length > 0 ? usable : candidates,
    survey,
    (own) => 1 + order.indexOf(senseOf(own)),
  );
}

function verticalReader(
  observed: DataVariable,
  { variable, elementAt }: Coordinate,
  sense: Sense,
  survey: Survey,
): Places["verticalAt"] {
  const standardName = standardNameOf(observed);
  const isInSea = isWithinSea(standardName);
  // A pressure that does not say whose it is belongs to the same fluid as what is measured there.
  const own = sense === "air pressure" && isInSea && !standardNameOf(variable) ? "water pressure" : sense;
  const column = verticalColumn(
    { variable, values: columnOf(variable, survey), sense: own, isInSea },
    survey.origin,
  );
  survey.reading[variable.name] = column.meaning;
  return (index, latitude) => column.at(elementAt(index), latitude);
}

function timesOf(variable: DataVariable, survey: Survey): Float64Array {
  return remember(survey.columns, variable, () => {
    const { scale, values } = readTimes(variable, survey.dataset, survey.origin);
    survey.time ??= scale;
    if (scale.units === survey.time.units && scale.calendar === survey.time.calendar) return values;
    const [from, to] = [timeScaleOf(scale), timeScaleOf(survey.time)];
    if (from && to && from.calendar === to.calendar)
      return values.map((value) => to.coordinateAt(from.instantAt(value)));
    throw new InputError(
      `${survey.origin.name} counts ${variable.name} in a way that does not convert to that of its other times. Give them one unit and calendar.`,
    );
  });
}

function stationReader(
  observed: DataVariable,
  { roles, links, labels, reading }: Survey,
): Places["stationAt"] {
  for (const variable of roles.station) {
    const alignment = align(observed.dimensions, labelDimensionsOf(variable), links);
    if (!alignment) continue;
    const names = remember(labels, variable, () => labelsOf(variable));
    reading[variable.name] = "station";
    return (index) => names[alignment.elementAt(index)] || undefined;
  }
  return undefined;
}
