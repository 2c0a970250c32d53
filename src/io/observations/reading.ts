/** What the readers of all formats share: the limit on size, the walk through the records, and columns of a NetCDF file. */
import { InputError } from "../../support/errors.ts";
import { quantityOf, unitsOf } from "../netcdf/coordinates.ts";
import { type DataVariable, type Dimension, lengthOf, numbersOf, textOf } from "../netcdf/dataset.ts";
import { unpack } from "../netcdf/packing.ts";
import { conversionBetween } from "../units/units.ts";
import type { ObservationRecord } from "./records.ts";

/** The file that is being read, as messages know it. */
export interface Origin {
  readonly name: string;
  /** The message is put after the file's name, and is given only once. */
  warn(message: string): void;
}

export const MOST_RECORDS = 20_000_000;

export function requireRecordCount(count: number, origin: Origin): void {
  if (count <= MOST_RECORDS) return;
  throw new InputError(
    `${origin.name} has room for ${count} observations, and the limit is ${MOST_RECORDS}. ` +
      "Cut it down to the region, times and variables that you need, or thin it.",
  );
}

/** A stretch of a file's records, such as those of one variable. */
export interface Series {
  readonly length: number;
  /** Returns undefined for a place that is only padding. */
  recordAt(index: number): ObservationRecord | undefined;
}

export function* recordsOf(all: readonly Series[]): Generator<ObservationRecord> {
  for (const { length, recordAt } of all)
    for (let index = 0; index < length; index++) {
      const record = recordAt(index);
      if (record) yield record;
    }
}

export function positiveOrMissing(value: number): number {
  return value > 0 && value < Number.POSITIVE_INFINITY ? value : Number.NaN;
}

export function isText({ type }: DataVariable): boolean {
  return type === "char" || type === "string";
}

/** Returns the dimensions along which a variable's labels lie. The last one of an array of characters is their length. */
export function labelDimensionsOf({ type, dimensions }: DataVariable): readonly Dimension[] {
  return type === "char" ? dimensions.slice(0, -1) : dimensions;
}

/** Returns the names or numbers that a variable holds as text, with "" for those that are missing. */
export function labelsOf(variable: DataVariable): string[] {
  const tidy = (text: string): string => text.replace(/\0.*/s, "").trim();
  if (variable.type === "string") return (variable.read() as string[]).map(tidy);
  if (variable.type === "i8" || variable.type === "u8") {
    // Long identifiers have more digits than a double.
    const [numbers, stored] = [unpack(variable), variable.read() as BigInt64Array];
    return Array.from(stored, (value, index) => (Number.isNaN(numbers[index]) ? "" : String(value)));
  }
  if (variable.type !== "char")
    return Array.from(unpack(variable), (value) => (Number.isNaN(value) ? "" : String(value)));
  const [bytes, decoder] = [variable.read() as Uint8Array, new TextDecoder()];
  const width = variable.dimensions.at(-1)?.size ?? 1;
  return Array.from({ length: lengthOf({ dimensions: labelDimensionsOf(variable) }) }, (_, index) =>
    tidy(decoder.decode(bytes.subarray(index * width, (index + 1) * width))),
  );
}

export function flagWordsOf({ attributes }: DataVariable): string[] {
  return (
    textOf(attributes, "flag_meanings")
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? []
  );
}

/** Returns what each of a variable's `flag_values` means. It is empty unless every value has one meaning. */
export function meaningsOf(variable: DataVariable): Map<number, string> {
  const [codes, words] = [numbersOf(variable.attributes, "flag_values"), flagWordsOf(variable)];
  return new Map(codes.length === words.length ? codes.map((code, index) => [code, words[index]]) : []);
}

/** Returns the factor that puts an error or a bias into the unit of the values, or NaN if there is none. */
export function factorBetween(difference: DataVariable, measured: DataVariable): number {
  const [from, to] = [unitsOf(difference), unitsOf(measured)];
  const conversion = from && to ? conversionBetween(from, to, quantityOf(measured)) : { factor: 1 };
  return typeof conversion === "object" ? conversion.factor : Number.NaN;
}

/** Returns standard deviations in the unit of the values, or undefined with a warning if the units do not convert. */
export function deviationsOf(
  error: DataVariable,
  measured: DataVariable,
  origin: Origin,
): Float64Array | undefined {
  const factor = factorBetween(error, measured);
  if (Number.isNaN(factor)) {
    origin.warn(
      `the errors in ${error.name} are left out, because their unit "${unitsOf(error)}" does not convert to ` +
        `"${unitsOf(measured)}", the unit of ${measured.name}. Give both in one unit.`,
    );
    return undefined;
  }
  const deviations = unpack(error);
  for (let index = 0; index < deviations.length; index++)
    deviations[index] = positiveOrMissing(factor * deviations[index]);
  return deviations;
}
