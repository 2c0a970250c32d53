/** Recognizes a file of observations by its content, and hands it to the reader of its format. */
import { sourceOf } from "../bytes.ts";
import { isNetcdf, readDataset } from "../datasets.ts";
import type { InputFile } from "../text.ts";
import { isArgo, readArgo } from "./argo.ts";
import { readCf } from "./cf/file.ts";
import { isDart, readDart } from "./dart.ts";
import { flatGroupsOf, isIoda, readIoda } from "./ioda.ts";
import type { Origin } from "./reading.ts";
import type { ObservationFile } from "./records.ts";
import { isRoms, readRoms } from "./roms.ts";

/**
 * Returns undefined if the file is neither NetCDF nor a DART sequence, and so may be a table in text. Every fault
 * and warning comes before this returns, and none while the records are gone through.
 */
export async function readObservationFile(
  file: InputFile,
  onWarning?: (message: string) => void,
): Promise<ObservationFile | undefined> {
  const given = new Set<string>();
  const origin: Origin = {
    name: file.name,
    warn(message: string): void {
      if (!given.has(message)) onWarning?.(`In ${file.name}, ${message}`);
      given.add(message);
    },
  };
  if (!isNetcdf(file)) return isDart(file.bytes) ? readDart(file.bytes, origin) : undefined;
  const dataset = await readDataset(file);
  if (isArgo(dataset)) return readArgo(dataset, origin);
  if (isRoms(dataset)) return readRoms(dataset, origin);
  const groups = dataset.original?.hasGroups
    ? (await import("../netcdf/hdf5.ts")).readGroups(sourceOf(file))
    : flatGroupsOf(dataset);
  return isIoda(groups) ? readIoda(dataset, groups, origin) : readCf(dataset, origin);
}
