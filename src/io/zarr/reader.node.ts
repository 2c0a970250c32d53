/** Reads a Zarr store as a dataset, by the conventions of xarray. zarrita is large, so load this on first use. */
import { basename, dirname, resolve } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import { product, remember, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Stage } from "../bytes.ts";
import {
  ARRAYS,
  BARE_NAME,
  type Data,
  type Dataset,
  type DataType,
  type DataVariable,
  type Dimension,
  isNumeric,
  type PlainData,
  type PlainType,
} from "../netcdf/dataset.ts";
import { type Box, boxesOf, plainRun, stageBox } from "../netcdf/runs.ts";
import { attributesIn } from "./attributes.ts";
import { boxReader } from "./decoding.node.ts";
import { typeOfCode } from "./elements.ts";
import { readMetadata } from "./files.node.ts";
import { type Hierarchy, hierarchyOf, type StoredArray } from "./hierarchy.ts";
import { isZarrStore } from "./store.node.ts";

/** An array with no more values than this is simply read whole. */
const MOST_UNSTAGED = 2 ** 16;

/** A small store can declare an array of any size, and memory ends about here. */
const MOST_IN_MEMORY = { numbers: 2 ** 30, strings: 2 ** 24 };

type Header = Omit<DataVariable, "read">;

/** Reads only the metadata. `values` counts the values of all the arrays, which `load` then reads. */
export async function openZarr(
  path: string,
): Promise<{ values: number; load(stage?: Stage): Promise<Dataset> }> {
  const [metadata, absolute] = [readMetadata(path), resolve(path)];
  const hierarchy = hierarchyOf(metadata, path);
  const { arrays } = hierarchy;
  requireReadable(hierarchy, path);
  const dimensions = new Map<string, Dimension>();
  const headers = arrays.map((array) => headerOf(array, dimensions, path));
  const load = async (stage?: Stage): Promise<Dataset> => {
    const variables: DataVariable[] = [];
    for (const [index, header] of headers.entries())
      variables.push({ ...header, read: await readerOf(path, arrays[index], header, stage) });
    return {
      format: arrays[0]?.isBare ? "npy" : "zarr",
      dimensions: [...dimensions.values()],
      attributes: attributesIn(hierarchy.attributes),
      variables,
      store: { path: absolute, metadata, variables },
    };
  };
  return { values: sum(arrays.map(({ layout }) => product(layout.shape))), load };
}

function requireReadable({ arrays, groups }: Hierarchy, path: string): void {
  if (arrays.length === 0 && groups.length > 0)
    throw new InputError(
      `${path} holds no arrays of its own, only the groups ${groups.join(", ")}. Give the folder of one of them.`,
    );
  for (const { folder, layout, isBare } of arrays) {
    const type = typeOfCode(layout.code);
    if (isBare && !isNumeric({ type }))
      throw new InputError(`${path} has a type that Gyre cannot read. Save it as float32 or float64.`);
    if (layout.obstacle && type !== "other")
      throw new InputError(
        `${path} stores ${folder || "its array"} with ${layout.obstacle}, which Gyre cannot decode. Write it ` +
          "again with blosc, zstd, lz4, zlib or gzip alone, as with drop_encoding().to_zarr() in xarray.",
      );
  }
}

/** Describes an array as a variable, and adds its dimensions to those that are `known`. */
function headerOf(array: StoredArray, known: Map<string, Dimension>, path: string): Header {
  const { folder, layout, isBare, attributes } = array;
  // An array that was picked out of a group keeps the name that it has there.
  const isInGroup = !isBare && !folder && isZarrStore(dirname(resolve(path)));
  const name = folder || (isInGroup ? basename(resolve(path)) : BARE_NAME);
  const dimensions = layout.shape.map((size, axis) => {
    const own = isBare ? String(axis) : array.dimensions[axis];
    const dimension = remember(known, own, () => ({ name: own, size }));
    if (dimension.size === size) return dimension;
    throw new InputError(
      `${path} gives the dimension ${own} two sizes: ${dimension.size}, and ${size} in ${name}. Write it again, ` +
        "with one size for each name.",
    );
  });
  const type = typeOfCode(layout.code);
  if (!isBare) return { name, dimensions, type, attributes };
  return { name, dimensions, type: type === "f4" ? "f4" : "f8", attributes: new Map() };
}

async function readerOf(
  path: string,
  array: StoredArray,
  { name, type }: Header,
  stage: Stage | undefined,
): Promise<DataVariable["read"]> {
  if (type === "other")
    return () => {
      throw new InputError(
        `${path} stores ${name} in a type that Gyre cannot read. Save it as float32 or float64.`,
      );
    };
  const { shape, chunks } = array.layout;
  const length = product(shape);
  const readStored = boxReader(path, array);
  const readBox = async (box: Box): Promise<Data> => widened(await readStored(box), type);
  if (!stage || type === "string" || length <= MOST_UNSTAGED) {
    if (length > MOST_IN_MEMORY[type === "string" ? "strings" : "numbers"])
      throw new InputError(
        `${path} is damaged or too large: ${name} has ${length} values, which do not fit in memory. Take fewer ` +
          "variables, levels or members at a time.",
      );
    const data = await readBox({ starts: shape.map(() => 0), counts: shape });
    return () => data;
  }
  let copy = stage.open(path, name);
  if ("sink" in copy) {
    for (const box of boxesOf(shape, chunks, ARRAYS[type].BYTES_PER_ELEMENT)) {
      stageBox(copy.sink, shape, box, (await readBox(box)) as PlainData);
      // Nothing above waits for the system, so signals and timers get their turn here.
      await breathe();
    }
    copy = copy.finish();
  }
  const source = copy;
  return (run = { first: 0, count: length }) => plainRun(source, type, run);
}

/** A bare array of integers is read as doubles, as a .npy file is. */
function widened(data: Data, type: DataType): Data {
  if (type === "string" || data instanceof ARRAYS[type as PlainType]) return data;
  const isBig = data instanceof BigInt64Array || data instanceof BigUint64Array;
  return isBig ? Float64Array.from(data as BigInt64Array, Number) : new Float64Array(data as Int32Array);
}
