/** Writes NetCDF-4. */
import type { Dataset as Hdf5Dataset, File as Hdf5File } from "h5wasm";
import { InputError } from "../../../support/errors.ts";
import type { ByteSink } from "../../bytes.ts";
import {
  ARRAYS,
  type Attributes,
  type Dataset,
  type DataVariable,
  lengthOf,
  type PlainData,
  type PlainType,
} from "../dataset.ts";
import { chunksFor } from "../runs.ts";
import { BARE_DIMENSION, NOT_A_COORDINATE, storedLengths, withMetadata } from "./conventions.ts";
import { writingFault } from "./faults.ts";
import { type Access, type Watch, withFile } from "./open-file.ts";
import { writePlain } from "./values.ts";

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

/** A variable with more values than this is written in pieces. */
const MOST_AT_ONCE = 2 ** 20;

/**
 * If only values have changed, they are written into a copy of the original file, which preserves everything
 * else in it. Otherwise the file is built from scratch.
 */
export function writeNetcdf4(dataset: Dataset, sink: ByteSink): void {
  const { original, variables } = dataset;
  const write = (access: Access, fill: (file: Hdf5File, watch: Watch) => void): void => {
    try {
      withFile(access, fill);
    } catch (error) {
      throw original ? writingFault(error, original.source.name) : error;
    }
  };
  const isLike = (variable: DataVariable, old?: DataVariable): boolean =>
    variable.type === old?.type &&
    variable.dimensions === old.dimensions &&
    variable.attributes === old.attributes &&
    (variable === old || storedLengths.get(old) === lengthOf(old));
  if (original && variables.every((variable, index) => isLike(variable, original.variables[index]))) {
    write({ source: original.source, sink }, (file, watch) => {
      for (const variable of variables.filter((own, index) => own !== original.variables[index])) {
        const { name, type } = variable;
        const target = watch.step(0, () => withMetadata(file.get(NOT_A_COORDINATE + name) ?? file.get(name)));
        if (Object.hasOwn(ARRAYS, type)) writePlain(target, variable, watch);
        else {
          const data = variable.read() as string[];
          watch.step(0, () => target.write_slice([], data));
        }
      }
    });
  } else if (original?.hasGroups || variables.some(({ type }) => type === "other")) {
    throw new InputError(
      "The output must be built anew, to unpack or stack its variables, and the input has groups or types of its own " +
        "that would be lost. Unpack it first (ncpdq -U), or write a file for each member.",
    );
  } else write({ sink }, (file, watch) => build(file, dataset, watch));
}

function build(file: Hdf5File, { dimensions, attributes, variables }: Dataset, watch: Watch): void {
  const isCoordinate = ({ name, dimensions: own }: DataVariable): boolean =>
    own.length === 1 && own[0].name === name;
  const create = (name: string, variable: DataVariable): Hdf5Dataset => {
    const { dimensions: own, type } = variable;
    const shape = own.map(({ size }) => size);
    // h5wasm wants the values of a new variable all at once, so a large one starts empty and is then enlarged.
    const isLarge = type !== "string" && lengthOf(variable) > MOST_AT_ONCE;
    const growth = (isLarge || own.some(({ unlimited }) => unlimited)) && {
      maxshape: own.map(({ size, unlimited }) => (unlimited ? null : size)),
      chunks: chunksFor(shape),
    };
    const data = isLarge ? new ARRAYS[type as PlainType](0) : variable.read();
    const entry = file.create_dataset({
      name,
      shape: isLarge ? shape.with(0, 0) : shape,
      data: type === "char" ? Array.from(data as Uint8Array, () => " ") : data,
      dtype: type === "string" ? "S" : TYPE_CODES[type as PlainType],
      track_order: true,
      ...growth,
    });
    if (isLarge) entry.resize(shape);
    if (isLarge || type === "char") writePlain(withMetadata(file.get(name)), variable, watch);
    return entry;
  };
  const created = new Map<DataVariable, Hdf5Dataset>();
  for (const dimension of dimensions) {
    const { name, size } = dimension;
    const coordinate = variables.find((variable) => isCoordinate(variable) && variable.name === name);
    const bare = { name, dimensions: [dimension], type: "f4", attributes: new Map() } as const;
    const scale = create(name, coordinate ?? { ...bare, read: () => new Float32Array(size) });
    scale.make_scale(coordinate ? name : `${BARE_DIMENSION}${String(size).padStart(10)}`);
    if (coordinate) created.set(coordinate, scale);
  }
  for (const variable of variables.filter((own) => !isCoordinate(own))) {
    const prefix = dimensions.some(({ name }) => name === variable.name) ? NOT_A_COORDINATE : "";
    const entry = create(prefix + variable.name, variable);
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
