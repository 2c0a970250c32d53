/** Reads and writes .npy and NetCDF files. A file's format is recognized by its first bytes, not its name. */
import { InputError } from "../support/errors.ts";
import { readClassic } from "./netcdf/classic-reader.ts";
import { writeClassic } from "./netcdf/classic-writer.ts";
import { BARE_NAME, type Dataset, type PlainData } from "./netcdf/dataset.ts";
import { formatNpy, type NumericArray, parseNpy } from "./npy.ts";
import type { InputFile } from "./text.ts";

/** The largest file that Node can read in one call, in bytes. */
export const LARGEST_ARRAY_FILE = 2 ** 31 - 1;

/**
 * The most values that one input may hold, since each is kept in float64 and copied twice. A limit on the
 * file's size is not enough: a small compressed file can declare any number of values.
 */
const MOST_VALUES = 250_000_000;

export function requireValueCount(count: number, source: string): void {
  if (count <= MOST_VALUES) return;
  throw new InputError(
    `${source} holds ${count} values, and the limit is ${MOST_VALUES}. Take fewer variables, levels or members at a time.`,
  );
}

export async function readDataset(file: InputFile): Promise<Dataset> {
  const magic = String.fromCharCode(...file.bytes.subarray(0, 6));
  if (magic.startsWith("CDF")) return readClassic(file);
  if (magic.startsWith("\x89HDF")) return (await import("./netcdf/hdf5.ts")).readNetcdf4(file);
  if (magic === "\x93NUMPY" || magic.startsWith("PK")) return datasetOf(parseNpy(file.bytes, file.name));
  const hint = magic.startsWith("GRIB")
    ? " It looks like GRIB: convert it, as with grib_to_netcdf."
    : " Write it with numpy.save, or as NetCDF. If it was written so, it is damaged: copy it again.";
  throw new InputError(`${file.name} is ${magic ? "not a .npy file or a NetCDF file" : "empty"}.${hint}`);
}

export async function writeDataset(dataset: Dataset): Promise<Uint8Array> {
  if (dataset.format === "netcdf-4") return (await import("./netcdf/hdf5.ts")).writeNetcdf4(dataset);
  return dataset.format === "npy" ? formatNpy(arrayOf(dataset)) : writeClassic(dataset);
}

/**
 * Wraps a bare array (one with no names, as in a .npy file) as a dataset of one variable, whose dimensions
 * are named "0", "1" and so on.
 */
export function datasetOf({ shape, values }: NumericArray): Dataset {
  const dimensions = shape.map((size, axis) => ({ name: String(axis), size }));
  const type = values instanceof Float32Array ? "f4" : "f8";
  return {
    format: "npy",
    dimensions,
    attributes: new Map(),
    variables: [
      { name: BARE_NAME, dimensions, type, attributes: new Map(), read: () => values as PlainData },
    ],
  };
}

export function arrayOf({ variables: [variable] }: Dataset): NumericArray {
  return {
    shape: variable.dimensions.map(({ size }) => size),
    values: variable.read() as NumericArray["values"],
  };
}
