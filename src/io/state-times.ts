/** Reads the model's time from a NetCDF file of states, and writes the time at which a forecast ends. */
import { range } from "../support/arrays.ts";
import { quote } from "../support/words.ts";
import { describingNames } from "./netcdf/coordinates.ts";
import {
  ARRAYS,
  attributesOf,
  type Dataset,
  type DataVariable,
  type Dimension,
  isNumeric,
  numbersOf,
  type PlainType,
  textOf,
} from "./netcdf/dataset.ts";
import { unpack, withValues } from "./netcdf/packing.ts";
import { parseDuration } from "./tables/dates.ts";

/** The variable that holds the model's time in a file whose own time cannot, such as one that holds a date. */
const MODEL_TIME = "model_time";

const MODEL_UNITS = /^(|1|-|none|mtu|dimensionless|unitless|non-?dimensional|model[ _]time([ _]units?)?)$/i;

/** The units of the dates that a run writes. Its origin and scale hold only as long as these are kept. */
const RUN_DATES = /^seconds since 1970-01-01([ T]00:00:00)?$/;

/** A NetCDF file, and the variables that hold its states. */
export interface StatesInFile {
  readonly dataset: Dataset;
  readonly fields: readonly DataVariable[];
  /** The dimension along which the states lie, if there are several. */
  readonly leading?: Dimension;
}

/** What a file says about the model's time. Both keys are absent if it says nothing. */
export interface StatedTimes {
  /** The model's time, either one for all the states or one for each. */
  readonly times?: readonly number[];
  /** Why the file's time cannot be taken as the model's, as a phrase that follows the file's name. */
  readonly doubt?: string;
}

/** The time that a forecast covers. */
export interface Lapse {
  /** Its length in the model's units. */
  readonly duration: number;
  /** The model's time at its end, one for all the states or one for each. It is absent if it is not known. */
  readonly ends?: readonly number[];
  /** The length of the model's unit of time in milliseconds, if it is known. */
  readonly unit?: number;
}

/** Whether a variable holds a time, and so is not a candidate for a field. */
export function isTime(variable: DataVariable): boolean {
  return variable.name === MODEL_TIME || rankOf(variable) >= 0;
}

/** Ranks a variable's claim to be the time at which the states are valid: 0 is best, and -1 is no claim. */
function rankOf({ name, attributes, dimensions }: DataVariable): number {
  const standardName = textOf(attributes, "standard_name");
  if (name === MODEL_TIME) return -1;
  return [
    standardName === "time",
    /^valid_time$/i.test(name),
    /^time$/i.test(name),
    textOf(attributes, "axis") === "T",
    / since /i.test(textOf(attributes, "units") ?? ""),
    /^(times|xtime)$/i.test(name) || (/^t$/.test(name) && dimensions.every((own) => own.name === name)),
  ].indexOf(true);
}

/** Finds the variables that have the best claim to be the states' time, and any `model_time` beside them. */
function timeVariables({ dataset, fields, leading }: StatesInFile): {
  own: DataVariable[];
  modelTime?: DataVariable;
} {
  const fitting = dataset.variables.filter((variable) => {
    const dimensions = variable.type === "char" ? variable.dimensions.slice(0, -1) : variable.dimensions;
    return (
      !fields.some(({ name }) => name === variable.name) &&
      dimensions.every(({ name, size }) => size === 1 || name === leading?.name)
    );
  });
  const best = Math.min(...fitting.map(rankOf).filter((rank) => rank >= 0));
  return {
    own: fitting.filter((variable) => rankOf(variable) === best),
    modelTime: fitting.find((variable) => variable.name === MODEL_TIME && isNumeric(variable)),
  };
}

/**
 * Returns how a variable's values follow from the model's time, as origin + scale * time, or undefined if that
 * is not known. `unit` is the length of the model's unit of time in milliseconds.
 */
