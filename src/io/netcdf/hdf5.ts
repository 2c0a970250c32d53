/**
 * Reads NetCDF-4, which is HDF5 with extra conventions. The h5wasm library is large, so this
 * module is loaded on first use.
 */
import type { Filter, Dataset as Hdf5Dataset, File as Hdf5File, Metadata } from "h5wasm";
import { chunksOf, product, remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
import type { ByteSource, Stage } from "../bytes.ts";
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
  type Run,
} from "./dataset.ts";
import { BARE_DIMENSION, NOT_A_COORDINATE, storedLengths, withMetadata } from "./hdf5/conventions.ts";
import { missingFilter, readingFault } from "./hdf5/faults.ts";
import { h5wasm } from "./hdf5/instance.ts";
import { type Watch, withFile } from "./hdf5/open-file.ts";
import { padded } from "./hdf5/unwritten.ts";
import { isBrief, readBoxed, readPlain, stagePlain } from "./hdf5/values.ts";
import { plainRun } from "./runs.ts";

const BOOKKEEPING =
  /^(CLASS|NAME|DIMENSION_LIST|DIMENSION_LABELS|REFERENCE_LIST|_Netcdf4\w+|_NCProperties|_nc3_strict)$/;

/** A small file can declare a variable of any size, and HDF5's memory ends here. */
const LARGEST_VARIABLE_BYTES = 2 ** 31;

/** A variable with no more values than this is simply read whole. */
const MOST_UNSTAGED = 2 ** 16;

/** Starting a step can mean waiting for the processor, so headers are read several at a time. */
const HEADERS_PER_STEP = 32;

/** To name a dimension HDF5 searches all the entries of the file, and this allows amply for each. */
const SECONDS_PER_ENTRY = 0.002;

/** What HDF5 says about one of its datasets, which is a variable, a dimension or both. */
interface Stored {
  readonly key: string;
  readonly metadata: Metadata;
  /** The name of the dimension along each axis, if it has one. */
  readonly scales: readonly (string | undefined)[];
  readonly isBareDimension: boolean;
  readonly attributes: Attributes;
}

export function readNetcdf4(source: ByteSource, stage?: Stage): Dataset {
  return readGroup(source, "", stage).dataset;
}

/** Returns the groups at the top of the file, by name. */
export function readGroups(source: ByteSource): Map<string, Dataset> {
  return new Map(readGroup(source, "").groups.map((name) => [name, readGroup(source, `${name}/`).dataset]));
}

function readGroup(
  source: ByteSource,
  prefix: string,
  stage?: Stage,
): { dataset: Dataset; groups: string[] } {
  const { stored, attributes, groups } = readHeaders(source, prefix);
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
    let copy: ByteSource | undefined;
    const read = (run?: Run): Data => {
      const length = product(entry.metadata.shape ?? []);
      if (run && stage && length > MOST_UNSTAGED && length === lengthOf(header)) {
        copy ??= stagedCopy(source, entry, stage);
        return plainRun(copy, header.type as PlainType, run);
      }
      const data = readValues(source, entry);
      if (data.length === lengthOf(header)) return data;
      return padded(data, entry.metadata.shape ?? [], { ...header, attributes: entry.attributes });
    };
    const variable = {
      ...header,
      name: entry.key.slice(prefix.length).replace(NOT_A_COORDINATE, ""),
      attributes: entry.attributes,
      read,
    };
    storedLengths.set(variable, product(entry.metadata.shape ?? []));
    return [variable];
  });
  const original = { source, variables, hasGroups: groups.length > 0 };
  return {
    dataset: { format: "netcdf-4", dimensions: [...dimensions.values()], attributes, variables, original },
    groups,
  };
}

function readHeaders(
  source: ByteSource,
  prefix: string,
): { stored: Stored[]; attributes: Attributes; groups: string[] } {
  try {
    return withFile({ source }, (file, watch) => {
      const [keys, attributes] = watch.step(0, () => {
        const group = prefix ? (file.get(prefix.slice(0, -1)) as Hdf5File) : file;
        return [group.keys(), readAttributes(group, watch)] as const;
      });
      const groups: string[] = [];
      const describe = (key: string): Stored[] => {
        watch.noteProgress();
        const entry = file.get(prefix + key);
        if (entry instanceof h5wasm.Group) groups.push(key);
        return entry instanceof h5wasm.Dataset ? [headerOf(prefix + key, entry, watch)] : [];
      };
      const stored = chunksOf(keys, HEADERS_PER_STEP).flatMap((batch) =>
        watch.step(keys.length * SECONDS_PER_ENTRY, () => batch.flatMap(describe)),
      );
      return { stored, attributes, groups };
    });
  } catch (error) {
    throw readingFault(error, source.name);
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

function readValues(source: ByteSource, stored: Stored): Data {
  const [{ name }, { key, metadata }] = [source, stored];
  const type = typeOf(metadata);
  const size = product(metadata.shape ?? []) * metadata.size;
  if (size > LARGEST_VARIABLE_BYTES) {
    throw new InputError(
      `${name} is damaged or too large: its variable ${key} takes ${formatBytes(size)}, and the limit is ` +
        `${formatBytes(LARGEST_VARIABLE_BYTES)}. Copy it again, or take fewer levels or members at a time.`,
    );
  }
  return withEntry(source, stored, (entry, watch) =>
    type === "string" || type === "other"
      ? dataOf(type, readBoxed(entry, watch))
      : readPlain(entry, type, watch),
  );
}

function stagedCopy(source: ByteSource, stored: Stored, stage: Stage): ByteSource {
  const copy = stage.open(source.name, stored.key);
  if (!("sink" in copy)) return copy;
  const type = typeOf(stored.metadata) as PlainType;
  withEntry(source, stored, (entry, watch) => stagePlain(entry, type, copy.sink, watch));
  return copy.finish();
}

function withEntry<Result>(
  source: ByteSource,
  { key, metadata }: Stored,
  use: (entry: Hdf5Dataset, watch: Watch) => Result,
): Result {
  let filters: Filter[] = [];
  const read = (file: Hdf5File, watch: Watch): Result => {
    const entry = watch.step(0, () => {
      const found = withMetadata(file.get(key));
      filters = found.filters;
      return found;
    });
    return use(entry, watch);
  };
  try {
    return withFile({ source }, read, isBrief(metadata));
  } catch (error) {
    throw missingFilter(filters, source.name) ?? readingFault(error, source.name, key);
  }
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
