/** Runs on scattered nodes, against the same runs on a grid and against dense algebra in float64. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { assimilate, defineModel, periodic, runExperiment, startRun, walled } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { denseFilter, deviationsOf } from "../support/kalman.ts";
import { length, randomValues, relativeError } from "../support/numbers.ts";
import { CLOUDS, denseCorrelation, SHAPES } from "../support/points.ts";
import { kalmanUpdate } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const CYCLES = 2;
const noise = randomValues(200, 3);
const walk = (definition) =>
  defineModel({ state: ["s"], map: (fields) => fields, correlations: SHAPES, ...definition });
const walkOn = (positions) => walk({ grid: walled(positions.length), positions });
const rowsAt = (nodes) =>
  range(CYCLES + 1).flatMap((cycle) =>
    nodes.map((node, site) => ({
      cycle,
      node,
      value: noise[cycle * nodes.length + site],
      std: 0.3 + site / 40,
    })),
  );
const run = (model, table, method, changes) =>
  assimilate(holder.device, {
    model,
    initial: new Float64Array(model.size),
    initialError: 0.8,
    modelError: 0.4,
    observations: { table },
    method,
    ...changes,
  });
const spreadsOf = ({ curve }) => curve.map(({ spread }) => spread.analysis);

describe("on nodes that happen to form a grid", () => {
  const [nx, ny] = [36, 30];
  const onGrid = walk({ grid: walled(nx, ny) });
  const listed = walk({ grid: walled(nx * ny), positions: (node) => [node % nx, Math.floor(node / nx)] });
  const rows = rowsAt(range(12).map((site) => (site * 397 + 5) % (nx * ny)));
  // Both models read the same table, one as indices and the other as positions.
  const table = rows.map(({ node, ...row }) => ({ ...row, x: node % nx, y: Math.floor(node / nx) }));
  const rough = { errorCorrelation: { length: 12, power: 0.5 } };
  const agree = async (method, changes) => {
    const [exact, found] = [
      await run(onGrid, table, method, changes),
      await run(listed, table, method, changes),
    ];
    expect(relativeError(found.estimate, exact.estimate)).toBeLessThan(1e-4);
    return relativeError(spreadsOf(found), spreadsOf(exact));
  };

  test.each(["fkf", "hikf"])("%s agrees with its FFT version", SLOW_ON_WEBGPU, async (name) => {
    expect(await agree({ name }, rough)).toBeLessThan(1e-4);
  });

  test.each([{ length: 3 }, { length: 9, shape: "cauchy" }])(
    "3dvar with %o agrees with its FFT version",
    (shape) => agree({ name: "3dvar", backgroundStd: 0.7, tolerance: 1e-6, ...shape }),
  );

  test.each([
    ["oi", { length: 3, backgroundStd: 0.7 }],
    ["cressman", { radius: 6, backgroundStd: 0.7 }],
    ["letkf", { radius: 6, members: 6 }],
  ])("%s measures distances in the units of the positions", SLOW_ON_WEBGPU, async (name, settings) => {
    // The grid is shrunk, tilted out of the plane, and moved far from the origin.
    const place = (x, y) => [4e3 + 0.006 * x, y / 100 - 7e3, 0.008 * x];
    const moved = walk({
      grid: walled(nx * ny),
      positions: (node) => place(node % nx, Math.floor(node / nx)),
    });
    const key = settings.length ? "length" : "radius";
    const exact = await run(onGrid, table, { name, ...settings });
    const found = await run(moved, rows, { name, ...settings, [key]: settings[key] / 100 });
    expect(relativeError(found.estimate, exact.estimate)).toBeLessThan(1e-4);
  });
});

describe.each([
  [2, "Li's rough", { power: 0.5 }],
  [3, "cauchy", { shape: "cauchy" }],
])("on clustered nodes in %i dimensions, with the %s correlation", (dimensions, shape, stated) => {
  const positions = CLOUDS.clustered(90, dimensions);
  const [model, size] = [walkOn(positions), positions.length];
  const correlation = denseCorrelation(positions, SHAPES[shape], 0.3);
  const table = rowsAt(range(14).map((site) => (site * 31) % size));
  const observationsAt = (cycle) =>
    table
      .filter((row) => row.cycle === cycle)
      .map(({ node, value, std }) => ({ readings: [[[node, 1]]], value, deviation: std }));
  const spreadOf = (state) => length(deviationsOf(state)) / Math.sqrt(size);

  test.each([{ name: "fkf" }, { name: "hikf" }])("%o is the dense Kalman filter", async (method) => {
    const exact = denseFilter({
      start: { mean: range(size).fill(0), covariance: Matrix.mul(correlation, 0.64) },
      cycles: CYCLES,
      stepAt: () => Matrix.eye(size),
      noise: Matrix.mul(correlation, 0.16),
      observationsAt,
    });
    const found = await run(model, table, method, { errorCorrelation: { length: 0.3, ...stated } });
    expect(relativeError(found.estimate, exact.last.mean)).toBeLessThan(1e-4);
    expect(relativeError(spreadsOf(found), exact.analyses.map(spreadOf))).toBeLessThan(1e-4);
    expect(Math.abs(found.logLikelihood / exact.logLikelihood - 1)).toBeLessThan(1e-4);
  });

  test("3dvar is the best linear estimate in every cycle, and its spread errs high by little", async () => {
    const covariance = Matrix.mul(correlation, 0.9).add(Matrix.eye(size).mul(0.1)).mul(0.49);
    const exact = range(CYCLES + 1).reduce(
      ({ mean }, cycle) => kalmanUpdate({ mean, covariance }, observationsAt(cycle)),
      { mean: range(size).fill(0) },
    );
    const method = {
      name: "3dvar",
      backgroundStd: 0.7,
      length: 0.3,
      nugget: 0.1,
      tolerance: 1e-6,
      ...stated,
    };
    const found = await run(model, table, method);
    expect(relativeError(found.estimate, exact.mean)).toBeLessThan(1e-4);
    const excess = spreadsOf(found).at(-1) / spreadOf(exact) - 1;
    expect(excess).toBeGreaterThan(-1e-4);
    expect(excess).toBeLessThan(0.05);
  });
});

describe("a twin experiment", () => {
  const twin = {
    model: { name: "scattered-walk", positions: CLOUDS.uniform(150, 2) },
    cycles: 3,
    truthStart: "drawn",
    initialError: 1,
    modelError: 1,
    errorCorrelation: { length: 0.15, smoothness: 1.5 },
    observations: { network: "random", sites: 60, std: 0.2 },
  };

  test("draws errors of the correlation that fkf assumes", SLOW_ON_WEBGPU, async () => {
    const { curve } = await runExperiment(holder.device, { ...twin, cycles: 20, method: { name: "fkf" } });
    const ratios = curve.slice(1).map((own) => (own.rmse.forecast / own.spread.forecast) ** 2);
    // White errors would leave the unobserved nodes with ten times this variance.
    expect(Math.abs(ratios.reduce((total, own) => total + own) / ratios.length - 1)).toBeLessThan(0.3);
  });
});

test.each([{ name: "fkf" }, { name: "hikf" }, { name: "3dvar", length: 0.3, backgroundStd: 1 }])(
  "%o goes on from saved bytes, but not on other nodes",
  async (method) => {
    const positions = CLOUDS.uniform(40, 2);
    const table = rowsAt([3, 17, 29]);
    const experimentOn = (own) => ({
      model: walkOn(own),
      initial: new Float64Array(40),
      initialError: 1,
      modelError: 0.4,
      errorCorrelation: { length: 0.3, shape: "cauchy" },
      observations: { table },
      method,
    });
    const first = await startRun(holder.device, experimentOn(positions));
    await first.next();
    const from = await first.save();
    const finish = async (own) => {
      while (!(await own.next()).done);
      const estimate = await own.read("estimate");
      await own.dispose();
      return estimate;
    };
    const second = await startRun(holder.device, experimentOn(positions), { from });
    expect(await finish(second)).toEqual(await finish(first));
    await expect(
      startRun(holder.device, experimentOn(positions.with(5, [0.5, 0.5])), { from }),
    ).rejects.toThrow(/another experiment/);
  },
);

describe("bad input is refused with its remedy", () => {
  const positions = CLOUDS.uniform(30, 2);

  test.each([
    [positions.with(21, positions[4]), /node 4 and node 21 coincide, at \(0\.\d+, 0\.\d+\)\. .* Merge them/],
    [[...positions, [1e12, 0]], /node 0 and node 1 all but coincide.* span 1\.00e\+12\. In all, 29 nodes/],
    [positions.with(7, [0.5, Number.NaN]), /puts node 7 at \(0\.5, NaN\), and coordinates must be finite/],
    [positions.with(7, [1 / 0, 0]), /puts node 7 at \(Infinity, 0\)/],
    [positions.with(2, [1, 2, 3]), /gives 3 coordinates for node 2\. Give every node \[x, y\], or/],
    [range(30), /gives no list of coordinates for node 0/],
  ])("positions, case %#", (given, message) => expect(() => walkOn(given)).toThrow(message));

  test.each([
    [{ grid: walled(6, 5) }, /Give the grid walled\(30\)/],
    [{ grid: periodic(30) }, /Give the grid walled\(30\)/],
    [{ grid: walled(30), spacing: 2 }, /Keep one/],
  ])("a grid that does not list them, case %#", (definition, message) =>
    expect(() => walk({ positions, ...definition })).toThrow(message),
  );

  const correlations = {
    sinc: (s) => Math.sin(s) / s,
    root: (s) => Math.sqrt(1 - s),
    half: (s) => Math.exp(-s) / 2,
    box: (s) => Math.exp(-(s ** 8)),
  };
  const model = walk({ grid: walled(30), positions, correlations });
  const shaped = (shape) => ({ errorCorrelation: { length: 0.4, shape } });
  const threeD = { name: "3dvar", length: 0.4, backgroundStd: 3 };

  test.each([
    [{ name: "fkf" }, shaped("sinc"), /"sinc" gives NaN at a distance of 0 lengths\. Make it return/],
    [{ name: "fkf" }, shaped("root"), /"root" gives NaN at a distance of [1-3]\.\d+ lengths/],
    [{ name: "fkf" }, shaped("half"), /gives 0\.5 at a distance of 0.* Divide it/],
    [{ name: "fkf" }, shaped("hlaf"), /Unknown errorCorrelation\.shape "hlaf"/],
    [{ ...threeD, shape: "box" }, {}, /not positive definite\. If the correlation's shape is your own/],
    [{ ...threeD, shape: "box", power: 1 }, {}, /two shapes\. Keep one/],
    [{ ...threeD, length: undefined }, {}, /default of method\.length needs a regular grid.* Give a length/],
    [
      { ...threeD, qualityControl: true },
      {},
      /cannot take method\.qualityControl\. Reject gross errors with/,
    ],
    [{ ...threeD, variances: "randomization" }, {}, /no root of the covariance/],
    [{ ...threeD, background: "hybrid" }, {}, /hybrid background needs a regular grid/],
    [{ ...threeD, name: "4dvar" }, {}, /gaussian background needs a regular grid.* Use 3dvar/],
    [{ name: "4denvar", members: 5, radius: 0.3 }, {}, /needs a regular grid/],
    [{ name: "letkf", members: 5 }, {}, /default of method\.radius needs a regular grid/],
    [{ name: "subspace-ekf", rank: 3, basis: "kernel" }, {}, /A kernel basis needs a regular grid/],
    [
      { name: "fkf" },
      { observations: { table: [{ cycle: 1, node: 2.5, value: 1, std: 1 }] } },
      /Give a whole index/,
    ],
    [
      { name: "fkf" },
      { initial: undefined, observations: { network: "scattered", sites: 3 } },
      /Use random, listed/,
    ],
  ])("%o, case %#", (method, changes, message) =>
    expect(run(model, rowsAt(range(30)), method, changes)).rejects.toThrow(message),
  );
});
