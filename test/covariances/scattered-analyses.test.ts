/** Offline 3D-Var on nodes that are not evenly spaced, against dense algebra in float64. */
import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import { analyseFiles, datasetWith, EAST, NORTH } from "../support/netcdf-files.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { CLOUDS, distance, SHAPES } from "../support/points.ts";

const holder = useDevice();
const noise = randomValues(50, 2);
const BASE = 280;
const analyse = (dataset, rows, settings) =>
  analyseFiles(holder, dataset, rows, { method: "3dvar", backgroundStd: 2, ...settings });
const incrementOf = (result) => Array.from(result.field("t"), (value) => value - BASE);

function onEarth([latitude, longitude]) {
  const [north, east] = [latitude, longitude].map((angle) => (angle * Math.PI) / 180);
  return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)].map(
    (own) => 6371 * own,
  );
}

/** B H' (H B H' + R)^-1 d, for observations of the nodes `observed`. */
function bestIncrement(positions, kernel, observed, rows) {
  const crossed = new Matrix(
    positions.map((own) => observed.map((node) => 4 * kernel(distance(own, positions[node])))),
  );
  const spread = crossed.subMatrixRow(observed).add(Matrix.diag(rows.map(({ std }) => std ** 2)));
  return crossed
    .mmul(inverse(spread).mmul(Matrix.columnVector(rows.map(({ value }) => value - BASE))))
    .getColumn(0);
}
const measured = (site) => ({ value: BASE + 3 * noise[site], std: 0.5 + site / 20 });

const MESH = CLOUDS.uniform(400, 2).map(([y, x]) => [30 + 59 * y, 360 * x]);
const meshOf = (places, value = () => BASE) =>
  datasetWith(
    { node: places.length, depth: 3 },
    {
      lat: ["node", places.map(([own]) => own), NORTH],
      lon: ["node", places.map(([, own]) => own), EAST],
      depth: ["depth", [0, 50, 200], { units: "m", positive: "down" }],
      t: ["node depth", value, { coordinates: "lat lon" }],
    },
  );
const OBSERVED = range(12).map((site) => (site * 37 + 1) % MESH.length);
const ROWS = OBSERVED.map((node, site) => ({
  lat: MESH[node][0],
  lon: MESH[node][1],
  depth: site < 7 ? 0 : 200,
  ...measured(site),
}));

test.each([
  [{ length: 900, smoothness: 1.5 }, (chord) => SHAPES.matern(chord / 900)],
  [{ length: 900, shape: SHAPES.cauchy }, (chord) => SHAPES.cauchy(chord / 900)],
  [{ radius: 3000 }, (chord) => gaspariCohn(chord, 2 * 6371 * Math.sin(1500 / 6371))],
])("on a mesh over the pole, %o gives each level its best linear estimate", async (settings, kernel) => {
  const result = await analyse(meshOf(MESH), ROWS, settings);
  const levels = [[0, 7], undefined, [7]].map((part) =>
    part
      ? bestIncrement(MESH.map(onEarth), kernel, OBSERVED.slice(...part), ROWS.slice(...part))
      : MESH.map(() => 0),
  );
  const exact = MESH.flatMap((_, node) => levels.map((level) => level[node]));
  expect(relativeError(incrementOf(result), exact)).toBeLessThan(1e-4);
  expect(result.warnings).toEqual([]);
});

