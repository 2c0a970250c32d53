/** The files that commands write. */
import { stat } from "node:fs/promises";
import type { Model } from "../dynamics/model.ts";
import { datasetOf } from "../io/datasets.ts";
import type { Dataset } from "../io/netcdf/dataset.ts";
import { stateDataset } from "../io/state-files.ts";
import type { Values } from "../support/precision.ts";

/** Returns the format that a file's extension implies, or undefined if it implies none. */
export function formatNamedBy(path: string): "npy" | "netcdf" | undefined {
  return /\.npy$/i.test(path) ? "npy" : /\.(nc4?|cdf|netcdf)$/i.test(path) ? "netcdf" : undefined;
}

/** Builds a NetCDF or .npy dataset of states. `counter` names the leading axis, if `shape` has one. */
export function freshStates(
  model: Model,
  isNetcdf: boolean,
  title: string,
  { shape, values }: { shape: readonly number[]; values: Values },
  counter: string,
): Dataset {
  return isNetcdf
    ? stateDataset(model, title, values, shape.length > model.shape.length ? counter : undefined)
    : datasetOf({ shape, values });
}

export async function isFolder(path: string): Promise<boolean> {
  return /[\\/]$/.test(path) || ((await stat(path).catch(() => undefined))?.isDirectory() ?? false);
}
