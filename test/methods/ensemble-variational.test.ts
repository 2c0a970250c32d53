/** ienks and 4denvar against the dense Kalman smoother, a dense localized cost, and the minimum of a nonlinear one. */
import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { Cycling } from "../../src/driver/cycling.ts";
import { assimilate, createModel, startRun } from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import { denseFilter, deviationsOf, sampleCovariance } from "../support/kalman.ts";
import { length, randomMatrix, relativeError } from "../support/numbers.ts";
import { integrate, jacobian, lorenz63Tendency } from "../support/reference.ts";
import { drift, driftMatrix, observationsOf, SIZE, tableOver } from "../support/variational.ts";

const holder = useDevice();
const EXACT = IS_DOUBLE ? 1e-9 : 1e-4;

describe("on a linear ring whose flow changes with time", () => {
  const table = tableOver([0, 1, 2, 4, 5, 6, 7]);
  const startOf = (members) => {
    const states = randomMatrix(members, SIZE, 8);
    const mean = states.mean("column");
    const covariance = sampleCovariance(states.to1DArray(), mean).mul(members / (members - 1));
    return { initial: states.to1DArray(), mean, covariance };
  };
  const exactUpTo = (cycles, start) =>
    denseFilter({
      start,
      cycles,
      stepAt: driftMatrix,
      noise: Matrix.zeros(SIZE, SIZE),
      observationsAt: (cycle) => observationsOf(table, cycle),
    });
  /** Calls `inspect` after each cycle, with the present estimate and the smoother's estimates by cycle. */
  const follow = (method, changes, inspect) =>
    holder.job(async (scheduler) => {
      const { initial } = startOf(method.members);
      const run = new Cycling(
        scheduler,
        resolveExperiment({ model: drift, initial, observations: { table }, method, ...changes }),
      );
      await run.prepare({});
      await run.start(undefined, {});
      const { mean, smoother } = run.filter;
      while (run.cycle < 7) {
        const scores = await run.step();
        const past = [];
        for (let cycle = Math.max(0, run.cycle - smoother.lag); cycle < run.cycle; cycle++)
          past.push([cycle, await scheduler.read(smoother.means[cycle % smoother.lag])]);
        inspect({ cycle: run.cycle, scores, mean: await scheduler.read(mean), past });
      }
    });

  test.each([
    [{ name: "ienks", lag: 1 }, range(8)],
    [{ name: "ienks", lag: 3, rotate: true }, range(8)],
    [{ name: "4denvar", window: 1 }, range(8)],
    [{ name: "4denvar", window: 3, rotate: true }, [0, 3, 6, 7]],
  ])("%o at full rank is the Kalman filter and smoother", async (method, complete) => {
    const seen = [];
    await follow({ ...method, members: SIZE + 1, inflation: 1 }, {}, ({ cycle, scores, mean, past }) => {
      if (!complete.includes(cycle)) return;
      const exact = exactUpTo(cycle, startOf(SIZE + 1));
      expect(relativeError(mean, exact.last.mean)).toBeLessThan(EXACT);
      expect(
        Math.abs((scores.spread.analysis * Math.sqrt(SIZE)) / length(deviationsOf(exact.last)) - 1),
      ).toBeLessThan(EXACT);
      const smoothed = exact.smooth();
      for (const [earlier, state] of past)
        expect(relativeError(state, smoothed[earlier].mean)).toBeLessThan(EXACT);
      seen.push(cycle);
    });
    expect(seen).toEqual(complete);
  });

  test("with model error, ienks is the ensemble smoother that draws the same noise", async () => {
    const courses = [];
    for (const name of ["ienks", "enks"]) {
      const course = [];
      await follow({ name, members: 9, lag: 3 }, { modelError: 0.3 }, ({ scores, mean, past }) =>
        course.push(scores.spread.analysis, ...mean, ...past.flatMap(([, state]) => [...state])),
      );
      courses.push(course);
    }
    expect(relativeError(...courses)).toBeLessThan(EXACT);
  });

  test("with a radius, 4denvar gives the minimum of the cost whose covariance is tapered at all times", async () => {
    const [members, radius] = [5, 4];
    const { initial, mean } = startOf(members);
    const rows = tableOver([1, 2]).map((row) => ({ ...row, x: Math.floor(row.x) }));
    const first = Matrix.from1DArray(members, SIZE, initial).subRowVector(mean).transpose();
    const reaching = [Matrix.eye(SIZE), driftMatrix(1), driftMatrix(2).mmul(driftMatrix(1))];
    const anomalies = reaching.map((step) => step.mmul(first));
    const means = reaching.map((step) => step.mmul(Matrix.columnVector(mean)).getColumn(0));
    const covariance = (one, other) => {
      const apart = Math.abs(one.x - other.x);
      const product = anomalies[one.cycle]
        .getRowVector(one.x)
        .dot(anomalies[other.cycle].getRowVector(other.x));
      return (gaspariCohn(Math.min(apart, SIZE - apart), radius) * product) / (members - 1);
    };
    const innovation = Matrix.columnVector(rows.map(({ cycle, x, value }) => value - means[cycle][x]));
    const spread = new Matrix(
      rows.map((one) => rows.map((other) => covariance(one, other) + (one === other) * one.std ** 2)),
    );
    const pulls = inverse(spread).mmul(innovation).getColumn(0);
    const expected = range(SIZE).map(
      (x) => means[2][x] + sum(rows.map((row, index) => covariance({ cycle: 2, x }, row) * pulls[index])),
    );
    const run = (changes, job) =>
      assimilate(
        holder.device,
        {
          model: drift,
          initial,
          observations: { table: rows },
          method: { name: "4denvar", members, radius, window: 2, ...changes },
        },
        job,
      );
    const result = await run({ tolerance: EXACT / 10 });
    expect(relativeError(result.estimate, expected)).toBeLessThan(EXACT);
    expect(Math.abs((2 * result.curve[2].cost.final) / innovation.dot(pulls) - 1)).toBeLessThan(10 * EXACT);

    const warnings = [];
    await run({ iterations: 2 }, { onWarning: (message) => warnings.push(message) });
    expect(warnings.join()).toMatch(/1 of 1 minimizations did not converge.*Raise method.iterations/);
  });

  test("a new estimate is refused where ienks would lose it, and is used with a lag of 1", async () => {
    const { initial } = startOf(5);
    const begin = (lag) =>
      startRun(holder.device, {
        model: drift,
        initial,
        observations: { table },
        method: { name: "ienks", members: 5, lag },
      });
    const [long, short, plain] = [await begin(2), await begin(1), await begin(1)];
    for (const run of [long, short, plain]) await run.step();
    await expect(long.write("estimate", new Float32Array(SIZE))).rejects.toThrow("Set method.lag to 1");
    await short.write("estimate", new Float32Array(SIZE).fill(50));
    for (const run of [short, plain]) await run.step();
    expect(relativeError(await short.read("estimate"), await plain.read("estimate"))).toBeGreaterThan(1);
    for (const run of [long, short, plain]) await run.dispose();
  });
});