function scaleOf(variable: DataVariable, unit?: number): { origin: number; scale: number } | undefined {
  if (!isNumeric(variable)) return undefined;
  const units = textOf(variable.attributes, "units") ?? "";
  if (MODEL_UNITS.test(units)) return { origin: 0, scale: 1 };
  const [[origin], [stated]] = ["model_time_origin", "model_time_scale"].map((name) =>
    RUN_DATES.test(units) ? numbersOf(variable.attributes, name) : [],
  );
  const scale = unit === undefined ? stated : unit / parseDuration(`1 ${units.split(/\s+since\s/i)[0]}`);
  return scale > 0 ? { origin: origin ?? 0, scale } : undefined;
}

/** A time in float32 is read as the decimal that was written, so that 0.1 is not 0.10000000149. */
function valuesOf(variable: DataVariable): number[] {
  return Array.from(unpack(variable), (value) => (variable.type === "f4" ? decimalOf(value) : value));
}

function decimalOf(single: number): number {
  if (Number.isInteger(single)) return single;
  const decimals = range(9).map((digits) => Number(single.toPrecision(digits + 1)));
  return decimals.find((decimal) => Math.fround(decimal) === single) ?? single;
}

/** Drops the rounding error of a sum of times, so that three cycles of 0.1 end at 0.3. */
export function tidyTime(time: number): number {
  return Number(time.toPrecision(15));
}

export function readTimes(file: StatesInFile, unit?: number): StatedTimes {
  const { own, modelTime } = timeVariables(file);
  const variable = modelTime ?? own[0];
  if (!variable) return {};
  if (!modelTime && own.length > 1)
    return { doubt: `has several times (${own.map(({ name }) => name).join(", ")}), and none stands out` };
  const relation = scaleOf(variable, unit);
  if (!relation) {
    const form = isNumeric(variable) ? `in ${quote(textOf(variable.attributes, "units"))}` : "as text";
    return { doubt: `gives ${variable.name} ${form}, which need not be the model's unit of time` };
  }
  const times = valuesOf(variable).map((value) => tidyTime((value - relation.origin) / relation.scale));
  if (!times.every(Number.isFinite)) return { doubt: `has a missing value in ${variable.name}` };
  return { times: new Set(times).size === 1 ? times.slice(0, 1) : times };
}

/** Builds the variable for the model's time, which is a scalar unless the states' times differ. */
export function timeVariable(times: readonly number[], leading?: Dimension, name = "time"): DataVariable {
  return {
    name,
    dimensions: times.length > 1 && leading ? [leading] : [],
    type: "f8",
    attributes: attributesOf({ long_name: "time in the model's units", units: "1" }),
    read: () => Float64Array.from(times),
  };
}

/**
 * Returns the dataset with its time moved to the end of a forecast. Where the file's own time cannot carry the
 * model's, that goes into a variable beside it. `onWarning` hears of whatever is left at the old time.
 */
export function withEndTimes(
  file: StatesInFile,
  lapse: Lapse,
  onWarning: (message: string) => void,
): Dataset {
  const { dataset } = file;
  const moved = movedOn(file, lapse, onWarning);
  // A NetCDF-4 file must be built anew to add a variable or change its attributes, which would lose these.
  const isFragile = dataset.original?.hasGroups || dataset.variables.some(({ type }) => type === "other");
  if (
    !isFragile ||
    moved.variables.every(({ attributes }, index) => attributes === dataset.variables[index]?.attributes)
  )
    return moved;
  onWarning(
    "The end time cannot be written into a file with groups or types of its own." +
      (lapse.ends ? ` To go on from the output, give \`startTime\` ${lapse.ends[0]}.` : ""),
  );
  return dataset;
}

