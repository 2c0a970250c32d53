import { product, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatShape, quote } from "../../support/words.ts";
import { quantityOf } from "../netcdf/coordinates.ts";
import { type DataVariable, type Dimension, isNumeric, lengthOf, textOf } from "../netcdf/dataset.ts";
import { isFloat, isPacked, unpack, validRangeOf } from "../netcdf/packing.ts";
import { conversionBetween, isIdentity } from "../units/units.ts";
import type { NamedDataset } from "./choice.ts";

/**
 * One file's share of a variable. Its values are laid out as [outer, count, inner], where `count` is the
 * number of members in the file. `dimensions` leaves out the member dimension.
 */
export interface Part {
  readonly variable: DataVariable;
  readonly dimensions: readonly Dimension[];
  readonly outer: number;
  readonly count: number;
  readonly inner: number;
}

export function partsOf(
  files: readonly NamedDataset[],
  name: string,
  memberDimension: string | undefined,
): Part[] {
  const parts = files.map(({ name: file, dataset }): Part => {
    const variable = dataset.variables.find((candidate) => candidate.name === name && isNumeric(candidate));
    if (!variable)
      throw new InputError(
        `${file} lacks the variable ${quote(name)}, which ${files[0].name} has. Every member needs it.`,
      );
    const axis = variable.dimensions.findIndex((dimension) => dimension.name === memberDimension);
    const sizes = variable.dimensions.map(({ size }) => size);
    if (sizes.includes(0))
      throw new InputError(`${file} has the shape ${formatShape(sizes)}, and so holds no values.`);
    const dimensions = variable.dimensions.filter((_, index) => index !== axis);
    return {
      variable,
      dimensions,
      outer: product(sizes.slice(0, Math.max(axis, 0))),
      count: sizes[axis] ?? 1,
      inner: product(sizes.slice(axis + 1)),
    };
  });
  const describe = ({ dimensions }: Part): string =>
    formatShape(
      dimensions.map((dimension) =>
        files[0].dataset.format === "npy" ? dimension.size : `${dimension.name} ${dimension.size}`,
      ),
    );
  for (const [file, part] of parts.entries()) {
    if (file === 0) continue;
    const [own, expected] = [part, parts[0]].map(({ variable }) => textOf(variable.attributes, "units"));
    if (own && expected && !isIdentity(conversionBetween(own, expected, quantityOf(part.variable)))) {
      throw new InputError(
        `${files[file].name} gives ${name} in ${quote(own)}, and ${files[0].name} in ${quote(expected)}. All members need the same units.`,
      );
    }
    if (describe(part) !== describe(parts[0])) {
      throw new InputError(
        `${files[file].name} has the shape ${describe(part)}, and ${files[0].name} has ${describe(parts[0])}. All members need one grid.`,
      );
    }
  }
  return parts;
}

/**
 * Visits each contiguous run of one member's values in a file, with the run's offset in that file and its
 * offset in the array that holds all members one after another.
 */
function eachRun(
  parts: readonly Part[],
  file: number,
  visit: (inFile: number, inMembers: number, length: number) => void,
): void {
  const { outer, count, inner } = parts[file];
  const before = sum(parts.slice(0, file).map((part) => part.count));
  for (let slow = 0; slow < outer; slow++) {
    for (let member = 0; member < count; member++)
      visit((slow * count + member) * inner, ((before + member) * outer + slow) * inner, inner);
  }
}

/**
 * If the members are the fastest dimension, every run is one value, and a subarray for each would be slow.
 */
function copyRun(target: Float64Array, to: number, source: Float64Array, from: number, length: number): void {
  if (length === 1) target[to] = source[from];
  else target.set(source.subarray(from, from + length), to);
}

export function gatherMembers(parts: readonly Part[], files: readonly NamedDataset[]): Float64Array {
  const values = new Float64Array(sum(parts.map(({ variable }) => lengthOf(variable))));
  for (const [file, { variable }] of parts.entries()) {
    const own = unpack(variable);
    if (own.includes(Number.POSITIVE_INFINITY) || own.includes(Number.NEGATIVE_INFINITY)) {
      throw new InputError(
        `${files[file].name} holds an infinite value in ${variable.name}. Leave that member out, or make the value NaN.`,
      );
    }
    eachRun(parts, file, (from, to, length) => copyRun(values, to, own, from, length));
  }
  return values;
}

export function scatterMembers(
  parts: readonly Part[],
  file: number,
  values: Float64Array,
  onWarning?: (message: string) => void,
): Float64Array {
  const { variable } = parts[file];
  const own = new Float64Array(lengthOf(variable));
  eachRun(parts, file, (to, from, length) => copyRun(own, to, values, from, length));
  const [least, most] = validRangeOf(variable);
  const isBounded = Number.isFinite(least) || Number.isFinite(most);
  if (
    isBounded &&
    isFloat(variable) &&
    !isPacked(variable) &&
    own.some((value) => value < least || value > most)
  ) {
    onWarning?.(
      `The analysis of ${variable.name} leaves its valid range of ${least} to ${most}, and readers will take those values as missing.`,
    );
  }
  return own;
}
