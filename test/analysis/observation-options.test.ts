/** What is done to observations and to bounded variables round an analysis, against plain float64 computations. */
import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { gaspariCohn, randomEnsemble, referenceAnalysis } from "../support/ensembles.ts";
import { analyseWithFeedback, datasetWith, expectNear } from "../support/netcdf-files.ts";

const holder = useDevice();

/** Every state here has the same size, so that a software adapter compiles few kernels. */
const [MEMBERS, NODES] = [6, 12];
const NOISE = randomEnsemble(MEMBERS, NODES, 5);

/** The feedback has 12 digits. */
const CLOSE = IS_DOUBLE ? 1e-10 : 2e-5;

const mapped = (matrix, change) => new Matrix(matrix.to2DArray().map((row) => row.map((own) => change(own))));

async function analyse(ensemble, observations, settings = {}, { type = "f8", attributes = {} } = {}) {
  const dataset =
    ensemble.rows > 1
      ? datasetWith(
          { member: MEMBERS, x: NODES },
          { t: ["member x", ensemble.to1DArray(), attributes, type] },
        )
      : datasetWith({ x: NODES }, { t: ["x", ensemble.to1DArray(), attributes, type] });
  const result = await analyseWithFeedback(holder, dataset, observations, settings);
  return { ...result, values: result.field("t") };
}

const valueAt = (member, x) => (1 - (x % 1)) * member[Math.floor(x)] + (x % 1) * member[Math.ceil(x)];
const withOperator = (row) => ({ predict: (member) => valueAt(member, row.x), ...row });
const reference = (ensemble, rows, radius = Number.POSITIVE_INFINITY) =>
  referenceAnalysis("letkf", ensemble, rows.map(withOperator), (node, { x = node }) =>
    gaspariCohn(Math.abs(node - x), radius),
  );

const meanOf = (values) => sum(values) / values.length;
const spreadOf = (values) =>
  Math.sqrt(sum(values.map((own) => (own - meanOf(values)) ** 2)) / (values.length - 1));

/** The feedback must tell what the members that went in and came out predict. */
function expectFeedback({ column, values }, ensemble, rows) {
  const stages = { prior: ensemble, posterior: Matrix.from1DArray(MEMBERS, NODES, values) };
  for (const [stage, members] of Object.entries(stages)) {
    const predictions = rows.map((row) => members.to2DArray().map(withOperator(row).predict));
    expectNear(column(`${stage}_mean`), predictions.map(meanOf), CLOSE);
    expectNear(column(`${stage}_spread`), predictions.map(spreadOf), CLOSE);
  }
}

const ROWS = [0.25, 0.5, 1.5, 4.25, 5, 5.5, 8.75, 11].map((x, index) => ({
  x,
  value: Math.sin(index),
  std: 0.4 + 0.05 * index,
  kind: index < 3 ? "ship" : "buoy",
}));

const METHODS = [
  ["etkf", undefined],
  ["letkf", 5],
];

