/** Inflation that varies in space, and its state from one analysis to the next. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { analyseEnsemble, assimilate, createModel, forecast } from "../../src/index.ts";
import { readDataset } from "../../src/io/datasets.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { analyse, CLOSE, incrementError, METHODS, problem } from "../support/analyses.ts";
import { DEVICE, rounding, useDevice } from "../support/device.ts";
import { gaspariCohn, randomEnsemble, referenceAnalysis } from "../support/ensembles.ts";
import { TWIN } from "../support/method-cases.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { lorenz96State } from "../support/reference.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice();
const hardware = useDevice({
  options: DEVICE.backend === "webgpu" ? { kernels: "hardware" } : { threads: 3 },
});
const stream = new RandomStream(1, "perturbations");

const factorsOf = async ({ inflationState }) => (await readDataset(inflationState)).variables.at(-1).read();

/** The observations lie in the left half, and are too far off for the spread in its upper part. */
function uneven() {
  const own = problem({ columns: 8 });
  for (const observation of own.observations) if (observation.y < 6) observation.value *= 5;
  return own;
}

/** The estimate of Miyoshi (2011) at each node, and then the analysis of the inflated ensemble. */
function referenceCycle(
  method,
  { ensemble, observations, distance },
  factors,
  { radius, drift, priorInflation = 1 },
) {
  const [means, variances] = [ensemble.mean("column"), ensemble.variance("column")];
  const weightOf = (node, observation) => gaspariCohn(distance(node, observation), radius);
  const nodeOf = ({ y, x }) => 17 * y + x;
  const tapered = (node, term) => sum(observations.map((own) => weightOf(node, own) * term(own)));
  const counts = factors.map((_, node) => tapered(node, () => 1));
  const updated = factors.map((factor, node) => {
    const count = counts[node];
    if (!(count > 0)) return factor;
    const trace = tapered(node, (own) => (priorInflation ** 2 * variances[nodeOf(own)]) / own.std ** 2);
    const squares = tapered(node, (own) => ((own.value - means[nodeOf(own)]) / own.std) ** 2);
    const noise = (2 / count) * ((factor ** 2 * trace + count) / trace) ** 2;
    const square = (factor ** 2 * noise + ((squares - count) / trace) * drift ** 2) / (noise + drift ** 2);
    return Math.min(3, Math.sqrt(Math.max(1, square)));
  });
  const applied = updated.map((factor, node) => 1 + (factor - 1) * Math.max(0, Math.min(1, counts[node])));
  const analysis = referenceAnalysis(
    method,
    ensemble.clone().subRowVector(means).mulRowVector(applied).addRowVector(means),
    observations.map((own) => ({ ...own, predict: (member) => member[nodeOf(own)] })),
    weightOf,
    { priorInflation, perturbation: (observation, member) => stream.gaussian(0, observation, member) },
  );
  return { factors: updated, analysis };
}

describe("a field of inflation factors", () => {
  const field = { inflation: "adaptive-field", radius: 4.5, inflationDrift: 0.5 };

  testEach([
    ["letkf", holder, 1.2],
    ["letkf", hardware, 1],
    ...tagged(
      SLOW_ON_WEBGPU,
      METHODS.slice(1).map((method) => [method, holder, 1]),
    ),
  ])("under %s is the paper's, through two analyses (%#)", async (method, device, priorInflation) => {
    let [own, factors, inflationState] = [uneven(), range(11 * 17).map(() => 1.1)];
    for (const _ of range(2)) {
      const expected = referenceCycle(method, own, factors, { radius: 4.5, drift: 0.5, priorInflation });
      const found = await analyse(device, own, {
        method,
        ...field,
        inflationStart: 1.1,
        priorInflation,
        inflationState,
      });
      expect(relativeError(await factorsOf(found.report), expected.factors)).toBeLessThan(CLOSE);
      expect(incrementError(found, expected.analysis, own)).toBeLessThan(CLOSE);
      const { least, mean, largest } = found.report.inflationField;
      const figures = [
        Math.min(...expected.factors),
        sum(expected.factors) / 187,
        Math.max(...expected.factors),
      ];
      expect(relativeError([least, mean, largest], figures)).toBeLessThan(CLOSE);
      expect(largest - least).toBeGreaterThan(0.3);
      [own, factors] = [{ ...own, ensemble: expected.analysis }, expected.factors];
      inflationState = found.report.inflationState;
    }
  });

  test("with an unbounded radius is the one adaptive factor, also between the nodes", async () => {
    const own = uneven();
    for (const observation of own.observations) observation.x += 0.3;
    const settings = { method: "letkf", radius: Number.POSITIVE_INFINITY, inflationDrift: 0.3 };
    const single = await analyse(holder, own, { ...settings, inflation: "adaptive" });
    const many = await analyse(holder, own, { ...settings, inflation: "adaptive-field" });
    expect(single.report.inflation).toBeGreaterThan(1.1);
    expect(Math.abs(many.report.inflation - single.report.inflation)).toBeLessThan(CLOSE);
    expect(incrementError(many, single, own)).toBeLessThan(CLOSE);
  });

  test("does not pile up out of reach, or at the edge of it", SLOW_ON_WEBGPU, async () => {
    const start = problem();
    let [own, inflationState] = [{ ...start, observations: [{ y: 5, x: 0, value: 0, std: 0.5 }] }];
    for (const _ of range(10)) {
      const found = await analyse(holder, own, {
        method: "letkf",
        ...field,
        inflationStart: 2,
        inflationState,
      });
      [own, inflationState] = [{ ...own, ensemble: found }, found.report.inflationState];
    }
    const factors = await factorsOf({ inflationState });
    const [before, after] = [start, own].map(({ ensemble }) => ensemble.standardDeviation("column"));
    // Ten whole factors of 2 would have made the spread a thousand times as large.
    expect(after[5 * 17 + 4] / before[5 * 17 + 4]).toBeLessThan(1.02);
    for (const node of range(187).filter((node) => start.distance(node, own.observations[0]) >= 4.5))
      expect([factors[node], ...own.ensemble.getColumn(node)]).toEqual([
        2,
        ...start.ensemble.getColumn(node),
      ]);
  });

  test("stays within its bounds after a gross error, and is handed on by an analysis with no observations", async () => {
    const own = { ...problem(), observations: [{ y: 5, x: 8, value: 1e9, std: 1 }] };
    const { report } = await analyse(holder, own, { method: "letkf", ...field });
    expect(report.inflationField).toMatchObject({ least: 1, largest: 3 });
    const none = { ...own, observations: [{ y: 5, x: 8, value: null, std: 1 }] };
    const next = await analyse(holder, none, {
      method: "letkf",
      ...field,
      inflationState: report.inflationState,
    });
    expect(next.report.inflationState).toEqual(report.inflationState);
    expect(next.to1DArray()).toEqual(own.ensemble.to1DArray());
  });

  test.each([
    [{ name: "etkf", inflation: "adaptive-field" }, /this etkf is global\. Use letkf/],
    [{ name: "enkf", inflation: "adaptive-field" }, /Give method\.radius/],
    [{ name: "letkf", inflationDrift: 0.2 }, /inflationDrift applies only to an estimated inflation/],
    [
      { name: "letkf", inflation: "adaptive", inflationStart: 0.5 },
      /inflationStart must be a number from 1 to 3/,
    ],
  ])("is refused as %o", (method, message) => {
    expect(() => resolveExperiment({ ...TWIN, method: { members: 6, ...method } })).toThrow(message);
  });
});

