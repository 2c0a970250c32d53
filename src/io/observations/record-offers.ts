/** Offers the records of an observation file to a state. */
import { coordinateIn, elementSite, locate, observablesOf } from "../../observations/interpolation.ts";
import type { Axis, Variable } from "../../observations/layout.ts";
import type { Site } from "../../observations/observations.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { DAY } from "../units/calendars.ts";
import { parseDate } from "../units/date-spellings.ts";
import { timeScaleOf, unitLength } from "../units/time-units.ts";
import { conversionBetween, isIdentity, NO_CONVERSION } from "../units/units.ts";
import { type Match, matchOf } from "./matching.ts";
import {
  type OfferedFile,
  type OfferOptions,
  type Place,
  type Reason,
  requireMemberCount,
  siteOfGiven,
} from "./offers.ts";
import { levelTest, recordPlacer } from "./record-places.ts";
import type { ObservationFile, ObservationRecord, Quantity } from "./records.ts";
import { potentialTemperature, pressureOfDepth } from "./sea-water.ts";
import { isOutsideWindow } from "./time-frame.ts";
import { warningOfTurn } from "./turned-grids.ts";

/** How one quantity's records become observations. */
interface Treatment {
  readonly match?: Match;
  /** Converts a value to the state's unit and quantity. */
  convert(value: number, record: ObservationRecord): number;
  /** The factor that converts an error. */
  readonly factor: number;
  isAtLevel(record: ObservationRecord): boolean;
}

const USUAL_SALINITY = 35;

/** The absolute salinity of standard sea water, in g/kg, for each unit of practical salinity. */
const ABSOLUTE_SALINITY = 35.16504 / 35;

export function offerRecords(name: string, file: ObservationFile, options: OfferOptions): OfferedFile {
  const { layout, frame, members, errorOf, warn, visit } = options;
  const reading: Record<string, string> = {};
  const treatments = [true, false].map(() => new Map<Quantity, Treatment>());
  const placeOn = recordPlacer({ ...options, file: name });
  const timeOf = timeConverter(name, file, options);
  let [earliest, latest] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  let givenCount = 0;

  const outcomeOf = (
    record: ObservationRecord,
    { match, isAtLevel }: Treatment,
    isGiven: boolean,
  ): Site | Reason => {
    const { element } = record;
    if (!match && element === undefined && !isGiven) return "unmatched";
    if (Number.isNaN(record.value)) return "missing";
    if (record.isFlagged) return "flagged";
    const time = timeOf(record.time ?? Number.NaN);
    if (frame.window && Number.isNaN(time)) return "missing";
    if (isOutsideWindow(frame, time)) return "outsideWindow";
    if (element !== undefined)
      return element >= layout.size
        ? "outside"
        : layout.land?.[element]
          ? "onLand"
          : elementSite(layout, element);
    if (!isAtLevel(record)) return "outside";
    let isUnplaced = false;
    const placement: Parameters<typeof locate>[2] = (axis: Axis, variable: Variable) => {
      const own = placeOn(record, time, axis, variable);
      isUnplaced ||= Number.isNaN(coordinateIn(own));
      return own;
    };
    const site = match
      ? locate(layout, match.observable, placement)
      : siteOfGiven(layout, record.quantity.name, placement);
    return isUnplaced ? "missing" : site;
  };

  for (const record of file.records()) {
    const { quantity, row, station, time } = record;
    const treatment = remember(treatments[Number(!record.vertical)], quantity, () =>
      treatmentOf(name, record, options, (text) => {
        reading[quantity.name] = text;
      }),
    );
    givenCount ||= record.memberValues?.length ?? 0;
    const given = members === undefined ? undefined : record.memberValues;
    if (given) requireMemberCount(name, given.length, members as number);
    const memberValues = given && Float64Array.from(given, (own) => treatment.convert(own, record));
    const found = memberValues?.some(Number.isNaN)
      ? "missing"
      : outcomeOf(record, treatment, given !== undefined);
    const variable =
      typeof found === "string" ? (treatment.match?.observable.name ?? quantity.name) : found.variable;
    const [labels, value] = [{ variable, kind: quantity.kind }, treatment.convert(record.value, record)];
    const deviation = record.deviation * treatment.factor || (errorOf?.(labels, value) ?? Number.NaN);
    const hasNoError = typeof found !== "string" && !(deviation > 0);
    if (hasNoError)
      warn(
        `${name} gives some observations of ${quantity.name} no error, and they are counted as missing. Give theirs as \`std\`.`,
      );
    if (typeof found !== "string" && time !== undefined && !Number.isNaN(time))
      [earliest, latest] = [Math.min(earliest, time), Math.max(latest, time)];
    const place = (): Place => placeOf(record, treatment.match?.observable.variables ?? layout.variables);
    visit({
      ...labels,
      row,
      station,
      value,
      deviation,
      outcome: hasNoError ? "missing" : found,
      memberValues,
      place,
    });
  }

  const scale = file.time && timeScaleOf(file.time);
  const formatTime = (time: number): string => scale?.format(time) ?? String(time);
  const only = frame.axis?.size === 1 ? frame.axis.coordinates?.[0] : undefined;
  const isFar = (time: number): boolean =>
    only !== undefined &&
    Math.abs(timeOf(time) - only) * (timeScaleOf(frame.axis as Axis)?.unit ?? Number.NaN) > DAY / 2;
  if (!frame.window && (frame.axis?.size ?? 1) === 1 && scale && earliest <= latest) {
    if ((latest - earliest) * scale.unit > DAY || isFar(earliest) || isFar(latest))
      warn(
        `${name} holds observations from ${formatTime(earliest)} to ${formatTime(latest)}, and all are taken to be of the state's one time. To leave out those that are far from it, give a \`window\`.`,
      );
  }
  const unused =
    givenCount > 0 && members === undefined
      ? `, with the predictions of ${givenCount} members, which are not used`
      : "";
  const both = Object.keys({ ...file.reading, ...reading }).map((key) => [
    key,
    [file.reading[key], reading[key]].filter(Boolean).join("; "),
  ]);
  const names = treatments.flatMap((own) =>
    [...own.keys()].flatMap((quantity) => [
      quantity.name,
      quantity.kind,
      quantity.standardName ?? quantity.name,
    ]),
  );
  return { reading: { [name]: `${file.format}${unused}`, ...Object.fromEntries(both) }, names, formatTime };
}