test("uneven latitudes are taken as they are, and the nodes of a pole share one error", async () => {
  const [latitudes, longitudes] = [[40, 60, 70, 76, 90], range(8).map((column) => 45 * column)];
  const places = latitudes.flatMap((latitude) => longitudes.map((longitude) => [latitude, longitude]));
  const observed = [3, 12, 25, 34];
  const rows = observed.map((node, site) => ({
    lat: places[node][0],
    lon: places[node][1],
    ...measured(site),
  }));
  const dataset = datasetWith(
    { lat: 5, lon: 8 },
    { lat: ["lat", latitudes, NORTH], lon: ["lon", longitudes, EAST], t: ["lat lon", () => BASE] },
  );
  const result = await analyse(dataset, rows, { length: 2000, power: 0.5 });
  const exact = bestIncrement(
    places.map(onEarth),
    (chord) => SHAPES["Li's rough"](chord / 2000),
    observed,
    rows,
  );
  expect(relativeError(incrementOf(result), exact)).toBeLessThan(1e-4);
  expect(result.warnings).toEqual([
    expect.stringMatching(/\(lat 4, lon 0\) and \(lat 4, lon 1\) of "t" coincide\. In all, 7/),
  ]);
});

test.each([2, 3])(
  "a file's own positions in %i dimensions give the distances and the places",
  async (dimensions) => {
    const [positions, names] = [CLOUDS.clustered(300, dimensions), ["x", "y", "z"].slice(0, dimensions)];
    const coordinates = names.map((name, axis) => [
      name,
      ["node", positions.map((own) => own[axis]), { gyre_role: "node position" }],
    ]);
    const dataset = datasetWith(
      { node: positions.length },
      { ...Object.fromEntries(coordinates), t: ["node", () => BASE, { coordinates: names.join(" ") }] },
    );
    const observed = range(9).map((site) => 31 * site);
    const rows = observed.map((node, site) => ({
      ...Object.fromEntries(names.map((name, axis) => [name, positions[node][axis] + 1e-7])),
      ...measured(site),
    }));
    const exact = bestIncrement(positions, (own) => SHAPES.matern(own / 0.2), observed, rows);
    for (const method of ["3dvar", "oi"]) {
      const result = await analyse(dataset, rows, { method, length: 0.2, smoothness: 1.5 });
      expect(relativeError(incrementOf(result), exact)).toBeLessThan(1e-4);
      expect(result.warnings).toEqual([]);
    }
  },
);

test("outer loops find the minimum for a nonlinear observation", async () => {
  const operators = { square: { reads: ["t"], value: (t) => (t - BASE + 2) ** 2 } };
  const row = { ...ROWS[0], variable: "square", value: 9, std: 0.5 };
  const result = await analyse(meshOf(MESH), [row], { length: 900, operators, outerLoops: 8 });
  const moved = incrementOf(result)[3 * OBSERVED[0]];
  // At the minimum, the pulls of the background and of the observation cancel.
  expect(moved / 4 / ((2 * (moved + 2) * (9 - (moved + 2) ** 2)) / 0.25)).toBeCloseTo(1, 2);
  expect(result.warnings).toEqual([]);
});

test("a node without a value needs no position", async () => {
  const dataset = meshOf(MESH.with(9, [Number.NaN, Number.NaN]), ({ node }) =>
    node === 9 ? Number.NaN : BASE,
  );
  const [found, whole] = [
    await analyse(dataset, ROWS, { length: 900 }),
    await analyse(meshOf(MESH), ROWS, { length: 900 }),
  ];
  expect(
    relativeError(incrementOf(found).toSpliced(27, 3), incrementOf(whole).toSpliced(27, 3)),
  ).toBeLessThan(1e-4);
});

test.each([
  [MESH.with(9, MESH[5]), {}, /\(node 5\) and \(node 9\) of "t" coincide, at latitude .* Merge them/],
  [
    MESH.with(8, [Number.NaN, 3]),
    {},
    /value at \(node 8\), where its latitude or longitude is not a finite number/,
  ],
  [MESH, { shape: (s) => Math.sqrt(1 - s) }, /shape gives NaN at a distance of/],
  [MESH, { qualityControl: true }, /On nodes that are not evenly spaced, 3dvar .* cannot take/],
  [MESH, { length: undefined, radius: 900, power: 1 }, /power shapes a correlation of some length/],
])("bad input is refused with its remedy, case %#", (places, settings, message) =>
  expect(analyse(meshOf(places), ROWS, { length: 900, ...settings })).rejects.toThrow(message),
);
