/** Reads a run's folder piece by piece, so that it can be of any size and the run can still be writing it. */

import { type FileHandle, open, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Outcome } from "../driver/result.ts";
import { reasonFor } from "../io/files.node.ts";
import { isRecord, padded, recordBytes, slabBytes } from "../io/netcdf/classic-format.ts";
import { readClassic } from "../io/netcdf/classic-reader.ts";
import { RECORD_COUNT_OFFSET, writeClassic } from "../io/netcdf/classic-writer.ts";
import {
  ARRAYS,
  bytesOf,
  type Dataset,
  type DataVariable,
  type PlainType,
  swapBytes,
  textOf,
} from "../io/netcdf/dataset.ts";
import { positionsIn } from "../io/netcdf/node-positions.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { NETWORK_FILE, networkIn, type StoredNetwork } from "./network-file.ts";
import { PARAMETER_FILE } from "./parameter-file.ts";
import { FOLDER_VERSION } from "./run-folder.node.ts";

export type StoredSummary = Omit<Outcome, "curve" | "estimate" | "truth"> &
  Readonly<Record<"backend" | "precision" | "adapter" | "adapterKind", string>>;

/** A row of scores.csv, by column name. An empty cell is null. */
export type ScoreRow = Readonly<Record<string, number | string | null>>;

/** Reads summary.json. Returns undefined if there is none, as is the case until the run has finished. */
export async function readSummary(folder: string): Promise<StoredSummary | undefined> {
  const path = join(folder, "summary.json");
  const summary = await readFile(path, "utf8")
    .then(JSON.parse)
    .catch((error) => {
      if (error.code !== "ENOENT") throw new InputError(`${path} cannot be read: ${reasonFor(error)}.`);
    });
  if (summary?.version > FOLDER_VERSION)
    throw new InputError(`${path} is from a later Gyre. Upgrade this one.`);
  return summary;
}

/** Yields the rows of scores.csv, starting at cycle `from`. */
export async function* readScores(folder: string, from = 0): AsyncGenerator<ScoreRow> {
  const file = await openIfPresent(join(folder, "scores.csv"));
  let [columns, rest, cycle]: [string[] | undefined, string, number] = [undefined, "", -1];
  // Gyre wrote this file and no cell needs quoting, so splitting at commas is enough. A last line without a
  // newline is still being written, and is skipped.
  for await (const chunk of file?.createReadStream({ encoding: "utf8" }) ?? []) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() as string;
    for (const line of lines) {
      columns ??= line.split(",");
      if (cycle++ < from) continue;
      const cells = line
        .split(",")
        .map((cell) => (cell === "" ? null : Number.isNaN(Number(cell)) ? cell : Number(cell)));
      yield Object.fromEntries(columns.map((name, index) => [name, cells[index] ?? null]));
    }
  }
}

/** Reads the sites and the climatology. Returns undefined if the folder has none, as until the run has finished. */
export async function readNetwork(folder: string): Promise<StoredNetwork | undefined> {
  const dataset = await readWhole(join(folder, NETWORK_FILE));
  return dataset && networkIn(dataset);
}

/** Reads the estimated coefficient fields. Returns undefined if the folder has none. */
export function readParameters(folder: string): Promise<Dataset | undefined> {
  return readWhole(join(folder, PARAMETER_FILE));
}

async function readWhole(name: string): Promise<Dataset | undefined> {
  const file = await openIfPresent(name);
  const bytes = await file?.readFile().finally(() => file.close());
  return bytes && readClassic({ name, bytes });
}

export interface StoredVariable {
  readonly name: string;
  /** The shape of one level of its grid. */
  readonly shape: readonly number[];
  /** Its number of levels, if its grid has any. */
  readonly levels?: number;
  /** If its field has a coast: 1 for each node at sea, and 0 on land. */
  readonly mask?: ArrayLike<number>;
  /** If it lies on the sphere: the latitude of each row, and the longitude of each column. */
  readonly degrees?: readonly ArrayLike<number>[];
}