function treatmentOf(
  file: string,
  first: ObservationRecord,
  options: OfferOptions,
  note: (text: string) => void,
): Treatment {
  const { layout, operators, map, warn } = options;
  const { quantity } = first;
  const plain = { convert: (value: number): number => value, factor: 1, isAtLevel: (): boolean => true };
  if (first.element !== undefined) {
    note("measures single elements of the state");
    return plain;
  }
  const observables = observablesOf(layout, operators);
  const match = matchOf({ layout, observables, map }, quantity, !first.vertical);
  if (!match) {
    const isGiven = options.members !== undefined && first.memberValues;
    note(isGiven ? "predicted by the members' values in the file" : "matches no variable");
    const names = observables.map(({ name }) => name);
    if (!isGiven)
      warn(
        `${file}: the observations ${quote(quantity.name)} match no variable that is analysed. To use them, name theirs with \`map\`. ${suggest(quantity.name, names)}`,
      );
    return plain;
  }
  const { observable, reason } = match;
  const [variable] = observable.variables;
  const { units, standardName = "" } = observable.operator ? ({} as Variable) : variable;
  let conversion =
    quantity.units && units ? conversionBetween(quantity.units, units, variable.quantity) : NO_CONVERSION;
  const facts = `${file} gives ${quantity.name} in ${quote(quantity.units)}, and ${variable.name} is in ${quote(units)}.`;
  if (conversion === "impossible")
    throw new InputError(
      `${facts} Those cannot be converted. Correct the unit, or name the right variable with \`map\`.`,
    );
  if (conversion === "unknown") {
    warn(`${facts} Gyre does not know both units, so it converts nothing. Check that they are the same.`);
    conversion = NO_CONVERSION;
  }
  const turned = warningOfTurn(file, quantity, variable);
  if (turned && !observable.operator) warn(turned);
  // Values without a unit are taken to be in the state's.
  const toCelsius = conversionBetween(quantity.units ?? units ?? "degC", "degC");
  const isPotential =
    quantity.standardName === "sea_water_temperature" &&
    typeof toCelsius === "object" &&
    (first.vertical?.measure === "depth" || first.vertical?.measure === "altitude") &&
    !observable.operator &&
    /potential|conservative|^(thetao|votemper|ptemp)\b/i.test(variable.quantity ?? "");
  const isAbsolute =
    /absolute_salinity/.test(standardName) && !/absolute/.test(quantity.standardName ?? "absolute");
  const { shift } = conversion;
  const factor = conversion.factor * (isAbsolute ? ABSOLUTE_SALINITY : 1);
  if (/conservative/.test(standardName) && quantity.standardName !== standardName)
    warn(
      `${variable.name} is a conservative temperature, and is compared with potential ones. In the open sea they differ by up to about 0.05 K.`,
    );
  note(
    [
      `measures ${observable.name}, ${reason}`,
      !isIdentity(conversion) && `converted from ${quantity.units} to ${units}`,
      isPotential && "converted to potential temperature",
      isAbsolute && "converted to absolute salinity",
    ]
      .filter(Boolean)
      .join("; "),
  );
  return {
    match,
    factor,
    isAtLevel: levelTest({ ...options, file }, variable),
    convert(value, { vertical, latitude, salinity = USUAL_SALINITY }) {
      const depth = vertical?.measure === "altitude" ? Math.abs(vertical.value) : vertical?.value;
      if (!isPotential || !(depth && depth > 0)) return value * factor + shift;
      const celsius = value * toCelsius.factor + toCelsius.shift;
      // No sea is this cold or warm, so the unit is wrong, and a later warning says that.
      if (!(Math.abs(celsius) < 50)) return value * factor + shift;
      const cooling =
        celsius - potentialTemperature(salinity, celsius, pressureOfDepth(depth, latitude || 0));
      return (value - cooling / toCelsius.factor) * factor + shift;
    },
  };
}

