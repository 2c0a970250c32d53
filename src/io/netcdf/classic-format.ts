/**
 * Definitions for NetCDF's three classic formats. Gyre has its own reader and writer because the one
 * JavaScript library reads only the first two formats, boxes every value, and cannot write.
 */
import { sum } from "../../support/arrays.ts";
import { ARRAYS, type DataVariable, lengthOf, type PlainType } from "./dataset.ts";

export const VERSIONS = { classic: 1, "64-bit offset": 2, "64-bit data": 5 } as const;

/** The data types in the order of their codes in a file, which start at 1. */
export const TYPES: readonly PlainType[] = [
  "i1",
  "char",
  "i2",
  "i4",
  "f4",
  "f8",
  "u1",
  "u2",
  "u4",
  "i8",
  "u8",
];

export const TAGS = { dimensions: 10, variables: 11, attributes: 12 } as const;

type Shape = Pick<DataVariable, "dimensions" | "type">;

export function padded(bytes: number): number {
  return Math.ceil(bytes / 4) * 4;
}

export function isRecord({ dimensions }: Shape): boolean {
  return Boolean(dimensions[0]?.unlimited);
}

/** The unpadded size of a variable or, if it lies along the unlimited dimension, of one of its records. */
export function slabBytes(variable: Shape): number {
  const dimensions = variable.dimensions.slice(Number(isRecord(variable)));
  return lengthOf({ dimensions }) * ARRAYS[variable.type as PlainType].BYTES_PER_ELEMENT;
}

/**
 * The size of one record of the file. Each variable's part is padded to 4 bytes, unless it is the only one.
 */
export function recordBytes(variables: readonly Shape[]): number {
  const slabs = variables.filter(isRecord).map(slabBytes);
  return slabs.length === 1 ? slabs[0] : sum(slabs.map(padded));
}