describe.each(METHODS)("with %s", (method, radius) => {
  test("withheld observations change nothing, and are scored", async () => {
    const result = await analyse(NOISE, ROWS, { method, radius, withhold: 0.25 });
    const [used, withheld] = ["used", "withheld"].map((status) =>
      ROWS.filter((_, row) => result.rows[row].status === status),
    );
    expect([used.length, withheld.length]).toEqual([6, 2]);
    const expected = reference(NOISE, used, radius);
    expectNear(result.values, expected.to1DArray(), CLOSE);
    expectFeedback(result, NOISE, ROWS);
    const rmsBy = (members) =>
      Math.sqrt(meanOf(withheld.map(({ x, value }) => (value - valueAt(members.mean("column"), x)) ** 2)));
    const { forecast, analysis } = result.withheld.t;
    expectNear([forecast.rms, analysis.rms], [NOISE, expected].map(rmsBy), CLOSE);
  });

  test.each([
    [1.1, [0, 2, 3, 5, 6, 7]],
    [{ buoy: 3 }, [0, 1, 2, 3, 6]],
    [{ ship: 2, default: 0.6 }, [0, 3, 4, 6, 7]],
  ])("thinning by %j keeps the most precise", async (thinning, kept) => {
    const result = await analyse(NOISE, ROWS, { method, radius, thinning });
    expect(result.column("status")).toEqual(ROWS.map((_, row) => (kept.includes(row) ? "used" : "thinned")));
    expectNear(
      result.values,
      reference(
        NOISE,
        kept.map((row) => ROWS[row]),
        radius,
      ).to1DArray(),
      CLOSE,
    );
  });

  test.each([
    [2, [[0, 1, 2], [3, 4, 5], [6], [7]]],
    [{ buoy: 4 }, [[0], [1], [2], [3, 4, 5], [6, 7]]],
  ])("superobservations of %j are means by precision", async (superobservations, groups) => {
    const result = await analyse(NOISE, ROWS, { method, radius, superobservations });
    expectNear(
      result.values,
      reference(
        NOISE,
        groups.map((group) => averaged(group, ROWS)),
        radius,
      ).to1DArray(),
      CLOSE,
    );
    expectFeedback(result, NOISE, ROWS);
    expect(result.superobservations).toBe(groups.length);
    const numbers = result.column("superobservation");
    const shared = groups.filter(({ length }) => length > 1);
    expect([1, 2].map((number) => range(8).filter((row) => numbers[row] === number))).toEqual(shared);
  });

  test("the members' own predictions replace the interpolation", async () => {
    const squared = ROWS.map((row) => ({ ...row, predict: (member) => valueAt(member, row.x) ** 2 }));
    const table = squared.map(({ predict, ...row }, index) => ({
      ...row,
      variable: index % 2 ? "t" : "radiance",
      // Their order in the table must not matter.
      ...Object.fromEntries(
        range(MEMBERS)
          .toReversed()
          .map((member) => [`member_${member + 1}`, predict(NOISE.getRow(member))]),
      ),
    }));
    const { values, column } = await analyse(NOISE, table, { method, radius, precomputed: true });
    expectNear(values, reference(NOISE, squared, radius).to1DArray(), CLOSE);
    const predictions = new Matrix(
      NOISE.to2DArray().map((member) => squared.map(({ predict }) => predict(member))),
    );
    const analysed = referenceAnalysis(
      "letkf",
      predictions,
      ROWS.map((row, index) => ({ ...row, predict: (member) => member[index] })),
      (own, { x }) => gaspariCohn(Math.abs(ROWS[own].x - x), radius ?? Number.POSITIVE_INFINITY),
    );
    expectNear(column("prior_mean"), predictions.mean("column"), CLOSE);
    expectNear(column("posterior_mean"), analysed.mean("column"), CLOSE);
    expectNear(column("posterior_spread"), analysed.standardDeviation("column"), CLOSE);
  });

  test("bounds clamp the analysis, and what they clamp is counted", async () => {
    const result = await analyse(NOISE, ROWS, { method, radius, bounds: { t: [-0.5, 0.7] } });
    const free = reference(NOISE, ROWS, radius).to1DArray();
    expectNear(
      result.values,
      free.map((own) => Math.min(Math.max(own, -0.5), 0.7)),
      CLOSE,
    );
    const [below, above] = [(own) => own < -0.5, (own) => own > 0.7].map((test) => free.filter(test).length);
    expect(Math.min(below, above)).toBeGreaterThan(0);
    expect(result.clamped).toEqual({ t: { below, above } });
    expectFeedback(result, NOISE, ROWS);
  });

  test.each(transforms())(
    "%s with the bounds %j analyses the transformed variable",
    async (name, bounds, forward, inverse) => {
      const ensemble = mapped(NOISE, inverse);
      const rows = ROWS.map((row) => ({ ...row, value: inverse(row.value), std: row.std / 4 }));
      const result = await analyse(ensemble, rows, {
        method,
        radius,
        transform: { t: name },
        bounds: bounds && { t: bounds },
      });
      const expected = reference(
        NOISE,
        rows.map((row) => transformedRow(row, forward, inverse)),
        radius,
      );
      expectNear(Array.from(result.values, forward), expected.to1DArray(), 5 * CLOSE);
      expect(result.clamped).toEqual({ t: { below: 0, above: 0 } });
      expectNear(
        result.column("value"),
        rows.map(({ value }) => value),
        CLOSE,
      );
      expectFeedback(result, ensemble, rows);
    },
  );
});

function averaged(group, all) {
  const rows = group.map((row) => all[row]);
  const precision = sum(rows.map(({ std }) => std ** -2));
  const mean = (numberOf) => sum(rows.map((row) => numberOf(row) / row.std ** 2)) / precision;
  return {
    x: mean(({ x }) => x),
    value: mean(({ value }) => value),
    std: precision ** -0.5,
    predict: (member) => mean(({ x }) => valueAt(member, x)),
  };
}

function transforms() {
  const logit = (least, most) => [
    (own) => Math.log((own - least) / (most - own)),
    (own) => least + (most - least) / (1 + Math.exp(-own)),
  ];
  return [
    ["log", undefined, Math.log, Math.exp],
    ["log", [-2, null], (own) => Math.log(own + 2), (own) => Math.exp(own) - 2],
    ["logit", undefined, ...logit(0, 1)],
    ["logit", [2, 5], ...logit(2, 5)],
  ];
}

