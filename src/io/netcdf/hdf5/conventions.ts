/** What the reader and the writer of NetCDF-4 share. */
import type { Dataset as Hdf5Dataset } from "h5wasm";
import type { DataVariable } from "../dataset.ts";

/** How NetCDF-4 marks the scale of a dimension that has no coordinates. */
export const BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.";

/** A variable that has a dimension's name without being its coordinate is stored under this prefix. */
export const NOT_A_COORDINATE = "_nc4_non_coord_";

/** The number of values that the file holds of each variable, which may be fewer than its dimensions allow. */
export const storedLengths = new WeakMap<DataVariable, number>();

/** Fetches a variable's metadata at once. h5wasm would wait for their first use, which is outside the step. */
export function withMetadata(found: unknown): Hdf5Dataset {
  const entry = found as Hdf5Dataset;
  void entry.metadata;
  return entry;
}
