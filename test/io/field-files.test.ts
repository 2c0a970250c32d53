/** A model's coefficients, masks and forcings from files. */
import { afterAll, expect, test } from "vitest";
import {
  defineModel,
  euler,
  forecast,
  layered,
  openDevice,
  readField,
  readForcing,
  walled,
} from "../../src/index.ts";
import { writeDataset } from "../../src/io/datasets.ts";
import { datasetWith } from "../support/netcdf-files.ts";

const device = await openDevice({ backend: "cpu", precision: "f64", threads: 1 });
afterAll(() => device.dispose());

const grid = walled(4, 3);
const fileWith = (variables) => writeDataset(datasetWith({ time: 3, z: 2, y: 3, x: 4 }, variables));
const depth = ["y x", ({ y, x }) => 10 * y + x];
const windAt = (times, attributes) => ({
  time: ["time", times, attributes],
  wind: ["time y x", ({ time, x }) => 8 * time + x],
});

test("a field is unpacked, and is a function of the node", async () => {
  const packed = [
    "z y x",
    ({ z, y, x }) => (x === 0 ? -1 : 100 * z + 10 * y + x),
    { scale_factor: ["f8", 0.5], _FillValue: ["i2", -1] },
    "i2",
  ];
  const heat = await readField(await fileWith({ heat: packed }), layered(grid, 2), { missing: 7 });
  expect([heat(3, 2, 1), heat(1, 0, 0), heat(0, 1, 1)]).toEqual([61.5, 0.5, 7]);
  const flat = await readField(await fileWith({ depth, slope: depth }), grid, { variable: "slope" });
  expect(flat(3, 2, 1)).toBe(23);
});

/** Euler steps of 1 add the forcing up, so the difference of two forecasts is its value at a whole time. */
async function valuesOf(forcing, times) {
  const model = defineModel({
    grid,
    state: ["u"],
    tendency: (_, clock) => ({ u: clock(forcing) }),
    stepper: euler(1),
  });
  const totalAt = async (cycles) => (await forecast(device, model, new Float64Array(12), cycles))[5];
  const values = [];
  for (const time of times) values.push((await totalAt(time + 1)) - (await totalAt(time)));
  return values;
}

test.each([
  ["the model's own times", [0, 2, 10], {}, {}, [5, 10]],
  ["hours", [0, 48, 240], { units: "hours" }, { timeUnit: "1 day" }, [5, 10]],
  ["dates", [31, 32, 36], { units: "days since 2020-01-01" }, { timeUnit: "12h" }, [5, 10]],
  [
    "dates and a start",
    [58, 60, 68],
    { units: "days since 2020-01-01", calendar: "noleap" },
    { timeUnit: "1 day", start: "2020-03-01" },
    [9, 11],
  ],
  ["given times that repeat", [7, 8, 9], {}, { times: [0, 0.5, 1], period: 2 }, [17, 17]],
])(
  "a forcing with %s is interpolated to the model's time",
  async (_, times, attributes, options, expected) => {
    const wind = await readForcing(await fileWith(windAt(times, attributes)), grid, options);
    expect(await valuesOf(wind, [1, 3])).toEqual(expected.map((value) => expect.closeTo(value, 9)));
  },
);

test.each([
  [readField, { depth, slope: depth }, {}, /holds "depth", "slope"\. Name the one/],
  [readField, { depth }, { variable: "dpth" }, /no variable "dpth".*"depth"/],
  [readField, { depth: ["x y", () => 1] }, {}, /depth has the shape.*the grid's is/],
  [readField, { depth: ["y x", ({ x }) => (x === 2 ? Number.NaN : 1)] }, {}, /Give the option missing/],
  [readField, windAt([0, 1, 2], {}), {}, /holds 3 fields.*readForcing/],
  [readForcing, { wind: windAt([], {}).wind }, {}, /no coordinate that gives its times/],
  [readForcing, windAt([0, 1, 2], { units: "days since 2020-01-01" }), {}, /option timeUnit/],
  [readForcing, windAt([0, 2, 1], {}), {}, /wind.*times/],
  [readForcing, windAt([0, 1, 2], {}), { start: "2020-01-01" }, /has no dates/],
])("case %# is refused", async (read, variables, options, message) => {
  await expect(read(await fileWith(variables), grid, options)).rejects.toThrow(message);
});

test("so is a file that is not there", async () => {
  await expect(readField("no-such-depth.nc", grid)).rejects.toThrow(/no-such-depth\.nc/);
});