/** The transformed error is the step either side of the value whose ends are two real errors apart. Bisection finds it. */
function transformedRow(row, forward, inverse) {
  const value = forward(row.value);
  let [low, high] = [0, 50];
  for (let step = 0; step < 100; step++) {
    const middle = (low + high) / 2;
    if (inverse(value + middle) - inverse(value - middle) < 2 * row.std) low = middle;
    else high = middle;
  }
  return { ...row, value, std: low };
}

const FOOTPRINTS = [
  { footprint: "a", x: 1, weight: 0.5 },
  { footprint: "a", x: 2.5, weight: 2 },
  { footprint: "b", x: 9, weight: -1 },
  { footprint: "b", x: 11, weight: 1 },
];
const SUMS = [
  { footprint: "a", value: 3, std: 0.5 },
  { footprint: "b", value: -1, std: 0.3 },
];
const summing = (row, inverse = Number) => ({
  ...row,
  predict: (member) =>
    sum(
      FOOTPRINTS.filter(({ footprint }) => footprint === row.footprint).map(
        ({ x, weight }) =>
          weight *
          valueAt(
            member.map((own) => inverse(own)),
            x,
          ),
      ),
    ),
});

describe("footprints", () => {
  test("are analysed beside plain rows", async () => {
    const table = "footprint,x,value,std\na,,3,0.5\nb,,-1,0.3\n,5,1,1";
    const rows = [...SUMS.map((row) => summing(row)), { x: 5, value: 1, std: 1 }];
    const result = await analyse(NOISE, table, { footprints: FOOTPRINTS });
    expectNear(result.values, reference(NOISE, rows).to1DArray(), CLOSE);
    expectFeedback(result, NOISE, rows);
  });

  test("sum the real values of a transformed variable", async () => {
    const ensemble = mapped(NOISE, Math.exp);
    const result = await analyse(ensemble, SUMS, { footprints: FOOTPRINTS, transform: { t: "log" } });
    const expected = reference(
      NOISE,
      SUMS.map((row) => summing(row, Math.exp)),
    );
    expectNear(result.values.map(Math.log), expected.to1DArray(), CLOSE);
    expectFeedback(
      result,
      ensemble,
      SUMS.map((row) => summing(row)),
    );
  });
});

describe("bounds", () => {
  test("hold in a file of float32, which cannot store them exactly", async () => {
    const { values } = await analyse(NOISE, ROWS, { bounds: { t: [-0.1, 0.3] } }, { type: "f4" });
    const ends = [Math.min(...values), Math.max(...values)];
    expectNear(ends, [-0.1, 0.3], 1e-7);
    expect(ends[0] >= -0.1 && ends[1] <= 0.3).toBe(true);
  });

  test("and a transform may name a field in which the members happen to agree", async () => {
    const dataset = datasetWith(
      { member: MEMBERS, x: NODES },
      { t: ["member x", NOISE.to1DArray()], ice: ["member x", () => 0] },
    );
    const settings = { bounds: { ice: [0, 1] }, transform: { ice: "logit" } };
    const { field, warnings } = await analyseWithFeedback(holder, dataset, ROWS, settings);
    expectNear(field("t"), reference(NOISE, ROWS).to1DArray(), CLOSE);
    expect(warnings).toEqual([]);
  });

  test("of a fraction are doubted if the members are percentages", async () => {
    const percentages = mapped(NOISE, (own) => Math.min(100 * Math.max(own, 0), 100));
    const { warnings } = await analyse(percentages, ROWS, { bounds: { t: [0, 1] } });
    expect(warnings[0]).toMatch(/t runs from 0 to 100, and its `bounds` are 0 to 1. Check/);
  });

  test("a logarithm is taken of the members' own predictions too", async () => {
    const ensemble = mapped(NOISE, Math.exp);
    const rows = ROWS.map((row) => ({
      ...row,
      value: Math.exp(row.value),
      predict: (member) => member[0] + member[Math.floor(row.x)],
    }));
    const table = rows.map(({ predict, ...row }) => ({
      ...row,
      ...Object.fromEntries(
        range(MEMBERS).map((member) => [`member_${member + 1}`, Math.exp(predict(NOISE.getRow(member)))]),
      ),
    }));
    const { values } = await analyse(ensemble, table, { precomputed: true, transform: { t: "log" } });
    const expected = reference(
      NOISE,
      rows.map((row) => transformedRow(row, Math.log, Math.exp)),
    );
    expectNear(values.map(Math.log), expected.to1DArray(), CLOSE);
  });

  test("a logarithm leaves zeros that no observation reaches, and makes nothing negative", async () => {
    const ensemble = mapped(NOISE, (own) => Math.max(own, 0));
    const rows = [
      { x: 0, value: 0, std: 0.1 },
      { x: 1, value: 1, std: 0.1 },
    ];
    const { values } = await analyse(ensemble, rows, {
      method: "letkf",
      radius: 5,
      transform: { t: "log:0.01" },
    });
    const far = (all) => [...all].filter((_, place) => place % NODES > 5);
    expect(far(values)).toEqual(far(ensemble.to1DArray()));
    expect(Math.min(...values)).toBe(0);
  });

  test.each([
    [{ bounds: { t: [1, 0] } }, /a lower and a greater upper bound/],
    [{ bounds: { tt: [0, 1] } }, /names "tt", which is not a variable/],
    [{ bounds: { t: [271, 310] } }, /are 271 to 310. Every value would be clamped/],
    [{ transform: { t: "sqrt" } }, /"log" or "logit"/],
    [{ transform: { t: "log" } }, /The log of t needs values above 0, and they run from -/],
  ])("%j is refused", async (settings, message) => {
    await expect(analyse(NOISE, ROWS, settings)).rejects.toThrow(message);
  });
});

