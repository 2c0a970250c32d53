/** Builds small NetCDF files from formulas, and analyses them as a user would. */
import { parse } from "csv-parse/sync";
import { expect } from "vitest";
import { analyseEnsemble } from "../../src/index.ts";
import { readDataset, writeDataset } from "../../src/io/datasets.ts";
import { ARRAYS, attributesOf } from "../../src/io/netcdf/dataset.ts";
import { unpack } from "../../src/io/netcdf/packing.ts";
import { product, range } from "../../src/support/arrays.ts";

/**
 * Each variable is [dimensions, values, attributes, type]. Its values are a list, or a function of the indices by
 * name. An attribute may be [type, ...numbers], to be stored in that type.
 */
export function datasetWith(sizes, variables, format = "64-bit offset") {
  const dimensions = Object.entries(sizes).map(([name, size]) => ({ name, size, unlimited: false }));
  const build = ([name, [along, values, attributes = {}, type = "f8"]]) => {
    const own = along
      .split(" ")
      .filter(Boolean)
      .map((word) => dimensions.find((dimension) => dimension.name === word));
    const indicesOf = (element) =>
      Object.fromEntries(
        own.map(({ name: axis, size }, place) => [
          axis,
          Math.floor(element / product(own.slice(place + 1).map((next) => next.size))) % size,
        ]),
      );
    const list = Array.isArray(values)
      ? values
      : range(product(own.map(({ size }) => size))).map((element) => values(indicesOf(element)));
    const typed = Object.entries(attributes).flatMap(([key, value]) =>
      Array.isArray(value)
        ? [[key, { type: value[0], data: ARRAYS[value[0]].from(value.slice(1)) }]]
        : [...attributesOf({ [key]: value })],
    );
    return { name, dimensions: own, type, attributes: new Map(typed), read: () => ARRAYS[type].from(list) };
  };
  return { format, dimensions, attributes: new Map(), variables: Object.entries(variables).map(build) };
}

export const NORTH = { units: "degrees_north" };
export const EAST = { units: "degrees_east" };

export const csv = (text) => ({ name: "obs.csv", bytes: Buffer.from(`${text}\n`) });

/** Gives the result with its `warnings`, and `field(name)` for a variable of the first output file. */
export async function analyseFiles({ device }, datasets, observations, settings = {}) {
  const ensemble = await Promise.all(
    [datasets]
      .flat()
      .map(async (dataset, index) => ({ name: `${index}.nc`, bytes: await writeDataset(dataset) })),
  );
  const warnings = [];
  const request = {
    method: "etkf",
    ensemble,
    observations: typeof observations === "string" ? csv(observations) : observations,
    ...settings,
  };
  const result = await analyseEnsemble(device, request, { onWarning: (text) => warnings.push(text) });
  const { variables } = await readDataset(result.ensemble[0]);
  const [{ forecast } = {}] = Object.values(result.innovations);
  return {
    ...result,
    warnings,
    innovation: forecast?.mean,
    field: (name) => unpack(variables.find((own) => own.name === name)),
  };
}

/** As `analyseFiles`, with the feedback's `rows` too. A cell that holds a number is given as one. */
export async function analyseWithFeedback(holder, datasets, observations, settings = {}) {
  const result = await analyseFiles(holder, datasets, observations, { feedback: true, ...settings });
  const rows = parse(Buffer.from(result.feedback.bytes), { columns: true, cast: true });
  return { ...result, rows, column: (name) => rows.map((row) => row[name]) };
}

export const fileOf = async (name, dataset) => ({ name, bytes: await writeDataset(dataset) });

/** Expects two lists of numbers to differ nowhere by more than the tolerance. */
export function expectNear(actual, expected, tolerance) {
  expect(
    Array.from(actual, (own, index) =>
      typeof own === "number" && Math.abs(own - expected[index]) <= tolerance ? expected[index] : own,
    ),
  ).toEqual([...expected]);
}
