/**
 * Reads and writes NetCDF-4, which is HDF5 with extra conventions. The h5wasm library is large, so this
 * module is loaded on first use.
 */
import h5wasm, { type Dataset as Hdf5Dataset, type File as Hdf5File, type Metadata } from "h5wasm";
import { product, remember } from "../../support/arrays.ts";
import { InputError, messageOf } from "../../support/errors.ts";
import type { InputFile } from "../text.ts";
import {
  ARRAYS,
  type Attribute,
  type Attributes,
  type Data,
  type Dataset,
  type DataType,
  type DataVariable,
  type Dimension,
  lengthOf,
  type PlainData,
  type PlainType,
} from "./dataset.ts";

const library = await h5wasm.ready;
library.activate_throwing_error_handler();

/** How NetCDF-4 marks the scale of a dimension that has no coordinates. */
const BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.";
const BOOKKEEPING =
  /^(CLASS|NAME|DIMENSION_LIST|DIMENSION_LABELS|REFERENCE_LIST|_Netcdf4\w+|_NCProperties|_nc3_strict)$/;

/** A variable that has a dimension's name without being its coordinate is stored under this prefix. */
const NOT_A_COORDINATE = "_nc4_non_coord_";

const TYPE_CODES: Readonly<Record<PlainType, string>> = {
  char: "S1",
  i1: "<b",
  u1: "<B",
  i2: "<h",
  u2: "<H",
  i4: "<i",
  u4: "<I",
  i8: "<q",
  u8: "<Q",
  f4: "<f",
  f8: "<d",
};

let filesOpened = 0;

/**
 * Opens the bytes as an HDF5 file, calls `use`, and returns its result and the file's final bytes. h5wasm
 * works on a file system in its own memory, so links inside a file cannot reach any real file.
 */
function withFile<Result>(
  bytes: Uint8Array | undefined,
  mode: "r" | "a" | "w",
  use: (file: Hdf5File) => Result,
): { result: Result; bytes: Uint8Array } {
  const path = `/${filesOpened++}.nc`;
  const { FS } = library;
  if (bytes) FS.writeFile(path, bytes, { canOwn: mode === "r" } as object);
  try {
    const file = new h5wasm.File(path, mode, { track_order: true, libver: "v108" });
    let result: Result;
    try {
      result = use(file);
    } finally {
      file.close();
    }
    return { result, bytes: mode === "r" ? (bytes as Uint8Array) : FS.readFile(path) };
  } finally {
    FS.unlink(path);
  }
}