describe.each(["oi", "3dvar"])("%s on a single state", (method) => {
  // oi correlates an observation by its position, which is exact only on a node.
  const PLACED =
    method === "oi" ? ROWS.map((row, index) => ({ ...row, x: [1, 1, 1, 4, 4, 4, 9, 11][index] })) : ROWS;
  const STATE = new Matrix([NOISE.getRow(0)]);
  const SETTINGS = {
    method,
    backgroundStd: 0.8,
    length: 1.5,
    ...(method === "3dvar" && { tolerance: 1e-7 }),
  };
  const covariance = new Matrix(
    range(NODES).map((row) => range(NODES).map((node) => 0.64 * Math.exp(-(((row - node) / 1.5) ** 2) / 2))),
  );
  // The iterations stop short of the minimum in float32.
  const NEAR = 1e-4;

  /** The best linear unbiased estimate. */
  function estimate(rows) {
    const own = rows.map(withOperator);
    const operator = new Matrix(own.map(({ predict }) => Matrix.eye(NODES).to2DArray().map(predict)));
    const total = operator
      .mmul(covariance)
      .mmul(operator.transpose())
      .add(Matrix.diag(own.map(({ std }) => std ** 2)));
    const innovations = Matrix.columnVector(
      own.map(({ value, predict }) => value - predict(STATE.getRow(0))),
    );
    return covariance
      .mmul(operator.transpose())
      .mmul(solve(total, innovations))
      .transpose()
      .add(STATE)
      .getRow(0);
  }

  test("withholds, thins, clamps and gives feedback", async () => {
    const settings = { ...SETTINGS, withhold: 0.25, thinning: { ship: 2 }, bounds: { t: [null, 0.2] } };
    const { values, column, clamped } = await analyse(STATE, PLACED, settings);
    expect(new Set(column("status"))).toEqual(new Set(["used", "withheld", "thinned"]));
    const free = estimate(PLACED.filter((_, row) => column("status")[row] === "used"));
    expectNear(
      values,
      free.map((own) => Math.min(own, 0.2)),
      NEAR,
    );
    expect(clamped.t).toEqual({ below: 0, above: free.filter((own) => own > 0.2).length });
    expectNear(
      column("prior_mean"),
      PLACED.map(({ x }) => valueAt(STATE.getRow(0), x)),
      CLOSE,
    );
    expectNear(
      column("posterior_mean"),
      PLACED.map(({ x }) => valueAt(values, x)),
      CLOSE,
    );
  });

  test("takes superobservations", async () => {
    const { values } = await analyse(STATE, PLACED, { ...SETTINGS, superobservations: 2 });
    expectNear(
      values,
      estimate([[0, 1, 2], [3, 4, 5], [6], [7]].map((group) => averaged(group, PLACED))),
      NEAR,
    );
  });

  test(`${method === "oi" ? "refuses" : "takes"} footprints`, async () => {
    const result = analyse(STATE, SUMS, { ...SETTINGS, footprints: FOOTPRINTS });
    if (method === "oi") await expect(result).rejects.toThrow(/sum over many nodes. Use 3dvar/);
    else expectNear((await result).values, estimate(SUMS.map((row) => summing(row))), NEAR);
  });

  test("analyses a logarithm, whose error the background's is", async () => {
    const rows = PLACED.map((row) => ({ ...row, value: Math.exp(row.value) }));
    const { values } = await analyse(mapped(STATE, Math.exp), rows, { ...SETTINGS, transform: { t: "log" } });
    expectNear(
      values.map(Math.log),
      estimate(rows.map((row) => transformedRow(row, Math.log, Math.exp))),
      NEAR,
    );
  });
});
