/**
 * Reads and writes NetCDF-4, which is HDF5 with extra conventions. The h5wasm library is large, so this
 * module is loaded on first use.
 */
import type { Filter, Dataset as Hdf5Dataset, File as Hdf5File, Metadata } from "h5wasm";
import { chunksOf, product, remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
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
import { missingFilter, readingFault, writingFault } from "./hdf5/faults.ts";
import { h5wasm } from "./hdf5/instance.ts";
import { type Watch, withFile } from "./hdf5/open-file.ts";
import { padded } from "./hdf5/unwritten.ts";
import { isBrief, readBoxed, readPlain, writePlain } from "./hdf5/values.ts";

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

/** A small file can declare a variable of any size, and HDF5's memory ends here. */
const LARGEST_VARIABLE_BYTES = 2 ** 31;

/** Starting a step can mean waiting for the processor, so headers are read several at a time. */
const HEADERS_PER_STEP = 32;

/** To name a dimension HDF5 searches all the entries of the file, and this allows amply for each. */
const SECONDS_PER_ENTRY = 0.002;

/** The names of the files that were read, for damage that shows only when a copy is written. */
const fileNames = new WeakMap<Uint8Array, string>();

/** What HDF5 says about one of its datasets, which is a variable, a dimension or both. */
interface Stored {
  readonly key: string;
  readonly metadata: Metadata;
  /** The name of the dimension along each axis, if it has one. */
  readonly scales: readonly (string | undefined)[];
  readonly isBareDimension: boolean;
  readonly attributes: Attributes;
}

/** The number of values that the file holds of each variable, which may be fewer than its dimensions allow. */
const storedLengths = new WeakMap<DataVariable, number>();

export function readNetcdf4(input: InputFile): Dataset {
  const { name, bytes } = input;
  const { stored, attributes, hasGroups } = readHeaders(input);
  const dimensions = new Map<string, { name: string; size: number; unlimited: boolean }>();
  const dimensionsOf = ({ metadata, scales }: Stored): Dimension[] =>
    (metadata.shape ?? []).map((size, axis) => {
      const own = scales[axis] ?? `dimension_${axis}_${size}`;
      const dimension = remember(dimensions, own, () => ({ name: own, size, unlimited: false }));
      // The scale of an unlimited dimension with no coordinates stays empty while its variables grow.
      dimension.size = Math.max(dimension.size, size);
      dimension.unlimited ||= metadata.maxshape?.[axis] !== size;
      return dimension;
    });
  const variables = stored.flatMap((entry): DataVariable[] => {
    const header = { dimensions: dimensionsOf(entry), type: typeOf(entry.metadata) };
    if (entry.isBareDimension) return [];
    const read = (): Data => {
      const data = readValues(input, entry);
      if (data.length === lengthOf(header)) return data;
      return padded(data, entry.metadata.shape ?? [], { ...header, attributes: entry.attributes });
    };
    const variable = {
      ...header,
      name: entry.key.replace(NOT_A_COORDINATE, ""),
      attributes: entry.attributes,
      read,
    };
    storedLengths.set(variable, product(entry.metadata.shape ?? []));
    return [variable];
  });
  fileNames.set(bytes, name);
  return {
    format: "netcdf-4",
    dimensions: [...dimensions.values()],
    attributes,
    variables,
    original: { bytes, variables, hasGroups },
  };
}

function readHeaders({ name, bytes }: InputFile): {
  stored: Stored[];
  attributes: Attributes;
  hasGroups: boolean;
} {
  try {
    return withFile(bytes, "r", (file, watch) => {
      const [keys, attributes] = watch.step(0, () => [file.keys(), readAttributes(file, watch)] as const);
      let hasGroups = false;
      const describe = (key: string): Stored[] => {
        watch.noteProgress();
        const entry = file.get(key);
        hasGroups ||= entry instanceof h5wasm.Group;
        return entry instanceof h5wasm.Dataset ? [headerOf(key, entry, watch)] : [];
      };
      const stored = chunksOf(keys, HEADERS_PER_STEP).flatMap((batch) =>
        watch.step(keys.length * SECONDS_PER_ENTRY, () => batch.flatMap(describe)),
      );
      return { stored, attributes, hasGroups };
    }).result;
  } catch (error) {
    throw readingFault(error, name);
  }
}

function headerOf(key: string, entry: Hdf5Dataset, watch: Watch): Stored {
  const scaleName = entry.get_scale_name();
  const scales = (entry.shape ?? []).map((_, axis) =>
    axis === 0 && scaleName !== null ? key : entry.get_attached_scales(axis)[0]?.replace(/^.*\//, ""),
  );
  const isBareDimension = scaleName?.startsWith(BARE_DIMENSION) ?? false;
  const attributes = isBareDimension ? new Map() : readAttributes(entry, watch);
  return { key, metadata: entry.metadata, scales, isBareDimension, attributes };
}

function readValues({ name, bytes }: InputFile, { key, metadata }: Stored): Data {
  const type = typeOf(metadata);
  const size = product(metadata.shape ?? []) * metadata.size;
  if (size > LARGEST_VARIABLE_BYTES) {
    throw new InputError(
      `${name} is damaged or too large: its variable ${key} takes ${formatBytes(size)}, and the limit is ` +
        `${formatBytes(LARGEST_VARIABLE_BYTES)}. Copy it again, or take fewer levels or members at a time.`,
    );
  }
  let filters: Filter[] = [];
  const read = (file: Hdf5File, watch: Watch): Data => {
    const entry = watch.step(0, () => {
      const found = withMetadata(file.get(key));
      filters = found.filters;
      return found;
    });
    return type === "string" || type === "other"
      ? dataOf(type, readBoxed(entry, watch))
      : readPlain(entry, type, watch);
  };
  try {
    return withFile(bytes, "r", read, isBrief(metadata)).result;
  } catch (error) {
    throw missingFilter(filters, name) ?? readingFault(error, name, key);
  }
}

/** Fetches a variable's metadata at once. h5wasm would wait for their first use, which is outside the step. */
function withMetadata(found: unknown): Hdf5Dataset {
  const entry = found as Hdf5Dataset;
  void entry.metadata;
  return entry;
}

function typeOf({ type, size, signed, vlen }: Metadata): DataType {
  const name = type === 0 ? `${signed ? "i" : "u"}${size}` : type === 1 ? `f${size}` : "";
  if (Object.hasOwn(ARRAYS, name)) return name as PlainType;
  return type === 3 ? (vlen || size > 1 ? "string" : "char") : "other";
}

function dataOf(type: DataType, value: unknown): Data {
  const values = value === null ? [] : ArrayBuffer.isView(value) || Array.isArray(value) ? value : [value];
  if (type === "string" || type === "other") return values as string[];
  return values instanceof ARRAYS[type]
    ? (values as PlainData)
    : (ARRAYS[type] as Float64ArrayConstructor).from(values as number[]);
}

function readAttributes(owner: Hdf5Dataset | Hdf5File, watch: Watch): Attributes {
  const { attrs } = owner;
  const names = Object.keys(attrs).filter((name) => !BOOKKEEPING.test(name));
  return new Map(
    names.map((name): [string, Attribute] => {
      watch.noteProgress();
      const attribute = attrs[name];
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
    variable.attributes === old.attributes &&
    (variable === old || storedLengths.get(old) === lengthOf(old));
  if (original && variables.every((variable, index) => isLike(variable, original.variables[index]))) {
    return writing(original, "a", (file, watch) => {
      for (const variable of variables.filter((own, index) => own !== original.variables[index])) {
        const { name, type } = variable;
        const target = watch.step(0, () => withMetadata(file.get(NOT_A_COORDINATE + name) ?? file.get(name)));
        const data = dataOf(type, variable.read());
        if (Array.isArray(data)) watch.step(0, () => target.write_slice([], data));
        else writePlain(target, data, watch);
      }
    });
  }
  if (original?.hasGroups || variables.some(({ type }) => type === "other")) {
    throw new InputError(
      "The output must be built anew, to unpack or stack its variables, and the input has groups or types of its own " +
        "that would be lost. Unpack it first (ncpdq -U), or write a file for each member.",
    );
  }
  return writing(original, "w", (file, watch) => build(file, dataset, watch));
}

function writing(
  original: Dataset["original"],
  mode: "a" | "w",
  fill: (file: Hdf5File, watch: Watch) => void,
): Uint8Array {
  try {
    return withFile(mode === "a" ? original?.bytes : undefined, mode, fill).bytes;
  } catch (error) {
    if (!original) throw error;
    throw writingFault(error, fileNames.get(original.bytes) ?? "The input");
  }
}

function build(file: Hdf5File, { dimensions, attributes, variables }: Dataset, watch: Watch): void {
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
    if (type === "char") writePlain(withMetadata(entry), data as PlainData, watch);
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
