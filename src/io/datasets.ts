/** Reads and writes .npy and NetCDF files. A file's format is recognized by its first bytes, not its name. */
import { InputError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";
import { type ByteSink, type ByteSource, bytesAt, MemorySink, type Stage, sourceOf } from "./bytes.ts";
import { readClassic } from "./netcdf/classic-reader.ts";
import { streamClassic } from "./netcdf/classic-writer.ts";
import {
  ARRAYS,
  BARE_NAME,
  bytesOf,
  type Dataset,
  type DataVariable,
  lengthOf,
  type PlainData,
} from "./netcdf/dataset.ts";
import { plainRun, runOf, runsOf } from "./netcdf/runs.ts";
import { type NumericArray, npyHeader, parseNpy, plainNpy } from "./npy.ts";
import type { InputFile } from "./text.ts";

/** The largest file that Node can read in one call, in bytes. */
export const LARGEST_ARRAY_FILE = 2 ** 31 - 1;

/**
 * The most values that an input may hold if all of them are kept in memory, several times over. A limit on the
 * file's size is not enough: a small compressed file can declare any number of values.
 */
const MOST_VALUES = 250_000_000;

export function requireValueCount(count: number, source: string): void {
  if (count <= MOST_VALUES) return;
  throw new InputError(
    `${source} holds ${count} values, and the limit is ${MOST_VALUES}. Take fewer variables, levels or members at a time.`,
  );
}

const magicOf = (source: ByteSource): string => String.fromCharCode(...bytesAt(source, 0, 6));

export function isNetcdf(file: InputFile | ByteSource): boolean {
  const magic = magicOf(sourceOf(file));
  return /^CDF[^ -~]/.test(magic) || magic.startsWith("\x89HDF");
}

/** With a `stage`, no large variable is ever held whole in memory for the sake of a run of it. */
export async function readDataset(input: InputFile | ByteSource, stage?: Stage): Promise<Dataset> {
  const file = sourceOf(input);
  const magic = magicOf(file);
  if (magic.startsWith("CDF")) return readClassic(file);
  if (magic.startsWith("\x89HDF")) return (await import("./netcdf/hdf5.ts")).readNetcdf4(file, stage);
  if (magic === "\x93NUMPY" || magic.startsWith("PK")) return readNpy(file);
  const hint = magic.startsWith("GRIB")
    ? " It looks like GRIB: convert it, as with grib_to_netcdf."
    : " Write it with numpy.save, or as NetCDF. If it was written so, it is damaged: copy it again.";
  throw new InputError(`${file.name} is ${magic ? "not a .npy file or a NetCDF file" : "empty"}.${hint}`);
}

function readNpy(file: ByteSource): Dataset {
  const { name, size } = file;
  const plain = file.bytes ? undefined : plainNpy(bytesAt(file, 0, 2 ** 17), size, name);
  if (plain) {
    const { shape, type, start } = plain;
    const whole = { first: 0, count: (size - start) / ARRAYS[type].BYTES_PER_ELEMENT };
    return bareDataset(shape, type, (run = whole) => plainRun(file, type, run, start));
  }
  if (size > LARGEST_ARRAY_FILE)
    throw new InputError(
      `${name} is truncated, or is not float32 or float64 in C order, as a .npy file of over ${formatBytes(LARGEST_ARRAY_FILE)} must be. Save it again.`,
    );
  return datasetOf(parseNpy(bytesAt(file, 0, size), name));
}

export async function writeDataset(dataset: Dataset): Promise<Uint8Array> {
  const sink = new MemorySink();
  await streamDataset(dataset, sink);
  return sink.contents();
}

/** Writes a dataset run by run. One that came from Zarr is written as NetCDF-4. */
export async function streamDataset(dataset: Dataset, sink: ByteSink): Promise<void> {
  if (dataset.format === "netcdf-4" || dataset.format === "zarr")
    (await import("./netcdf/hdf5/writer.ts")).writeNetcdf4(dataset, sink);
  else if (dataset.format === "npy") streamNpy(dataset, sink);
  else streamClassic(dataset, sink);
}

function streamNpy({ variables: [variable] }: Dataset, sink: ByteSink): void {
  const width = variable.type === "f4" ? 4 : 8;
  const header = npyHeader(
    variable.dimensions.map(({ size }) => size),
    width,
  );
  sink.resize(header.length + width * lengthOf(variable));
  sink.write(0, header);
  for (const run of runsOf(lengthOf(variable)))
    sink.write(header.length + width * run.first, bytesOf(runOf(variable, run)));
}

/**
 * Wraps a bare array (one with no names, as in a .npy file) as a dataset of one variable, whose dimensions
 * are named "0", "1" and so on.
 */
export function datasetOf({ shape, values }: NumericArray): Dataset {
  return bareDataset(shape, values instanceof Float32Array ? "f4" : "f8", () => values as PlainData);
}

function bareDataset(shape: readonly number[], type: "f4" | "f8", read: DataVariable["read"]): Dataset {
  const dimensions = shape.map((size, axis) => ({ name: String(axis), size }));
  return {
    format: "npy",
    dimensions,
    attributes: new Map(),
    variables: [{ name: BARE_NAME, dimensions, type, attributes: new Map(), read }],
  };
}

export function arrayOf({ variables: [variable] }: Dataset): NumericArray {
  return {
    shape: variable.dimensions.map(({ size }) => size),
    values: variable.read() as NumericArray["values"],
  };
}