describe("analyses that hand their inflation on", () => {
  const [size, members, cycles] = [16, 8, 5];
  const model = { name: "lorenz96", size };
  const initial = Matrix.mul(randomEnsemble(members, size, 2), 0.5)
    .addRowVector([...lorenz96State(size)])
    .to1DArray();
  // Cycle 2 has no observations, and the others see only one half of the ring.
  const rowsAt = (cycle) =>
    range(cycle === 2 ? 0 : 7).map((index) => ({
      x: 1.1 * index + 0.2 * cycle,
      value: lorenz96State(size)[index] + 3 * randomValues(7, cycle)[index],
      std: 0.7,
    }));
  const table = range(cycles + 1).flatMap((cycle) => rowsAt(cycle).map((row) => ({ cycle, ...row })));

  testEach([
    ["letkf", { inflation: "adaptive-field", radius: 4 }],
    ...tagged(SLOW_ON_WEBGPU, [
      ["eakf", { inflation: "adaptive-field", radius: 4, relaxation: 0.3 }],
      ["etkf", { inflation: "adaptive", inflationStart: 1.04, inflationDrift: 0.1 }],
    ]),
  ])("equal a run of %s with %o", async (method, settings) => {
    const { device } = holder;
    const experiment = {
      model,
      initial,
      observations: { table },
      method: { name: method, members, ...settings },
    };
    const run = await assimilate(device, experiment);
    let [values, last] = [initial];
    const factors = [];
    for (const cycle of range(cycles + 1)) {
      if (cycle > 0) values = await forecast(device, createModel(model), values, 1);
      last = await analyseEnsemble(device, {
        ensemble: { shape: [members, size], values: Float64Array.from(values) },
        observations: cycle === 2 ? [{ x: 0, value: null, std: 1 }] : rowsAt(cycle),
        periodic: ["x"],
        method,
        ...settings,
        inflationState: last?.inflationState,
      });
      values = last.ensemble.values;
      factors.push(last.inflation ?? 0);
    }
    expect(factors.at(-1)).toBeGreaterThan(1.05);
    expect(
      relativeError(
        factors,
        run.curve.map(({ inflation }) => inflation ?? 0),
      ),
    ).toBeLessThan(rounding(2e-5));
    expect(
      relativeError(Matrix.from1DArray(members, size, values).mean("column"), run.estimate),
    ).toBeLessThan(rounding(2e-5));
    if (!last.inflationField) return;
    expect(relativeError(Object.values(run.figures), Object.values(last.inflationField))).toBeLessThan(
      rounding(2e-5),
    );
  });

  test("under enks leave the present as letkf has it", SLOW_ON_WEBGPU, async () => {
    const settings = { members, inflation: "adaptive-field", radius: 4 };
    const runOf = (name) =>
      assimilate(holder.device, { model, initial, observations: { table }, method: { name, ...settings } });
    const [filter, smoother] = [await runOf("letkf"), await runOf("enks")];
    expect(relativeError(smoother.estimate, filter.estimate)).toBeLessThan(rounding(1e-5));
  });
});
