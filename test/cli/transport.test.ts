/** `gyre schemes`, and a tracer in winds from a file. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formatNpy, parseNpy } from "../../src/index.ts";
import { writeDataset } from "../../src/io/datasets.ts";
import { readWinds } from "../../src/io/wind-files.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { datasetWith } from "../support/netcdf-files.ts";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (line) => runNode([GYRE, ...line.split(" "), "--backend", "cpu"], { cwd: folder.path });

test("gyre schemes measures and plots each scheme's error against its cost", async () => {
  const { problems } = JSON.parse(
    (await gyre("schemes --problem burgers --report schemes.html --json")).stdout,
  );
  const errors = problems[0].results
    .filter(({ scheme }) => scheme === "linear-elements")
    .map(({ error }) => error);
  expect([errors[1] < errors[0] / 2, errors[2] < errors[1] / 2]).toEqual([true, true]);
  expect(readFileSync(at("schemes.html"), "utf8")).toMatch(/<svg.*milliseconds for each member/s);
  expect(await gyre("schemes --problem jets")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/--problem.*"jet"/),
  });
});

/** The rows run from north to south. North of the equator the wind is a solid rotation that rises to 72 km/h. */
function reanalysis({ wind = {}, dimensions = "time lat lon" } = {}) {
  const [latitudes, longitudes] = [
    range(19).map((row) => 90 - 10 * row),
    range(12).map((column) => 30 * column - 180),
  ];
  const u = [0, 72].flatMap((speed) =>
    latitudes.flatMap((north) =>
      longitudes.map(() => (north >= 0 ? speed * Math.cos((north * Math.PI) / 180) : 0)),
    ),
  );
  return writeDataset(
    datasetWith(
      { time: 2, lat: 19, lon: 12 },
      {
        time: ["time", [6, 54], { units: "hours since 2020-01-01" }],
        lat: ["lat", latitudes, { units: "degrees_north" }],
        lon: ["lon", longitudes, { units: "degrees_east" }],
        u10: [dimensions, u, { units: "km/h", ...wind }],
        v10: [dimensions, u.map(() => 0), { units: "m s**-1" }],
      },
    ),
  );
}

test("a tracer follows the winds of a global file, in that file's units, order and times", async () => {
  writeFileSync(at("winds.nc"), await reanalysis());
  writeFileSync(
    at("dust.yaml"),
    "model: {name: tracer, geometry: sphere, nx: 72, ny: 18, winds: winds.nc, scheme: linear, dt: 3600, stepsPerCycle: 48}",
  );
  const start = Float32Array.from(range(72 * 18), (node) => Math.exp(-(((node % 72) - 30) ** 2) / 20));
  writeFileSync(at("start.npy"), formatNpy({ shape: [18, 72], values: start }));
  expect((await gyre("forecast dust.yaml --initial start.npy --cycles 1 --out end.npy")).code).toBe(0);
  const { values } = parseNpy(readFileSync(at("end.npy")));
  const shiftOf = (row) =>
    sum(range(72).map((column) => values[72 * row + column] * (column - 30))) / sum(start.subarray(0, 72));
  expect(shiftOf(13) / ((10 * 172_800) / (6.371e6 * 5 * (Math.PI / 180)))).toBeCloseTo(1, 2);
  expect(shiftOf(4)).toBeCloseTo(0, 4);
  expect(await gyre("forecast dust.yaml --initial start.npy --cycles 2 --out far.npy")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/model.winds covers the model's times 0 to 172800/),
  });
});

test.each([
  [{ wind: { units: "K" } }, {}, /u10 has the units "K", which are no known speed/],
  [{ wind: { _FillValue: 72 } }, {}, /Fill such gaps/],
  [{ dimensions: "time lon lat" }, {}, /last two must be the latitude and the longitude/],
  [{}, { isSphere: false }, /has latitudes and longitudes. Set model.geometry to sphere/],
  [{}, { variables: ["u1", "v10"] }, /has no variable "u1".*u10/],
])("winds with %o are refused for %o", async (file, grid, message) => {
  const attempt = readWinds(
    { name: "winds.nc", bytes: await reanalysis(file) },
    { isSphere: true, shape: [19, 12], ...grid },
  );
  await expect(attempt).rejects.toThrow(message);
});

/** A steady wind of 10 m/s along x, on a projected grid. */
function regional({
  x = range(20).map((node) => 500 + 2 * node),
  y = range(6).map((node) => 2 * node),
  units = "km",
} = {}) {
  return writeDataset(
    datasetWith(
      { y: 6, x: 20 },
      {
        x: ["x", x, { units }],
        y: ["y", y, { units }],
        u: ["y x", range(120).map(() => 10), { units: "m/s" }],
        v: ["y x", range(120).map(() => 0), { units: "m/s" }],
      },
    ),
  );
}

test("on a plane the cells take their size from the file of winds", async () => {
  writeFileSync(at("region.nc"), await regional());
  writeFileSync(
    at("region.yaml"),
    "model: {name: tracer, nx: 20, ny: 6, winds: region.nc, scheme: galperin, dt: 600, stepsPerCycle: 2}",
  );
  const start = Float32Array.from(range(120), (node) => Number(node === 64));
  writeFileSync(at("puff.npy"), formatNpy({ shape: [6, 20], values: start }));
  expect((await gyre("forecast region.yaml --initial puff.npy --cycles 1 --out moved.npy")).code).toBe(0);
  expect(parseNpy(readFileSync(at("moved.npy"))).values[70]).toBeCloseTo(1, 5);
});

test.each([
  [{}, 2, /nodes 2000 apart, and model.spacing is 2\./],
  [{ y: range(6) }, undefined, /cells of 2000 by 1000, and the model's are square/],
  [{ y: [0, 2, 4, 6, 8, 11] }, undefined, /has an uneven y/],
  [{ units: "K" }, undefined, /gives y in "K", which is no known length/],
])("winds on a plane with %o are refused for the spacing %o", async (file, spacing, message) => {
  const attempt = readWinds(
    { name: "region.nc", bytes: await regional(file) },
    { isSphere: false, shape: [6, 20], spacing },
  );
  await expect(attempt).rejects.toThrow(message);
});
