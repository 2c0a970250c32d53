/** What an array file holds, whatever its format: NetCDF's model of dimensions, variables and attributes. */
import { product } from "../../support/arrays.ts";
import type { ByteSource } from "../bytes.ts";

export const ARRAYS = {
  char: Uint8Array,
  i1: Int8Array,
  u1: Uint8Array,
  i2: Int16Array,
  u2: Uint16Array,
  i4: Int32Array,
  u4: Uint32Array,
  i8: BigInt64Array,
  u8: BigUint64Array,
  f4: Float32Array,
  f8: Float64Array,
} as const;

export type PlainType = keyof typeof ARRAYS;
export type PlainData = InstanceType<(typeof ARRAYS)[PlainType]>;

/** NetCDF-4 adds strings and user-defined types. The latter are "other": they are kept but never read. */
export type DataType = PlainType | "string" | "other";
export type Data = PlainData | string[];

export interface Attribute {
  readonly type: DataType;
  readonly data: Data;
}

export type Attributes = ReadonlyMap<string, Attribute>;

export interface Dimension {
  readonly name: string;
  readonly size: number;
  readonly unlimited?: boolean;
}

/** Values of a variable that follow one another in C order. */
export interface Run {
  readonly first: number;
  readonly count: number;
}

export interface DataVariable {
  readonly name: string;
  readonly dimensions: readonly Dimension[];
  readonly type: DataType;
  readonly attributes: Attributes;
  /**
   * Returns the values as the file stores them: still packed, and with their fill values. Given a run, it may
   * return that alone or still all the values, and `runOf` copes with both.
   */
  read(run?: Run): Data;
}

export interface Dataset {
  readonly format: "npy" | "classic" | "64-bit offset" | "64-bit data" | "netcdf-4" | "zarr";
  readonly dimensions: readonly Dimension[];
  readonly attributes: Attributes;
  readonly variables: readonly DataVariable[];
  /**
   * For NetCDF-4 only: the file from which the dataset was read. It is kept so that writing can preserve what
   * this interface cannot describe, such as groups.
   */
  readonly original?: {
    readonly source: ByteSource;
    readonly variables: readonly DataVariable[];
    readonly hasGroups: boolean;
  };
  /**
   * For Zarr only: the store from which the dataset was read. Writing keeps its format, chunks and groups, and
   * copies the variables that have not changed.
   */
  readonly store?: {
    readonly path: string;
    /** The text of its files of metadata, by their paths within it. */
    readonly metadata: ReadonlyMap<string, string>;
    readonly variables: readonly DataVariable[];
  };
}

/** The name given to the only variable of a bare array, such as that of a .npy file. */
export const BARE_NAME = "state";

export function lengthOf({ dimensions }: Pick<DataVariable, "dimensions">): number {
  return product(dimensions.map(({ size }) => size));
}

export function isNumeric({ type }: Pick<Attribute, "type">): boolean {
  return type !== "char" && Object.hasOwn(ARRAYS, type);
}

export function textOf(attributes: Attributes, name: string): string | undefined {
  const attribute = attributes.get(name);
  if (attribute?.type === "char")
    return new TextDecoder()
      .decode(attribute.data as Uint8Array)
      .replace(/\0+$/, "")
      .trim();
  return attribute?.type === "string" ? attribute.data.join(" ").trim() : undefined;
}

/** Some writers store a number as text, such as "0.01" or "-999.f", and that is read too. */
export function numbersOf(attributes: Attributes, name: string): number[] {
  const attribute = attributes.get(name);
  if (attribute && isNumeric(attribute)) return Array.from(attribute.data as Float64Array, Number);
  const words =
    textOf(attributes, name)
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? [];
  const numbers = words.map((word) => Number(word.replace(/(?<=[\d.])[fs]$/i, "")));
  return numbers.some(Number.isNaN) ? [] : numbers;
}

/** Builds attributes from plain values, storing strings as characters and numbers as doubles. */
export function attributesOf(
  values: Readonly<Record<string, string | number | undefined>>,
): Map<string, Attribute> {
  return new Map(
    Object.entries(values).flatMap(([name, value]): [string, Attribute][] =>
      value === undefined
        ? []
        : [
            [
              name,
              typeof value === "string"
                ? { type: "char", data: new TextEncoder().encode(value) }
                : { type: "f8", data: Float64Array.of(value) },
            ],
          ],
    ),
  );
}

export function bytesOf(data: PlainData): Uint8Array {
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}

/** Converts values of `width` bytes in place between big-endian and the host's little-endian order. */
export function swapBytes(bytes: Uint8Array, width: number): void {
  if (width >= 4 && bytes.byteOffset % 4 === 0) {
    swapWords(new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4), width / 4);
    return;
  }
  for (let first = 0; width > 1 && first < bytes.length; first += width) {
    for (let low = first, high = first + width - 1; low < high; low++, high--) {
      const byte = bytes[low];
      bytes[low] = bytes[high];
      bytes[high] = byte;
    }
  }
}

/** Whole words are several times quicker to turn than single bytes. Each value has one word or two. */
function swapWords(words: Int32Array, perValue: number): void {
  const view = new DataView(words.buffer, words.byteOffset, words.byteLength);
  if (perValue === 1)
    for (let index = 0; index < words.length; index++) words[index] = view.getInt32(4 * index);
  else
    for (let index = 0; index < words.length; index += 2) {
      const high = view.getInt32(4 * index);
      words[index] = view.getInt32(4 * index + 4);
      words[index + 1] = high;
    }
}