function movedOn(
  file: StatesInFile,
  { duration, ends, unit }: Lapse,
  onWarning: (message: string) => void,
): Dataset {
  const { dataset, fields, leading } = file;
  const { own, modelTime } = timeVariables(file);
  const changed = new Map<DataVariable, DataVariable>();
  const [time] = own;
  const relation = own.length === 1 ? scaleOf(time, unit) : undefined;
  if (relation) {
    const before = valuesOf(time);
    // A date moves by the forecast's length whatever the clock read, and so do the labels of a series.
    const isClock = MODEL_UNITS.test(textOf(time.attributes, "units") ?? "") && !modelTime;
    const isSet = isClock && ends && (ends.length === before.length || new Set(before).size === 1);
    const after = before.map((value, index) =>
      isSet ? (ends[index] ?? ends[0]) : tidyTime(value + duration * relation.scale),
    );
    changed.set(time, holdingTimes(time, after));
    const bounds = dataset.variables.find(({ name }) => name === textOf(time.attributes, "bounds"));
    if (bounds && isNumeric(bounds)) {
      const shiftAt = (index: number): number => after[index] - before[index];
      const moved = valuesOf(bounds).map((value, index) => tidyTime(value + shiftAt(Math.floor(index / 2))));
      changed.set(bounds, holdingTimes(bounds, moved));
    }
    const describing = describingNames(dataset);
    const left = dataset.variables.filter(
      (variable) =>
        variable.dimensions.some((dimension) => time.dimensions.includes(dimension)) &&
        !(
          isTime(variable) ||
          describing.has(variable.name) ||
          fields.some(({ name }) => name === variable.name)
        ),
    );
    if (left.length > 0)
      onWarning(`The output's time has moved on, and these are copied as they were: ${namesOf(left)}.`);
  } else if (time) {
    onWarning(
      `The output's ${namesOf(own)} is left as it was, since the length of the forecast in its units is not known.` +
        (own.length === 1 && scaleOf(time, 1)
          ? " Give the length of the model's unit of time as `timeUnit`."
          : ""),
    );
  }

  const moved = { ...dataset, variables: dataset.variables.map((own) => changed.get(own) ?? own) };
  if (modelTime && ends?.length === valuesOf(modelTime).length) {
    const fresh = holdingTimes(modelTime, ends);
    return { ...moved, variables: moved.variables.map((own) => (own === modelTime ? fresh : own)) };
  }
  const { times } = readTimes({ ...file, dataset: moved });
  if (!ends || times?.join() === ends.join()) return moved;
  const isFree =
    !time && !modelTime && ![...dataset.variables, ...dataset.dimensions].some(({ name }) => name === "time");
  const added = timeVariable(ends, leading, isFree ? "time" : MODEL_TIME);
  return { ...moved, variables: [...moved.variables.filter(({ name }) => name !== added.name), added] };
}

function namesOf(variables: readonly DataVariable[]): string {
  return variables.map(({ name }) => name).join(", ");
}

/** Keeps the variable's type if the times fit it, and otherwise stores them as doubles. */
function holdingTimes(variable: DataVariable, times: readonly number[]): DataVariable {
  // A range describes the old times, and a reader would take a time beyond it as missing.
  const attributes = [...variable.attributes].filter(
    ([name]) => !/^(valid_(range|min|max)|actual_range)$/.test(name),
  );
  // New attributes have a NetCDF-4 file built anew, which loses its compression.
  const isAsBefore = attributes.length === variable.attributes.size;
  const open = isAsBefore ? variable : { ...variable, attributes: new Map(attributes) };
  const Stored = ARRAYS[variable.type as PlainType] as Float64ArrayConstructor;
  const isWide = variable.type === "i8" || variable.type === "u8";
  const storable = (time: number): number =>
    isWide ? (BigInt(Math.trunc(time) || 0) as unknown as number) : time;
  const kept = { ...open, read: () => Stored.from(times, storable) };
  if (valuesOf(kept).join() === times.join()) return kept;
  // Calling it an integer makes `withValues` turn it into doubles, fill values included.
  return withValues({ ...open, type: "i4" }, () => times);
}