/** Returns a function from a record's time to the state's. It gives NaN if they cannot be compared and need not be. */
function timeConverter(
  name: string,
  { time }: ObservationFile,
  { frame: { axis, window } }: OfferOptions,
): (time: number) => number {
  const [own, target] = [time && timeScaleOf(time), axis && timeScaleOf(axis)];
  if (own && target) {
    const [from, to] = [own, target].map(({ calendar }) =>
      calendar.replace("proleptic_gregorian", "standard"),
    );
    if (from === to) return (value) => target.coordinateAt(own.instantAt(value));
    const known = new Map<number, number>();
    // A day that the state's calendar lacks, such as 29 February, counts as the last one before it.
    const convert = (value: number, tries = 3): number => {
      const instant = parseDate(own.format(value), undefined, target.calendar);
      return Number.isNaN(instant) && tries > 0
        ? convert(value - DAY / own.unit, tries - 1)
        : target.coordinateAt(instant);
    };
    return (value) => (Number.isNaN(value) ? value : remember(known, value, () => convert(value)));
  }
  // A model without a calendar counts its days from 0, and DART writes those as it would days since 1601.
  const isElapsed = own && axis && /since 1601/.test(time?.units ?? "");
  if (isElapsed) return (value) => (value * own.unit) / (axis.units ? unitLength(axis.units) : DAY);
  if (!window && (axis?.size ?? 1) === 1) return () => Number.NaN;
  throw new InputError(
    own
      ? `${name} gives dates, and the state's time is not one, since its units are ${quote(axis?.units ?? "")}. Give them an epoch, as in "days since 2000-01-01".`
      : `${name} gives no times${window ? ", which a `window` needs. Leave the window out" : ", and the state has several. Give a state of one time"}.`,
  );
}

/** The levels of `variables` tell whether an altitude is a depth or a height. */
function placeOf(record: ObservationRecord, variables: readonly Variable[]): Place {
  const { quantity, time, latitude, longitude, location, vertical } = record;
  const place = { time, latitude, longitude, x: location };
  if (!vertical) return place;
  const { measure, value } = vertical;
  if (measure !== "altitude") return { ...place, [measure]: value };
  const isInSea =
    quantity.standardName?.includes("sea_") ||
    variables.some(({ levels, axes }) => [levels?.along, ...axes].some((axis) => axis?.vertical === "depth"));
  return isInSea ? { ...place, depth: Math.abs(value) } : { ...place, height: value };
}
