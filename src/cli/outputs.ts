/** The files that commands write. */
import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { extname, join } from "node:path";
import type { Model } from "../dynamics/model.ts";
import { datasetOf } from "../io/datasets.ts";
import { fileIdentity } from "../io/file-identity.node.ts";
import { stateDataset } from "../io/grid-datasets.ts";
import type { Dataset } from "../io/netcdf/dataset.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";

/** The formats that Gyre writes, with what messages call them and their extensions, the usual one first. */
const WRITTEN = {
  npy: { title: "a .npy array", extensions: "npy" },
  netcdf: { title: "NetCDF", extensions: "nc nc3 nc4 cdf netcdf" },
  html: { title: "HTML", extensions: "html htm" },
  json: { title: "JSON", extensions: "json" },
  csv: { title: "CSV", extensions: "csv" },
} as const;

/** Extensions that promise some other format. Those that promise none, such as .dat and .out, are not here. */
const OTHER_EXTENSIONS: ReadonlySet<string> = new Set(
  [
    "zarr npz h5 hdf hdf4 hdf5 he5 grib grib1 grib2 grb grb1 grb2 bufr cdl mat fits jld jld2 rds rdata",
    "pkl pickle pt pth safetensors parquet feather arrow sqlite db vtk vtu vti shp gpkg geojson kml kmz",
    "txt tsv xls xlsx ods jsonl ndjson yaml yml toml xml md tex doc docx odt ppt pptx ipynb gyre",
    "svg png jpg jpeg gif bmp webp tif tiff pdf ps eps mp4 webm",
    "zip gz tgz bz2 xz zst tar 7z js mjs cjs ts mts py jl sh",
  ].flatMap((line) => line.split(" ")),
);

export type Format = keyof typeof WRITTEN;

/** A file that a command reads. `role` is how messages name it, such as "--initial" or "its config". */
export type Input = readonly [role: string, path: string | undefined];

function extensionOf(path: string): string {
  return extname(path).slice(1).toLowerCase();
}

function writtenFormatOf(path: string): Format | undefined {
  return (Object.keys(WRITTEN) as Format[]).find((format) =>
    WRITTEN[format].extensions.split(" ").includes(extensionOf(path)),
  );
}

function namesFormat(path: string): boolean {
  return writtenFormatOf(path) !== undefined || OTHER_EXTENSIONS.has(extensionOf(path));
}

/** Returns the format of arrays that a file's extension implies, or undefined if it implies neither. */
export function formatNamedBy(path: string): "npy" | "netcdf" | undefined {
  const format = writtenFormatOf(path);
  return format === "npy" || format === "netcdf" ? format : undefined;
}

/** Throws if an output's name promises a format other than those in which the command can write it. */
export function requireFormat(path: string, formats: readonly Format[], flag = "--out"): void {
  if (!namesFormat(path) || formats.some((format) => format === writtenFormatOf(path))) return;
  const titles = formats.map((format) => WRITTEN[format].title);
  const endings = formats.map((format) => `.${WRITTEN[format].extensions.split(" ")[0]}`);
  throw new InputError(
    `${flag} ${path} is named as a ${extname(path)} file, and this output can only be ${titles.join(" or ")}. ` +
      `Give a name that ends in ${endings.join(" or ")}.`,
  );
}

/**
 * Throws if an output folder is named as a file of some format. A folder that exists or is written with a
 * final slash is plainly meant as one, except that a Zarr store is a folder too. `marker` names a file by
 * which the command knows a folder of its own, which it takes under any name.
 */
export async function requireFolderName(path: string, marker?: string): Promise<void> {
  if (!namesFormat(path) || (marker !== undefined && existsSync(join(path, marker)))) return;
  if (extensionOf(path) !== "zarr" && (await isFolder(path))) return;
  throw new InputError(
    `--out ${path} is named as a ${extname(path)} file, and this output is a folder of several files. Give a name without that ending.`,
  );
}

/** Throws if an output is the same file as one of the inputs, under any name. --force does not lift this. */
export async function spareInputs(
  outputs: readonly string[],
  inputs: readonly Input[],
  flag = "--out",
): Promise<void> {
  const identities = await Promise.all(inputs.map(([, path]) => path && fileIdentity(path)));
  for (const output of outputs) {
    const identity = await fileIdentity(output);
    if (identity === undefined || !identities.includes(identity)) continue;
    const [role, path] = inputs[identities.indexOf(identity)];
    throw new InputError(
      `${flag} ${output} would replace ${path}, which this command reads as ${role}. ` +
        "An input is never overwritten, even with --force. Choose another name.",
    );
  }
}

/** Builds a NetCDF or .npy dataset of states. `counter` names the leading axis, if `shape` has one. */
export function freshStates(
  model: Model,
  isNetcdf: boolean,
  title: string,
  { shape, values }: { shape: readonly number[]; values: Values },
  counter: string,
  times?: readonly number[],
): Dataset {
  return isNetcdf
    ? stateDataset(model, title, values, shape.length > model.shape.length ? counter : undefined, times)
    : datasetOf({ shape, values });
}

export async function isFolder(path: string): Promise<boolean> {
  return /[\\/]$/.test(path) || ((await stat(path).catch(() => undefined))?.isDirectory() ?? false);
}