describe("on Lorenz-63, over a window in which the errors grow far from Gaussian", () => {
  const advance = integrate(lorenz63Tendency, { dt: 0.01, steps: 40 });
  const members = randomMatrix(6, 3, 5).mul(4).addRowVector([1.5, -1.5, 25]);
  const mean = members.mean("column");
  const observed = advance([2.6, -0.2, 24]);
  const STD = 0.01;
  const run = (changes, job) =>
    assimilate(
      holder.device,
      {
        model: createModel({ name: "lorenz63", dt: 0.01, stepsPerCycle: 40 }),
        initial: members.to1DArray(),
        observations: {
          table: ["x", "y", "z"].map((variable, index) => ({
            cycle: 1,
            variable,
            value: observed[index],
            std: STD,
          })),
        },
        method: { name: "ienks", members: 6, inflation: 1, ...changes },
      },
      job,
    );

  test("ienks finds the minimum of the nonlinear cost, which one step misses", async () => {
    const precision = inverse(sampleCovariance(members.to1DArray(), mean).mul(6 / 5));
    let start = [2.6, -0.2, 24];
    for (const _ of range(20)) {
      const slope = jacobian(advance, start).div(STD);
      const misfit = Matrix.columnVector(
        advance(start).map((value, index) => (observed[index] - value) / STD),
      );
      const pull = precision.mmul(Matrix.columnVector(mean.map((value, index) => value - start[index])));
      const step = inverse(slope.transpose().mmul(slope).add(precision)).mmul(
        slope.transpose().mmul(misfit).add(pull),
      );
      start = start.map((value, index) => value + step.get(index, 0));
    }
    const [moved, missed] = [
      Matrix.columnVector(start.map((value, index) => value - mean[index])),
      length(advance(start).map((value, index) => (observed[index] - value) / STD)),
    ];
    const least = (moved.dot(precision.mmul(moved)) + missed ** 2) / 2;
    const distance = ({ estimate }) => length(advance(start).map((value, index) => value - estimate[index]));
    const [result, once] = [await run({ iterations: 30 }), await run({ iterations: 1 })];
    expect(result.minimizations.converged).toBe(1);
    // The cost starts above a million, and a rise of 0.5 from its minimum is one standard deviation of the analysis.
    expect(Math.abs(result.curve[1].cost.final - least)).toBeLessThan(0.05);
    expect(distance(result)).toBeLessThan(Math.sqrt(3) * result.curve[1].spread.analysis);
    expect(distance(once)).toBeGreaterThan(10 * distance(result));
  });

  test("an iteration that is cut short is reported with the remedy, and ends finite", async () => {
    const warnings = [];
    const { estimate } = await run({ iterations: 2 }, { onWarning: (message) => warnings.push(message) });
    expect(warnings.join()).toMatch(/1 of 1 analyses did not converge.*raise method.iterations/);
    expect(estimate.every(Number.isFinite)).toBe(true);
  });
});
