/** Ensemble optimal interpolation, against the Kalman gain written out in float64. */
import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { analyseEnsemble, assimilate, runExperiment } from "../../src/index.ts";
import { writeDataset } from "../../src/io/datasets.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { CLOSE, problem } from "../support/analyses.ts";
import { DEVICE, rounding, useDevice } from "../support/device.ts";
import { gaspariCohn, randomEnsemble } from "../support/ensembles.ts";
import { TWIN } from "../support/method-cases.ts";
import { analyseFiles, datasetWith, EAST, NORTH } from "../support/netcdf-files.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { integrate, lorenz96Tendency } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const hardware = useDevice({
  options: DEVICE.backend === "webgpu" ? { kernels: "hardware" } : { threads: 3 },
});

/**
 * With B the scaled covariance of the members, each node gains B H'(H B H' + R)^-1 d, where the taper divides R. Each
 * observation reads one `node`.
 */
function denseAnalysis(state, members, scale, observations, weightOf) {
  const anomalies = members.clone().center("column");
  const covariance = anomalies
    .transpose()
    .mmul(anomalies)
    .mul(scale / (members.rows - 1));
  const nodes = range(state.length).map((node) => {
    const near = observations.filter((own) => weightOf(node, own) > 1e-12);
    if (near.length === 0) return [0, covariance.get(node, node)];
    const places = near.map((own) => own.node);
    const errors = Matrix.diag(near.map((own) => own.std ** 2 / weightOf(node, own)));
    const cross = covariance.selection(places, [node]);
    const gain = solve(covariance.selection(places, places).add(errors), cross).transpose();
    const innovations = Matrix.columnVector(near.map((own) => own.value - state[own.node]));
    return [gain.mmul(innovations).get(0, 0), covariance.get(node, node) - gain.mmul(cross).get(0, 0)];
  });
  const spread = Math.sqrt(sum(nodes.map(([, variance]) => variance)) / state.length);
  return { increment: nodes.map(([change]) => change), spread };
}

describe.each([
  ["its own kernels", holder],
  ["the other kernels or more threads", hardware],
])("enoi on %s", (_, own) => {
  test.each([undefined, 4.5])(
    "analyses one state as the dense formula does, with the radius %s",
    async (radius) => {
      const { ensemble, observations, distance, shape } = problem({ members: 17, columns: 8 });
      const state = Float64Array.from(randomValues(187, 5), (value) => 300 + value);
      const rows = observations.map((row) => ({ ...row, value: 300 + row.value }));
      const staticEnsemble = { shape, values: Float64Array.from(ensemble.to1DArray()) };
      const request = { method: "enoi", radius, backgroundScale: 0.3, observations: rows, staticEnsemble };
      const result = await analyseEnsemble(own.device, {
        ...request,
        ensemble: { shape: [11, 17], values: state },
      });
      const expected = denseAnalysis(
        state,
        ensemble,
        0.3,
        rows.map((row) => ({ ...row, node: 17 * row.y + row.x })),
        (node, row) => (radius ? gaspariCohn(distance(node, row), radius) : 1),
      );
      const increment = result.ensemble.values.map((value, node) => value - state[node]);
      expect(result.ensemble.shape).toEqual([11, 17]);
      expect(relativeError(increment, expected.increment)).toBeLessThan(CLOSE);
      expect(Math.abs(result.variables.state.spread.analysis / expected.spread - 1)).toBeLessThan(CLOSE);
      expect(increment[16] === 0).toBe(radius !== undefined);
      expect([...staticEnsemble.values]).toEqual(ensemble.to1DArray());
    },
  );

  test.each([undefined, 4])(
    "cycles with the states of initial as the dense formula does, with the radius %s",
    SLOW_ON_WEBGPU,
    async (radius) => {
      const [size, cycles] = [16, 3];
      const members = randomEnsemble(6, size, 1).mul(2).add(3);
      const rowsAt = (cycle) =>
        range(cycle === 1 ? 0 : 7).map((index) => {
          const node = (2 * index + cycle) % size;
          return { cycle, x: node, node, value: 3 + 2 * randomValues(7, cycle)[index], std: 0.5 };
        });
      const result = await assimilate(own.device, {
        model: { name: "lorenz96", size },
        initial: members.to1DArray(),
        observations: { table: range(cycles + 1).flatMap(rowsAt) },
        method: { name: "enoi", background: "initial", members: 6, backgroundScale: 0.4, radius },
      });
      const advance = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 1 });
      const weightOf = (node, { x }) =>
        radius ? gaspariCohn(Math.min(Math.abs(node - x), size - Math.abs(node - x)), radius) : 1;
      let state = members.mean("column");
      const spreads = range(cycles + 1).map((cycle) => {
        if (cycle > 0) state = advance(state);
        const { increment, spread } = denseAnalysis(state, members, 0.4, rowsAt(cycle), weightOf);
        state = state.map((value, node) => value + increment[node]);
        return spread;
      });
      expect(relativeError(result.estimate, state)).toBeLessThan(CLOSE);
      expect(
        relativeError(
          result.curve.map(({ spread }) => spread.analysis),
          spreads,
        ),
      ).toBeLessThan(CLOSE);
    },
  );
});

