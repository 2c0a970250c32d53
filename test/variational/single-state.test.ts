import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { analyseEnsemble } from "../../src/index.ts";
import { readDataset, writeDataset } from "../../src/io/datasets.ts";
import { attributesOf } from "../../src/io/netcdf/dataset.ts";
import { range } from "../../src/support/arrays.ts";
import { rounding, useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const [NY, NX] = [11, 17];
// A mean that dwarfs the increments, as a pressure's does.
const BACKGROUND = Float64Array.from(randomValues(NY * NX, 1), (value) => 1e5 + value);
const noise = randomValues(100, 2);
const TABLE = range(14).map((index) => ({
  y: (index * 3) % NY,
  x: (index * 5) % NX,
  value: 1e5 + 3 * noise[index],
  std: 0.5 + index / 20,
}));
const nodeOf = ({ y, x }) => y * NX + x;

async function analyse(settings, observations = TABLE, warnings = []) {
  const request = { ensemble: { shape: [NY, NX], values: BACKGROUND }, observations, ...settings };
  const result = await analyseEnsemble(holder.device, request, {
    onWarning: (message) => warnings.push(message),
  });
  return { ...result, increment: result.ensemble.values.map((value, node) => value - BACKGROUND[node]) };
}

const gap = (a, b, period = Number.POSITIVE_INFINITY) =>
  Math.hypot(
    Math.floor(a / NX) - Math.floor(b / NX),
    Math.min(Math.abs((a % NX) - (b % NX)), period - Math.abs((a % NX) - (b % NX))),
  );

/** BH'(HBH' + R)^-1 d, for observations on nodes. */
function bestIncrement(size, nodes, rows, innovations, covariance) {
  const crossed = new Matrix(range(size).map((node) => nodes.map((other) => covariance(node, other))));
  const observed = crossed.subMatrixRow(nodes).add(Matrix.diag(rows.map(({ std }) => std ** 2)));
  return crossed.mmul(inverse(observed)).mmul(Matrix.columnVector(innovations)).getColumn(0);
}
const expectedFor = (covariance, rows = TABLE) =>
  bestIncrement(
    NY * NX,
    rows.map(nodeOf),
    rows,
    rows.map((row) => row.value - BACKGROUND[nodeOf(row)]),
    covariance,
  );
const gaussian = (a, b) => 4 * Math.exp(-(gap(a, b) ** 2) / 18);

test.each([
  ["3dvar", { length: 3 }, gaussian],
  ["oi", { length: 3 }, gaussian],
  [
    "oi",
    { length: 4, smoothness: 2.5 },
    (a, b) => ((s) => 4 * (1 + s + (s * s) / 3) * Math.exp(-s))((Math.sqrt(5) * gap(a, b)) / 4),
  ],
])("%s with %o gives the best linear estimate", async (method, settings, covariance) => {
  const { increment, observations } = await analyse({ method, backgroundStd: 2, ...settings });
  expect(observations.used).toBe(TABLE.length);
  expect(relativeError(increment, expectedFor(covariance))).toBeLessThan(1e-5);
});

test("with a radius, each node's estimate is that of the observations within it, under a taper", async () => {
  const { increment } = await analyse({ method: "oi", backgroundStd: 2, radius: 6.5, periodic: ["x"] });
  const covariance = (a, b) => 4 * gaspariCohn(gap(a, b, NX), 6.5);
  const expected = range(NY * NX).map(
    (node) =>
      expectedFor(
        covariance,
        TABLE.filter((row) => gap(node, nodeOf(row), NX) < 6.5),
      )[node],
  );
  expect(relativeError(increment, expected)).toBeLessThan(1e-5);
});

test.each([
  [1.5, 2, 0.36, 1.2],
  [5, 10, 0.2, 4.472],
])(
  "one observation with errors %s and %s has the gain %s and leaves %s",
  async (backgroundStd, std, gain, left) => {
    for (const method of ["oi", "3dvar"]) {
      const request = {
        ensemble: { shape: [1], values: Float64Array.of(10) },
        observations: [{ x: 0, value: 11, std }],
        method,
        length: 1,
        backgroundStd,
      };
      const { ensemble, variables } = await analyseEnsemble(holder.device, request);
      expect(ensemble.values[0]).toBeCloseTo(10 + gain, 5);
      expect(variables.state.spread.analysis).toBeCloseTo(left, 3);
    }
  },
);

test("with few neighbours, each node takes only its nearest", async () => {
  const { increment } = await analyse({ method: "oi", length: 1.5, backgroundStd: 2, neighbours: 1 });
  const covariance = (a, b) => 4 * Math.exp(-(gap(a, b) ** 2) / 4.5);
  for (const row of TABLE)
    expect(increment[nodeOf(row)]).toBeCloseTo(expectedFor(covariance, [row])[nodeOf(row)], 4);
});

test("the leave-one-out check is that of deleting each observation and solving again", async () => {
  const table = range(NY * 2).map((index) => ({
    y: index % NY,
    x: 6 + 2 * Math.floor(index / NY),
    value: 0,
    std: 0.3,
  }));
  for (const [index, row] of table.entries())
    row.value = BACKGROUND[nodeOf(row)] + 2 + (index === 4 ? 2.5 : 0.2 * noise[index]);
  const others = table.filter((_, index) => index !== 4);
  const settings = { method: "oi", length: 3, backgroundStd: 2 };
  const { increment, observations } = await analyse(
    { ...settings, leaveOneOut: 4, backgroundCheck: 3 },
    table,
  );
  expect(observations).toMatchObject({ used: others.length, rejected: 1 });
  expect(relativeError(increment, expectedFor(gaussian, others))).toBeLessThan(1e-5);

  const node = nodeOf(table[4]);
  const miss = table[4].value - BACKGROUND[node] - expectedFor(gaussian, others)[node];
  const variance =
    4 +
    0.09 -
    bestIncrement(
      NY * NX,
      others.map(nodeOf),
      others,
      others.map((row) => gaussian(node, nodeOf(row))),
      gaussian,
    )[node];
  for (const [factor, rejected] of [
    [0.999, 1],
    [1.001, 0],
  ])
    expect(
      (await analyse({ ...settings, leaveOneOut: (factor * miss) / Math.sqrt(variance) }, table)).observations
        .rejected,
    ).toBe(rejected);
});

test("quality control takes the pull from a gross error, and counts it", async () => {
  const table = TABLE.map((row, index) => ({
    ...row,
    value: BACKGROUND[nodeOf(row)] + (index === 3 ? 40 : noise[index]),
    std: 2,
  }));
  const covariance = (a, b) => gaussian(a, b) / 4;
  const clean = expectedFor(
    covariance,
    table.filter((_, index) => index !== 3),
  );
  const settings = { method: "3dvar", length: 3, backgroundStd: 1 };
  const { increment, observations } = await analyse({ ...settings, qualityControl: true }, table);
  expect(observations.rejected).toBe(1);
  expect(relativeError(increment, clean)).toBeLessThan(0.01);
  expect(relativeError((await analyse(settings, table)).increment, clean)).toBeGreaterThan(5);
});

test.each([[{ radius: 5 }], [{ radius: 30, passes: 4, backgroundWeight: 0.5 }]])(
  "cressman with %o is its weighted means of what is left",
  async (settings) => {
    const { radius, passes = 1, backgroundWeight = 0 } = settings;
    // More than one table of the device holds.
    const table =
      radius > 5
        ? range(70).map((index) => ({
            y: (index * 4) % NY,
            x: (index * 7) % NX,
            value: 1e5 + noise[index],
            std: 1,
          }))
        : TABLE;
    const expected = range(passes).reduce(
      (increment, pass) => {
        const reach = (radius / 2 ** pass) ** 2;
        return increment.map((own, node) => {
          const weights = table.map((row) =>
            Math.max(0, (reach - gap(node, nodeOf(row)) ** 2) / (reach + gap(node, nodeOf(row)) ** 2)),
          );
          const total = weights.reduce((all, weight) => all + weight);
          const pull = table.reduce(
            (all, row, index) =>
              all + weights[index] * (row.value - BACKGROUND[nodeOf(row)] - increment[nodeOf(row)]),
            0,
          );
          return own + (total > 0 ? pull / (total + backgroundWeight) : 0);
        });
      },
      new Array(NY * NX).fill(0),
    );
    expect(
      relativeError((await analyse({ method: "cressman", ...settings }, table)).increment, expected),
    ).toBeLessThan(rounding(1e-5) + 1e-9);
  },
);

test.each([
  ["oi", 1e-3],
  // Its correlation is a product of one along the meridian and one along each parallel.
  ["3dvar", 0.05],
])(
  "%s on the sphere measures in km, wraps round, and keeps to the observed level",
  async (method, tolerance) => {
    const [latitudes, longitudes] = [
      range(13).map((row) => 70 - 5 * row),
      range(48).map((column) => 7.5 * column),
    ];
    const dimensions = [
      { name: "level", size: 2 },
      { name: "lat", size: 13 },
      { name: "lon", size: 48 },
    ];
    const variable = (name, own, values, attributes = {}) => ({
      name,
      dimensions: own,
      type: "f8",
      attributes: attributesOf(attributes),
      read: () => Float64Array.from(values),
    });
    const bytes = await writeDataset({
      format: "classic",
      dimensions,
      attributes: [],
      variables: [
        variable("level", [dimensions[0]], [1, 2]),
        variable("lat", [dimensions[1]], latitudes, { units: "degrees_north" }),
        variable("lon", [dimensions[2]], longitudes, { units: "degrees_east" }),
        variable("t", dimensions, new Array(2 * 624).fill(280)),
      ],
    });
    const rows = [
      [2, 0],
      [3, 46],
      [9, 20],
      [10, 21],
    ].map(([row, column], index) => ({
      level: 2,
      lat: latitudes[row],
      lon: longitudes[column],
      value: 281 + index,
      std: 0.5,
      node: 48 * row + column,
    }));
    const { ensemble, distanceUnit } = await analyseEnsemble(holder.device, {
      ensemble: [{ name: "t.nc", bytes }],
      observations: rows,
      method,
      length: 700,
      backgroundStd: { t: 1 },
    });
    const increment = (await readDataset(ensemble[0])).variables
      .at(-1)
      .read()
      .map((value) => value - 280);
    const place = (node) => {
      const [north, east] = [latitudes[Math.floor(node / 48)], longitudes[node % 48]].map(
        (degrees) => (degrees * Math.PI) / 180,
      );
      return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
    };
    const covariance = (a, b) =>
      Math.exp(-(((6371 * Math.hypot(...place(a).map((own, axis) => own - place(b)[axis]))) / 700) ** 2) / 2);
    expect(distanceUnit).toBe("km");
    expect(increment.subarray(0, 624).every((value) => value === 0)).toBe(true);
    expect(
      relativeError(
        increment.subarray(624),
        bestIncrement(
          624,
          rows.map(({ node }) => node),
          rows,
          rows.map(({ value }) => value - 280),
          covariance,
        ),
      ),
    ).toBeLessThan(tolerance);
  },
);

test("the background's error is estimated from the innovations, and an ensemble moves as one", async () => {
  const table = TABLE.map((row, index) => ({
    ...row,
    value: BACKGROUND[nodeOf(row)] + (index % 2 ? 5 : -5),
    std: 3,
  }));
  const single = await analyse({ method: "oi", length: 3 }, table);
  expect(single.settings.backgroundStd.state).toBeCloseTo(4, 6);
  const values = Float64Array.from(
    [-1, 1].flatMap((sign) => Array.from(BACKGROUND, (value) => value + sign * Math.sqrt(8))),
  );
  const pair = await analyseEnsemble(holder.device, {
    ensemble: { shape: [2, NY, NX], values },
    observations: table,
    method: "oi",
    length: 3,
  });
  expect(
    relativeError(
      pair.ensemble.values.map((value, index) => value - values[index]),
      [...single.increment, ...single.increment],
    ),
  ).toBeLessThan(1e-5);
});

test("with screening, the table's order changes no bit of the analysis", async () => {
  const table = [
    ...TABLE,
    ...TABLE.slice(0, 3),
    ...TABLE.map((row) => ({ ...row, x: Math.min(row.x + 0.5, NX - 1), value: row.value + 1 })),
  ].map((row, index) => ({ ...row, station: `s${index}` }));
  const settings = { method: "3dvar", length: 3, dropDuplicates: true, thinning: 2, blacklist: ["s5"] };
  const [forward, backward] = [await analyse(settings, table), await analyse(settings, table.toReversed())];
  expect(forward.observations).toMatchObject({ blacklisted: 1, duplicates: 3 });
  expect(forward.observations.thinned).toBeGreaterThanOrEqual(13);
  expect(backward.increment).toEqual(forward.increment);
});

test.each([
  [{ method: "oi" }, /oi needs radius.*or length/],
  [{ method: "cressman", radius: 3, length: 2 }, /length is for 3dvar, oi, and not for cressman/],
  [{ method: "3dvar", length: 3, inflation: 1.1 }, /inflation is for enkf/],
  [{ method: "3dvar", length: 9, periodic: ["x"] }, /not positive definite.*Lower length/],
  [{ method: "oi", length: 3, backgroundStd: { sate: 1 } }, /Did you mean "state"/],
  [{ method: "oi", length: 3, backgroundStd: 0 }, /backgroundStd must be a number from/],
  [{ method: "oi", length: 300, backgroundStd: 1e15 }, /not positive definite. Raise the errors/],
])("%o is refused with its cause", (settings, message) => expect(analyse(settings)).rejects.toThrow(message));

test(
  "a node exactly at the radius of cressman's last pass gets nothing from it",
  SLOW_ON_WEBGPU,
  async () => {
    const [size, radius, passes] = [5000, 41.6, 6];
    const observations = range(30).flatMap((pair) =>
      [1, -1].map((value) => ({ x: 160 * pair + (value > 0 ? 50.3 : 50.4), value, std: 1 })),
    );
    const expected = range(passes).reduce((field, pass) => {
      const left = observations.map(
        ({ x, value }) => value - (1 - (x % 1)) * field[Math.floor(x)] - (x % 1) * field[Math.ceil(x)],
      );
      return field.map((own, node) => {
        const shares = observations.map(({ x }) => (((x - node) * 2 ** pass) / radius) ** 2);
        const weights = shares.map((share) => (share < 1 - 1e-9 ? (1 - share) / (1 + share) : 0));
        const total = weights.reduce((all, weight) => all + weight);
        return total > 0
          ? own + weights.reduce((all, weight, index) => all + weight * left[index], 0) / total
          : own;
      });
    }, new Array(size).fill(0));
    const request = {
      ensemble: { shape: [size], values: new Float64Array(size) },
      observations,
      method: "cressman",
      radius,
      passes,
    };
    expect(
      relativeError((await analyseEnsemble(holder.device, request)).ensemble.values, expected),
    ).toBeLessThan(rounding(1e-4));
  },
);

test("cressman shares an observation between levels as they are read", async () => {
  const ensemble = {
    shape: [2, 3, 2, 2],
    values: Float64Array.from(range(24), (index) => (index < 12 ? 1 : -1)),
  };
  const observations = [{ z: 0.2, y: 0, x: 0, value: 1, std: 1 }];
  const { values } = (
    await analyseEnsemble(holder.device, { ensemble, observations, method: "cressman", radius: 5 })
  ).ensemble;
  expect([0, 4, 8].map((element) => values[element] - 1)).toEqual(
    [1, 0.25, 0].map((own) => expect.closeTo(own, 5)),
  );
});

test("oi warns of a correlation that fades between an observation and its nodes", async () => {
  const warningsAt = async (length, x) => {
    const warnings = [];
    await analyse({ method: "oi", length, backgroundStd: 1 }, [{ y: 3, x, value: 1e5, std: 1 }], warnings);
    return warnings.filter((text) => /fades within a cell/.test(text)).length;
  };
  expect([await warningsAt(0.5, 4.5), await warningsAt(0.5, 4), await warningsAt(3, 4.5)]).toEqual([1, 0, 0]);
});
