import { Matrix, solve } from "ml-matrix";
import { expect } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import { analyseFiles, datasetWith, EAST, NORTH } from "../support/netcdf-files.ts";
import { figures, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

const steps = (first, step, count) => range(count).map((index) => first + step * index);

function chordBetween(from, to) {
  const [start, end] = [from, to].map(({ lat, lon }) => {
    const [north, east] = [(lat * Math.PI) / 180, (lon * Math.PI) / 180];
    return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
  });
  return 6371 * Math.hypot(...start.map((own, axis) => own - end[axis]));
}

const gaussian = (length) => [{ length }, (chord) => Math.exp(-((chord / length) ** 2) / 2)];
const exponential = (length) => [{ length, smoothness: 0.5 }, (chord) => Math.exp(-chord / length)];
const taper = (radius) => [{ radius }, (chord) => gaspariCohn(chord, 2 * 6371 * Math.sin(radius / 2 / 6371))];

testFor([
  [
    "a polar cap whose last column repeats its first",
    steps(71.25, 2.5, 8),
    steps(-180, 10, 37),
    ...gaussian(500),
    "lat lon",
  ],
  [
    "a region in the far north, stored by columns",
    steps(80, -1, 12),
    steps(350, 2, 15),
    ...gaussian(150),
    "lon lat",
  ],
  ...tagged(SLOW_ON_WEBGPU, [
    ["a globe with both poles", steps(-90, 10, 19), steps(0, 3, 120), ...exponential(900), "lat lon"],
    [
      "a globe under a correlation that reaches round it",
      steps(-75, 30, 6),
      steps(0, 30, 12),
      ...gaussian(9000),
      "lat lon",
    ],
    [
      "a sector whose step does not divide the circle",
      steps(60, 3, 10),
      steps(0, 7, 20),
      ...gaussian(700),
      "lat lon",
    ],
    ["a small region under a taper", steps(40, 0.1, 14), steps(10, 0.1, 17), ...taper(60), "lat lon"],
    ["one parallel", [70], steps(0, 5, 30), ...exponential(300), "lat lon"],
  ]),
])(
  "3dvar makes the exact analysis on %s",
  async ([, lats, lons, settings, correlationAt, order], { annotate }) => {
    const sizes = { lat: lats.length, lon: lons.length };
    const dataset = datasetWith(sizes, {
      lat: ["lat", lats, NORTH],
      lon: ["lon", lons, EAST],
      t: [order, () => 0],
      north: [order, ({ lat }) => lats[lat]],
      east: [order, ({ lon }) => lons[lon]],
    });
    const draws = Array.from(randomValues(18, 1), (value) => (value + 1) / 2);
    const rows = range(6).map((row) => ({
      lat: row === 0 ? lats.at(-1) : lats[Math.floor(draws[3 * row] * lats.length)],
      lon: row === 0 ? lons.at(-1) : lons[Math.floor(draws[3 * row + 1] * lons.length)],
      value: 2 * draws[3 * row + 2] - 0.5,
      std: 0.5,
    }));
    const request = { method: "3dvar", variables: ["t"], backgroundStd: 1, ...settings };
    const { field, warnings } = await analyseFiles(holder, dataset, rows, request);

    const covariances = (places) =>
      new Matrix(places.map((place) => rows.map((row) => correlationAt(chordBetween(place, row)))));
    const weights = solve(
      covariances(rows).add(Matrix.eye(6).mul(0.25)),
      Matrix.columnVector(rows.map(({ value }) => value)),
    );
    const [north, east] = [field("north"), field("east")];
    const gap = relativeError(
      field("t"),
      covariances(Array.from(north, (lat, node) => ({ lat, lon: east[node] }))).mmul(weights),
    );
    await annotate(figures({ gap }));
    expect(warnings).toEqual([]);
    expect(gap).toBeLessThan(3e-5);
  },
);