test.each([{}, { radius: 4 }])(
  "enoi with the whole climatology is oi, given %o",
  SLOW_ON_WEBGPU,
  async (changes) => {
    const runOf = (method) =>
      runExperiment(holder.device, { ...TWIN, method: { ...method, backgroundScale: 0.5, ...changes } });
    const expected = await runOf({ name: "oi" });
    for (const members of [undefined, 11])
      expect(
        relativeError((await runOf({ name: "enoi", members })).estimate, expected.estimate),
      ).toBeLessThan(rounding(2e-5));
  },
);

test.each([
  [{ background: "initial" }, /method\.members is missing/],
  [{ background: "initial", members: 4 }, /no initial of 4 states/],
  [{ taper: "uniform" }, /method\.taper needs method\.radius/],
  [{ members: 300, radius: 3 }, /at most 256/],
])("a run of enoi is refused with %o", (method, message) =>
  expect(runExperiment(holder.device, { ...TWIN, method: { name: "enoi", ...method } })).rejects.toThrow(
    message,
  ),
);

describe("enoi on NetCDF files", () => {
  const grid = (lat = [10, 11, 12]) => ({ lat: ["lat", lat, NORTH], lon: ["lon", [0, 1], EAST] });
  const background = datasetWith(
    { time: 1, lat: 3, lon: 2 },
    {
      ...grid(),
      time: ["time", [900], { units: "days since 2020-01-01" }],
      sst: ["time lat lon", [280, 281, 282, 283, Number.NaN, 285], { units: "K" }],
      ssh: ["time lat lon", () => 0.25, { units: "m" }],
      wind: ["time lat lon", () => 7],
    },
  );
  /** Three past states, whose anomalies are -1, 0 and 1 K, and a tenth of that in metres. One point is missing. */
  const history = (changes = {}) =>
    datasetWith(
      { time: 3, lat: 3, lon: 2 },
      {
        ...grid(),
        time: ["time", [0, 30, 60], { units: "days since 2020-01-01" }],
        sst: [
          "time lat lon",
          ({ time, lat, lon }) => (lat + lon === 3 ? Number.NaN : 270 + time),
          { units: "K" },
        ],
        ssh: ["time lat lon", ({ time }) => time / 10, { units: "m" }],
        ...changes,
      },
    );
  const analyse = async (dataset, settings) =>
    analyseFiles(holder, background, "variable,lat,lon,value,std\nsst,10,0,282,1", {
      method: "enoi",
      memberDimension: "time",
      staticEnsemble: dataset && [{ name: "past.nc", bytes: await writeDataset(dataset) }],
      ...settings,
    });

  test("takes past states along time, corrects every variable that they hold, and leaves land alone", async () => {
    const { field, warnings, settings, innovations } = await analyse(history());
    const rounded = (name) => Array.from(field(name), (value) => Number(value.toFixed(4)));
    expect(rounded("sst")).toEqual([281, 282, 283, 284, Number.NaN, 285]);
    expect(rounded("ssh")).toEqual(range(6).map(() => 0.35));
    expect(rounded("wind")).toEqual(range(6).map(() => 7));
    expect(warnings).toEqual([expect.stringMatching(/past\.nc has no values at 1 points of sst/)]);
    expect(settings).toMatchObject({ members: 3, backgroundScale: 1 });
    expect(innovations.sst.analysis.mean).toBeCloseTo(1, 5);
  });

  test("measures an operator's innovation from the state, and not from the members", async () => {
    const operators = { square: { reads: ["ssh"], value: (ssh) => ssh ** 2 } };
    const observations = [{ variable: "square", lat: 10, lon: 0, value: 0.0625, std: 0.01 }];
    expect(
      [...(await analyse(history(), { operators, observations })).field("ssh")].map((value) =>
        value.toFixed(6),
      ),
    ).toEqual(range(6).map(() => "0.250000"));
  });

  test.each([
    ["no static ensemble", undefined, {}, /enoi needs staticEnsemble/],
    ["one for another method", history(), { method: "etkf" }, /staticEnsemble is for enoi/],
    ["other latitudes", history(grid([10, 11, 13])), {}, /differ in their lat/],
    [
      "another shape",
      history({ ssh: ["time lat", ({ time }) => time] }),
      {},
      /shape of ssh: \[lat 3, lon 2\] against \[lat 3\]/,
    ],
    [
      "other units",
      history({ ssh: ["time lat lon", ({ time }) => time, { units: "cm" }] }),
      {},
      /units of ssh/,
    ],
    ["a variable too many", history({ sss: ["time lat lon", ({ time }) => time] }), {}, /lacks "sss"/],
    ["an inflation", history(), { inflation: 1.1 }, /inflation is for .* and not for enoi/],
  ])("is refused with %s", (_, dataset, settings, message) =>
    expect(analyse(dataset, settings)).rejects.toThrow(message),
  );
});