export interface StoredFields {
  readonly records: number;
  /** The variables that have a value at each node. */
  readonly variables: readonly StoredVariable[];
  /** If the nodes are scattered, a list of their coordinates for each of two or three axes. */
  readonly positions?: readonly ArrayLike<number>[];
  /** Reads one record of a variable. `name` is one of `variables`, or "cycle" or "time". */
  read(name: string, record: number): Promise<Values>;
}

/** Keeps fields.nc open while `use` runs. `use` is given undefined if no record has been written yet. */
export async function withFields<Result>(
  folder: string,
  use: (fields: StoredFields | undefined) => Promise<Result>,
): Promise<Result> {
  const path = join(folder, "fields.nc");
  const file = await openIfPresent(path);
  try {
    const { size = 0 } = (await file?.stat()) ?? {};
    if (!file || size === 0) return await use(undefined);
    const dataset = await readHeader(file, path, size);
    const [start, step] = [writeClassic(dataset).length, recordBytes(dataset.variables)];
    const growing = dataset.variables.filter(isRecord);
    const records = Math.floor((size - start) / step);
    const read = async (name: string, record: number): Promise<Values> => {
      const index = growing.findIndex((variable) => variable.name === name);
      const Numbers = ARRAYS[growing[index].type as PlainType] as Float64ArrayConstructor;
      const values = new Numbers(slabBytes(growing[index]) / Numbers.BYTES_PER_ELEMENT);
      await file.read(
        bytesOf(values),
        0,
        values.byteLength,
        start + record * step + sum(growing.slice(0, index).map((own) => padded(slabBytes(own)))),
      );
      swapBytes(bytesOf(values), Numbers.BYTES_PER_ELEMENT);
      return values;
    };
    const describe = ({ name, dimensions, attributes }: DataVariable): StoredVariable => {
      const shape = dimensions.slice(1).map((dimension) => dimension.size);
      const mask = dataset.variables.find((own) => own.name === textOf(attributes, "ancillary_variables"));
      const axes = dimensions
        .slice(-2)
        .map((axis) => dataset.variables.find((own) => own.name === axis.name));
      const isOnSphere = axes[0] && textOf(axes[0].attributes, "standard_name") === "latitude";
      return {
        name,
        ...(isOnSphere && { degrees: axes.map((axis) => axis?.read() as Float64Array) }),
        ...(/^z\d*$/.test(dimensions[1]?.name ?? "")
          ? { shape: shape.slice(1), levels: shape[0] }
          : { shape }),
        ...(mask && { mask: mask.read() as Int8Array }),
      };
    };
    const variables = growing.filter(({ name }) => name.includes("_")).map(describe);
    const positions = positionsIn(dataset, dataset.dimensions)?.lists;
    return await use(records > 0 ? { records, variables, positions, read } : undefined);
  } finally {
    await file?.close();
  }
}

/**
 * Parses the file as if it had no records. The coordinates can make the part before the records any length,
 * so ever longer pieces are tried.
 */
async function readHeader(file: FileHandle, path: string, size: number): Promise<Dataset> {
  for (let length = 2 ** 16; ; length *= 8) {
    const bytes = new Uint8Array(Math.min(length, size));
    await file.read(bytes, 0, bytes.length, 0);
    try {
      return readClassic({ name: path, bytes: bytes.fill(0, RECORD_COUNT_OFFSET, RECORD_COUNT_OFFSET + 4) });
    } catch (error) {
      if (length >= Math.min(size, 2 ** 28)) throw error;
    }
  }
}

function openIfPresent(path: string): Promise<FileHandle | undefined> {
  return open(path).catch((error) => {
    if (error.code === "ENOENT") return undefined;
    throw new InputError(`${path} cannot be read: ${reasonFor(error)}.`);
  });
}
