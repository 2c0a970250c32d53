/** The time in a file of states, and the faults of such files. */
import { describe, expect, test } from "vitest";
import { channel, defineModel, periodic } from "../../src/index.ts";
import { datasetOf, readDataset, writeDataset } from "../../src/io/datasets.ts";
import { ARRAYS, attributesOf } from "../../src/io/netcdf/dataset.ts";
import { readStateFile } from "../../src/io/state-files.ts";

const model = defineModel({ grid: periodic(3, 2), state: ["u"], map: (fields) => fields });
const grid = [
  { name: "y", size: 2 },
  { name: "x", size: 3 },
];
const HOUR = 3.6e6;

const variable = (name, dimensions, values, attributes = {}, type = "f8") => ({
  name,
  dimensions,
  type,
  attributes: attributesOf(attributes),
  read: () => ARRAYS[type].from(values),
});
const field = (leading = [], name = "u", value = 1) =>
  variable(
    name,
    [...leading, ...grid],
    Array(leading.reduce((count, { size }) => count * size, 6)).fill(value),
  );

const read = async (dataset, names) =>
  readStateFile(model, { name: "file", bytes: await writeDataset(dataset) }, "`variables`", names);
const open = (variables, format = "classic", names = undefined) =>
  read(
    {
      format,
      variables,
      attributes: new Map(),
      dimensions: [...new Set(variables.flatMap((own) => own.dimensions))],
    },
    names,
  );

/** Writes the file as a forecast would, and gives what it then stores and says. */
async function advanced(file, lapse) {
  const warnings = [];
  const dataset = file.holding(file.values, lapse, (message) => warnings.push(message));
  const { variables } = await readDataset({ name: "out", bytes: await writeDataset(dataset) });
  const stored = Object.fromEntries(variables.map((own) => [own.name, Array.from(own.read(), Number)]));
  return { ...stored, warnings, times: (await read(dataset)).times().times };
}

describe.each(["classic", "netcdf-4"])("in the format %s", (format) => {
  test.each([
    ["f8", 2, 4.5],
    ["i4", 2, 4],
    ["i4", 2, 2.5],
    ["f4", 0.1, 16777217.25],
  ])("a time of type %s goes from %d to %d", async (type, start, end) => {
    const record = { name: "time", size: 1 };
    for (const leading of [[], [record]]) {
      const file = await open([field(leading), variable("time", leading, [start], {}, type)], format);
      expect(file.times()).toEqual({ times: [start] });
      expect(await advanced(file, { duration: end - start, ends: [end] })).toMatchObject({
        time: [end],
        times: [end],
        warnings: [],
      });
    }
  });

  test("a file with no time gets one", async () => {
    const file = await open([field()], format);
    expect(file.times()).toEqual({});
    expect(await advanced(file, { duration: 2, ends: [2] })).toMatchObject({ time: [2], times: [2] });
  });

  test("a date is neither read nor moved unless the model's unit is known", async () => {
    const ends = { name: "ends", size: 2 };
    const time = variable("time", [], [2], { units: "days since 2000-01-01", bounds: "span" });
    const file = await open([field(), time, variable("span", [ends], [1, 3])], format);
    expect(file.times()).toEqual({ doubt: expect.stringContaining('"days since 2000-01-01"') });
    expect(await advanced(file, { duration: 2, ends: [7] })).toMatchObject({
      time: [2],
      times: [7],
      warnings: [expect.stringMatching(/left as it was.*`timeUnit`/)],
    });
    expect(file.times(6 * HOUR)).toEqual({ times: [8] });
    expect(await advanced(file, { duration: 2, ends: [10], unit: 6 * HOUR })).toMatchObject({
      time: [2.5],
      span: [1.5, 3.5],
      times: [10],
      warnings: [],
    });
  });
});

test("states along time keep their own times, unless they were all started at one", async () => {
  const record = { name: "time", size: 2 };
  const file = await open([field([record]), variable("time", [record], [1, 5]), field([record], "other")]);
  expect(file.times()).toEqual({ times: [1, 5] });
  expect(await advanced(file, { duration: 2, ends: [3, 7] })).toMatchObject({
    times: [3, 7],
    warnings: [expect.stringContaining("copied as they were: other")],
  });
  expect(await advanced(file, { duration: 2, ends: [12] })).toMatchObject({ time: [3, 7], times: [12] });
});

test("the valid time wins over the reference time, and a missing time is not taken as 0", async () => {
  const reference = variable("time", [], [1], { standard_name: "forecast_reference_time" });
  expect((await open([field(), reference, variable("valid_time", [], [4])])).times()).toEqual({ times: [4] });
  expect((await open([field(), variable("time", [], [Number.NaN])])).times().doubt).toMatch(/missing value/);
});

describe("a faulty file of states is blamed for its true fault", () => {
  const array = (...shape) =>
    read(datasetOf({ shape, values: new Float32Array(shape.reduce((count, size) => count * size)) }));
  test.each([
    [/holds no states/, () => array(0, 2, 3)],
    [/flattened: reshape/, () => array(4, 6)],
    [/several axes before the grid's/, () => array(5, 4, 2, 3)],
    [/u has a missing value .* at \(y 0, x 0\)/, () => open([field([], "u", 9.969209968386869e36)])],
    [/no variable with numbers/, () => open([variable("x", [grid[1]], [0, 1, 2])])],
    [/holds "u" as a coordinate/, () => open([variable("u", [{ name: "u", size: 2 }], [0, 1])])],
  ])("%s", (message, attempt) => expect(attempt()).rejects.toThrow(message));
});

describe("a state on the sphere", () => {
  const globe = defineModel({
    grid: channel(4, 3),
    sphere: { latitudes: [-60, 0, 60], longitudes: [0, 90, 180, 270] },
    quantities: { ps: { units: "hPa" } },
    state: ["ps"],
    map: (fields) => fields,
  });
  const dimensions = [
    { name: "lat", size: 3 },
    { name: "lon", size: 4 },
  ];
  async function attempt(units, longitudes) {
    const variables = [
      variable("lon", [dimensions[1]], longitudes),
      variable("ps", dimensions, Array(12).fill(0), { units }),
    ];
    const bytes = await writeDataset({ format: "classic", variables, attributes: new Map(), dimensions });
    return readStateFile(globe, { name: "file", bytes }, "`variables`");
  }

  test("may spell its unit in another way, and number its nodes", async () => {
    expect((await attempt("mbar", [0, 1, 2, 3])).shape).toEqual([3, 4]);
  });

  test.each([
    ["Pa", [0, 90, 180, 270], /ps is in "Pa", and the model needs "hPa". Convert/],
    ["hPa", [-180, -90, 0, 90], /node 0 of lon lies at -180.* Roll/],
  ])("in %s at the longitudes %j is refused", async (units, longitudes, message) => {
    await expect(attempt(units, longitudes)).rejects.toThrow(message);
  });
});
