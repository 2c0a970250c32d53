/**
 * NetCDF's three classic formats. They are read and written here, since the one JavaScript library reads only the
 * first two, boxes every value, and writes none.
 */
import { sum } from "../../support/arrays.ts";
import { ARRAYS, type DataVariable, lengthOf, type PlainType } from "./dataset.ts";

export const VERSIONS = { classic: 1, "64-bit offset": 2, "64-bit data": 5 } as const;

/** By their codes, from 1. */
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

/** Of the whole variable, or of one of its records, without padding. */
export function slabBytes(variable: Shape): number {
  const dimensions = variable.dimensions.slice(Number(isRecord(variable)));
  return lengthOf({ dimensions }) * ARRAYS[variable.type as PlainType].BYTES_PER_ELEMENT;
}

/** A lone record variable goes unpadded. */
export function recordBytes(variables: readonly Shape[]): number {
  const slabs = variables.filter(isRecord).map(slabBytes);
  return slabs.length === 1 ? slabs[0] : sum(slabs.map(padded));
}
