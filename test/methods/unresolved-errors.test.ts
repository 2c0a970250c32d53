/** What a reduced-rank filter does, and says, about the error outside its subspace. */

import { inverse, Matrix, SingularValueDecomposition } from "ml-matrix";
import { expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { Cycling } from "../../src/driver/cycling.ts";
import { runExperiment, startRun } from "../../src/index.ts";
import { likeliestNoiseFactor } from "../../src/methods/reduced-rank/unresolved-errors.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { logDeterminant } from "../support/kalman.ts";
import { length, randomMatrix, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const RING = {
  model: { name: "lorenz96", size: 40, dt: 0.05, stepsPerCycle: 2 },
  cycles: 20,
  burnIn: 10,
  climatology: { spinUp: 5, snapshots: 41, spacing: 0.5 },
  observations: { std: 0.1 },
};

test.each([
  [12, 4, 5],
  [5, 9, 30],
  [12, 4, 0.1],
])("the factor for %i observations, rank %i and innovations of %d is the likeliest", (sites, rank, size) => {
  const [observed, innovation] = [randomMatrix(sites, rank, 1), randomMatrix(sites, 1, 2).mul(size)];
  const deviance = (factor) => {
    const covariance = observed.mmul(observed.transpose()).add(Matrix.eye(sites).mul(factor));
    return (
      logDeterminant(covariance) + innovation.transpose().mmul(inverse(covariance)).mmul(innovation).get(0, 0)
    );
  };
  const trials = range(1000).map((index) => 1.01 ** index);
  const best = trials.reduce((one, other) => (deviance(other) < deviance(one) ? other : one));
  expect(Math.abs(Math.log(likeliestNoiseFactor(observed, innovation) / best))).toBeLessThan(0.05);
  expect(best > 1).toBe(size > 1);
});

test("the share of the error outside the subspace is that of a dense projection", () =>
  holder.job(async (scheduler) => {
    const run = new Cycling(scheduler, resolveExperiment({ ...RING, method: { name: "svkf", rank: 8 } }));
    await run.prepare({});
    await run.start(undefined, {});
    while (run.cycle < 3) await run.step();
    const [root, mean, truth] = await Promise.all(
      [run.filter.span, run.filter.mean, run.world.truth].map((matrix) => scheduler.read(matrix)),
    );
    const error = Matrix.columnVector(range(40).map((index) => mean[index] - truth[index]));
    const basis = new SingularValueDecomposition(Matrix.from1DArray(40, 8, root)).leftSingularVectors;
    const outside = 1 - (basis.transpose().mmul(error).norm() / error.norm()) ** 2;
    expect(outside).toBeGreaterThan(0.2);
    expect(await run.outsideSubspace()).toBeCloseTo(outside, 3);
  }));

test(
  "a rank below the number of growing directions is named, and so is the cause of the U",
  SLOW_ON_WEBGPU,
  async () => {
    const notesAt = async (method) =>
      (await runExperiment(holder.device, { ...RING, initialError: 1, method })).notes?.join("\n") ?? "";
    const low = await notesAt({ name: "svkf", rank: 3 });
    expect(low).toMatch(
      /All of the 3 leading singular vectors grew.*is below the number of growing directions.*raise method.rank/,
    );
    expect(low).toMatch(/histogram is a U.* \d+% of the error's variance lay outside the filter's subspace/);
    expect(await notesAt({ name: "lfkf", rank: 3 })).toMatch(
      /All of the 3 leading singular vectors grew at the run's end/,
    );
    // This ring has about 16 growing directions.
    for (const name of ["svkf", "lfkf"])
      expect(await notesAt({ name, rank: 34 })).not.toMatch(/vectors grew/);
  },
);

test("with a few precise sites the filter takes unresolved error for noise, warns, and restarts exactly", async () => {
  const experiment = {
    ...RING,
    observations: { network: "random", sites: 6, std: 0.01 },
    method: { name: "svkf", rank: 10 },
  };
  const warnings = [];
  const whole = await runExperiment(holder.device, experiment, {
    onWarning: (message) => warnings.push(message),
  });
  expect(warnings.join()).toMatch(/about to fit error from outside its subspace.*Observe more sites/);
  expect(whole.rmse.analysis).toBeLessThan(1.5 * whole.rmse.openLoop);

  const first = await startRun(holder.device, experiment);
  for (const _ of range(8)) await first.step();
  const from = await first.save();
  await first.dispose();
  const second = await startRun(holder.device, experiment, { from });
  for await (const _ of second);
  const resumed = await second.result();
  await second.dispose();
  expect(resumed.estimate).toEqual(whole.estimate);
  expect(resumed.warnings).toEqual(whole.warnings);
});

test(
  "such a filter stays near the attractor on every truth, although its spread grows without limit",
  SLOW_ON_WEBGPU,
  async () => {
    const observations = { network: "random", sites: 6, std: 0.3 };
    for (const seed of [1, 2, 3, 4, 5, 6]) {
      const experiment = { ...RING, seed, observations, method: { name: "svkf", rank: 10 } };
      const { rmse } = await runExperiment(holder.device, experiment);
      expect(rmse.analysis).toBeLessThan(2 * rmse.openLoop);
    }
  },
);

test(
  "with more sites than directions it analyses as the thesis does, and names the fit if it ends poorly",
  SLOW_ON_WEBGPU,
  async () => {
    const { warnings } = await runExperiment(holder.device, {
      ...RING,
      cycles: 30,
      initialError: 0.1,
      method: { name: "svkf", rank: 2 },
    });
    expect(warnings).toEqual([
      expect.stringMatching(/the filter fitted error from outside its subspace.*raise method.rank/),
    ]);
  },
);

test(
  "relativeInitialError puts the start, and its spread, that share of the way to an unrelated state",
  SLOW_ON_WEBGPU,
  async () => {
    const startWith = async (changes) => {
      const observations = { std: 1, firstCycle: 1 };
      const run = await startRun(holder.device, {
        ...RING,
        observations,
        method: { name: "ekf" },
        ...changes,
      });
      await run.step();
      const [estimate, truth, spread] = [
        await run.read("estimate"),
        await run.read("truth"),
        await run.read("spread"),
      ];
      await run.dispose();
      return { error: Array.from(estimate, (value, index) => value - truth[index]), spread: length(spread) };
    };
    const [far, near] = [await startWith({}), await startWith({ relativeInitialError: 0.1 })];
    expect(
      relativeError(
        near.error,
        far.error.map((own) => own / 10),
      ),
    ).toBeLessThan(1e-4);
    expect(near.spread / far.spread).toBeCloseTo(0.1, 4);
    await expect(startWith({ relativeInitialError: 0.1, initialError: 1 })).rejects.toThrow(/Keep one/);
  },
);