export function readNetcdf4({ name, bytes }: InputFile): Dataset {
  const reading = <Result>(use: (file: Hdf5File) => Result): Result => {
    try {
      return withFile(bytes, "r", use).result;
    } catch (error) {
      const cause = /truncated|filter/.exec(messageOf(error))?.[0];
      throw new InputError(
        cause === "filter"
          ? `${name} is compressed by a filter that Gyre lacks. Copy it with "nccopy -F none -d 1", which uses zlib.`
          : `${name} is ${cause ?? "damaged, or not NetCDF-4 as Gyre reads it"}. Save or copy it again.`,
      );
    }
  };
  return reading((file) => {
    const entries = file.keys().map((key) => [key, file.get(key)] as const);
    const stored = entries.flatMap(([key, entry]) =>
      entry instanceof h5wasm.Dataset ? [{ key, entry }] : [],
    );
    const dimensions = new Map<string, { name: string; size: number; unlimited: boolean }>();
    const dimensionsOf = (key: string, entry: Hdf5Dataset): Dimension[] =>
      (entry.shape ?? []).map((size, axis) => {
        const scale =
          axis === 0 && entry.get_scale_name() !== null
            ? key
            : entry.get_attached_scales(axis)[0]?.replace(/^.*\//, "");
        const own = scale ?? `dimension_${axis}_${size}`;
        const dimension = remember(dimensions, own, () => ({ name: own, size, unlimited: false }));
        // The scale of an unlimited dimension with no coordinates stays empty while its variables grow.
        dimension.size = Math.max(dimension.size, size);
        dimension.unlimited ||= entry.metadata.maxshape?.[axis] !== size;
        return dimension;
      });
    const variables = stored.flatMap(({ key, entry }): DataVariable[] => {
      const header = { dimensions: dimensionsOf(key, entry), type: typeOf(entry.metadata) };
      if (entry.get_scale_name()?.startsWith(BARE_DIMENSION)) return [];
      const read = (): Data => {
        const data = reading((again) => {
          const own = again.get(key) as Hdf5Dataset;
          return header.type === "char"
            ? transferBytes(own, "get_dataset_data", new Uint8Array(product(own.shape ?? [])))
            : dataOf(header.type, own.value);
        });
        if (data.length === lengthOf(header)) return data;
        throw new InputError(
          `${name}: the variable ${key} has not been written to the full length of its dimensions. Complete or remove it.`,
        );
      };
      return [
        { ...header, name: key.replace(NOT_A_COORDINATE, ""), attributes: readAttributes(entry), read },
      ];
    });
    const hasGroups = entries.some(([, entry]) => entry instanceof h5wasm.Group);
    return {
      format: "netcdf-4",
      dimensions: [...dimensions.values()],
      attributes: readAttributes(file),
      variables,
      original: { bytes, variables, hasGroups },
    };
  });
}

function typeOf({ type, size, signed, vlen }: Metadata): DataType {
  const name = type === 0 ? `${signed ? "i" : "u"}${size}` : type === 1 ? `f${size}` : "";
  if (Object.hasOwn(ARRAYS, name)) return name as PlainType;
  return type === 3 ? (vlen || size > 1 ? "string" : "char") : "other";
}

/**
 * Reads or writes a character variable as raw bytes. The usual calls of h5wasm would treat each byte as UTF-8
 * by itself, which corrupts everything but ASCII.
 */
function transferBytes(
  { file_id: file, path }: Hdf5Dataset,
  call: "get_dataset_data" | "set_dataset_data",
  bytes: Uint8Array,
): Uint8Array<ArrayBuffer> {
  const address = library._malloc(bytes.length + 1);
  try {
    library.HEAPU8.set(bytes, address);
    library[call](file, path, null, null, null, BigInt(address));
    return library.HEAPU8.slice(address, address + bytes.length);
  } finally {
    library._free(address);
  }
}

function dataOf(type: DataType, value: unknown): Data {
  const values = value === null ? [] : ArrayBuffer.isView(value) || Array.isArray(value) ? value : [value];
  if (type === "string" || type === "other") return values as string[];
  return values instanceof ARRAYS[type]
    ? (values as PlainData)
    : (ARRAYS[type] as Float64ArrayConstructor).from(values as number[]);
}

function readAttributes(owner: Hdf5Dataset | Hdf5File): Attributes {
  const entries = Object.entries(owner.attrs).filter(([name]) => !BOOKKEEPING.test(name));
  return new Map(
    entries.map(([name, attribute]): [string, Attribute] => {
      const { metadata } = attribute;
      if (metadata.type === 3 && !metadata.vlen) {
        return [
          name,
          { type: "char", data: new TextEncoder().encode([attribute.value ?? ""].flat().join("")) },
        ];
      }
      const type = typeOf(metadata);
      return [name, { type, data: type === "other" ? [] : dataOf(type, attribute.value) }];
    }),
  );
}

/**
 * If only values have changed, they are written into a copy of the original file, which preserves everything
 * else in it. Otherwise the file is built from scratch.
 */
export function writeNetcdf4(dataset: Dataset): Uint8Array {
  const { original, variables } = dataset;
  const isLike = (variable: DataVariable, old?: DataVariable): boolean =>
    variable.type === old?.type &&
    variable.dimensions === old.dimensions &&
    variable.attributes === old.attributes;
  if (original && variables.every((variable, index) => isLike(variable, original.variables[index]))) {
    return withFile(original.bytes, "a", (file) => {
      for (const variable of variables.filter((own, index) => own !== original.variables[index])) {
        const target = (file.get(NOT_A_COORDINATE + variable.name) ?? file.get(variable.name)) as Hdf5Dataset;
        target.write_slice(
          variable.dimensions.map(({ size }) => [0, size]),
          variable.read(),
        );
      }
    }).bytes;
  }
  if (original?.hasGroups || variables.some(({ type }) => type === "other")) {
    throw new InputError(
      "The output must be built anew, to unpack or stack its variables, and the input has groups or types of its own " +
        "that would be lost. Unpack it first (ncpdq -U), or write a file for each member.",
    );
  }
  return withFile(undefined, "w", (file) => build(file, dataset)).bytes;
}

function build(file: Hdf5File, { dimensions, attributes, variables }: Dataset): void {
  const isCoordinate = ({ name, dimensions: own }: DataVariable): boolean =>
    own.length === 1 && own[0].name === name;
  const create = (name: string, own: readonly Dimension[], type: DataType, data: Data): Hdf5Dataset => {
    const shape = own.map(({ size }) => size);
    const growth = own.some(({ unlimited }) => unlimited) && {
      maxshape: own.map(({ size, unlimited }) => (unlimited ? null : size)),
      chunks: own.map(({ size }, axis) => (axis < own.length - 2 ? 1 : Math.max(size, 1))),
    };
    const values = type === "char" ? Array.from(data as Uint8Array, () => " ") : data;
    const entry = file.create_dataset({
      name,
      shape,
      data: values,
      dtype: type === "string" ? "S" : TYPE_CODES[type as PlainType],
      track_order: true,
      ...growth,
    });
    if (type === "char") transferBytes(entry, "set_dataset_data", data as Uint8Array);
    return entry;
  };
  const created = new Map<DataVariable, Hdf5Dataset>();
  for (const dimension of dimensions) {
    const { name, size } = dimension;
    const coordinate = variables.find((variable) => isCoordinate(variable) && variable.name === name);
    const scale = create(
      name,
      [dimension],
      coordinate?.type ?? "f4",
      coordinate?.read() ?? new Float32Array(size),
    );
    scale.make_scale(coordinate ? name : `${BARE_DIMENSION}${String(size).padStart(10)}`);
    if (coordinate) created.set(coordinate, scale);
  }
  for (const variable of variables.filter((own) => !isCoordinate(own))) {
    const prefix = dimensions.some(({ name }) => name === variable.name) ? NOT_A_COORDINATE : "";
    const entry = create(prefix + variable.name, variable.dimensions, variable.type, variable.read());
    for (const [axis, { name }] of variable.dimensions.entries()) entry.attach_scale(axis, `/${name}`);
    created.set(variable, entry);
  }
  for (const [variable, entry] of created) writeAttributes(entry, variable.attributes);
  writeAttributes(file, attributes);
}

function writeAttributes(owner: Hdf5Dataset | Hdf5File, attributes: Attributes): void {
  for (const [name, { type, data }] of attributes) {
    if (type === "char")
      owner.create_attribute(
        name,
        new TextDecoder().decode(data as Uint8Array),
        [],
        `S${Math.max(data.length, 1)}`,
      );
    else if (type !== "other")
      owner.create_attribute(
        name,
        data as PlainData,
        [data.length],
        type === "string" ? "S" : TYPE_CODES[type],
      );
  }
}
