/** The greedy network, against a dense Kalman filter in float64 that tries every site at every step. */

import { covariance, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { coefficient, defineModel, periodic, startRun } from "../../src/index.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { greedyChooser } from "../../src/networks/greedy-choice.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { randomState } from "../../src/worlds/free-run.ts";
import { rounding, useDevice } from "../support/device.ts";
import { randomValues } from "../support/numbers.ts";
import { jacobian, kalmanUpdate, observationAt } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const carried = (step, prior) => step.mmul(prior).mmul(step.transpose());

/** Returns the best sites in turn, each with the share of the forecast's variance that it removes. */
function exhaustive(prior, step, errors, count) {
  const size = errors.length;
  const varianceAfter = (sites) => {
    const observations = sites.map((site) => observationAt(site, size, 0, errors[site]));
    return carried(step, kalmanUpdate({ mean: errors, covariance: prior }, observations).covariance).trace();
  };
  const first = carried(step, prior).trace();
  const [sites, falls] = [[], []];
  for (const _ of range(count)) {
    const open = range(size).filter((site) => errors[site] > 0 && !sites.includes(site));
    const variances = open.map((site) => varianceAfter([...sites, site]));
    const least = Math.min(...variances);
    sites.push(open[variances.indexOf(least)]);
    falls.push(1 - least / first - sum(falls));
  }
  return { sites, falls };
}

describe("the choice of sites", () => {
  const randomMatrix = (rows, columns, seed) =>
    Matrix.from1DArray(rows, columns, randomValues(rows * columns, seed));
  const choose = (root, step, errors, count) =>
    holder.job(async (scheduler) => {
      const [onDevice, forecast, deviations] = [root, step.mmul(root), Matrix.columnVector(errors)].map(
        (own) => scheduler.matrix("states", own.rows, own.columns, () => own.to1DArray()),
      );
      const chooser = greedyChooser(scheduler, { root: onDevice, forecast, errors: deviations });
      await scheduler.prepare();
      const before = holder.device.counters().waits;
      return { choices: await chooser(count, {}), waits: holder.device.counters().waits - before };
    });

  test.each([
    ["more errors than elements", 30, 1],
    ["fewer errors than sites", 5, 1],
    ["precise observations", 30, 0.01],
  ])(
    "with %s, each site is the best, and lowers the variance as the Kalman filter does",
    async (_, columns, size) => {
      const [root, step] = [randomMatrix(19, columns, 1), randomMatrix(19, 19, 2)];
      // Every fourth element cannot be observed.
      const errors = Array.from(randomValues(19, 3), (own, site) =>
        site % 4 ? size * (1 + Math.abs(own)) : 0,
      );
      const { sites, falls } = exhaustive(root.mmul(root.transpose()), step, errors, 9);
      const { choices } = await choose(root, step, errors, 9);
      expect(choices.map(({ element }) => element)).toEqual(sites);
      for (const [index, { fall }] of choices.entries())
        expect(Math.abs(fall - falls[index])).toBeLessThan(rounding(2e-6) + 1e-14);
    },
  );

  test("a site that repeats an earlier one, or whose error dies out, gives way to a less variable one", async () => {
    const root = new Matrix([
      [9, 0, 0],
      [8, 0, 0],
      [0, 20, 0],
      [0, 0, 2],
    ]);
    const { choices } = await choose(root, Matrix.diag([1, 1, 0, 1]), [1, 1, 1, 1], 4);
    expect(choices.map(({ element }) => element)).toEqual([0, 3, 1]);
  });

  test("many sites come in order of their worth, with few waits", async () => {
    // With independent errors the order is that of the variances, and no site affects another.
    const deviations = range(140).map((site) => 1 + ((site * 37) % 140) / 140);
    const errors = deviations.map(() => 1);
    const { choices, waits } = await choose(Matrix.diag(deviations), Matrix.eye(140), errors, 135);
    const order = range(140).sort((left, right) => deviations[right] - deviations[left]);
    expect(choices.map(({ element }) => element)).toEqual(order.slice(0, 135));
    expect(waits).toBeLessThan(10);
  });
});

describe("a greedy network", () => {
  const [SIZE, SNAPSHOTS] = [14, 24];
  const [rates, shifts] = [1, 2].map((seed) => randomValues(SIZE, seed));
  const modelOf = (map, draw = (uniform, i) => (1 + (i % 3)) * uniform()) =>
    defineModel({
      grid: periodic(SIZE),
      state: ["x"],
      map,
      randomState: (uniform) => ({ x: (i) => draw(uniform, i) }),
    });
  const changing = ({ x }, clock) => ({
    x: x(0)
      .mul(coefficient((i) => 1 + rates[i] / 4))
      .add(
        x(1)
          .mul(coefficient((i) => shifts[i] / 4))
          .mul(clock((time) => 1 + time)),
      ),
  });
  const stepOf = (cycle) =>
    jacobian(
      (x) => x.map((own, i) => own * (1 + rates[i] / 4) + (x[(i + 1) % SIZE] * shifts[i] * cycle) / 4),
      [...rates],
      1,
    );
  const stepsOf = (cycles) =>
    range(cycles).reduce((all, cycle) => stepOf(cycle + 1).mmul(all), Matrix.eye(SIZE));

  async function sitesOf(model, observations, changes = {}, job = {}) {
    const experiment = {
      model,
      cycles: 1,
      climatology: { snapshots: SNAPSHOTS },
      observations: { network: "greedy", sites: 6, ...observations },
      method: { name: "etkf", members: 4 },
      ...changes,
    };
    const run = await startRun(holder.device, experiment, job);
    try {
      for await (const _ of run);
      return run.observations().map(({ at }) => at[0]);
    } finally {
      await run.dispose();
    }
  }

  test.each([
    { std: 0.3 },
    { std: 0.3, lead: 1 },
    { std: 5, lead: 2 },
    { relativeStd: 0.2, visibility: true, directions: 2 },
  ])("with %j is the Kalman filter's choice for the climatology's covariance", async (settings) => {
    const { std, relativeStd, lead = 3 } = settings;
    const model = modelOf(changing);
    const climate = covariance(
      new Matrix(
        range(SNAPSHOTS).map((index) => randomState(model, new RandomStream(0, "restState"), index)),
      ),
    );
    const errors = climate.diag().map((variance) => std ?? relativeStd * Math.sqrt(variance));
    expect(await sitesOf(model, settings)).toEqual(exhaustive(climate, stepsOf(lead), errors, 6).sites);
  });

  test("depends neither on the seed, the method nor the model's units", SLOW_ON_WEBGPU, async () => {
    const tiny = modelOf(changing, (uniform, i) => 1e-12 * (1 + (i % 3)) * uniform());
    const others = { seed: 5, method: { name: "etkf", members: 7 } };
    expect(await sitesOf(tiny, { std: 0.3e-12 }, others)).toEqual(
      await sitesOf(modelOf(changing), { std: 0.3 }),
    );
  });

  test("warns only if its sample is too small for its sites", SLOW_ON_WEBGPU, async () => {
    const warnings = [];
    const job = { onWarning: (warning) => warnings.push(warning) };
    for (const snapshots of [7, 6]) await sitesOf(modelOf(changing), {}, { climatology: { snapshots } }, job);
    expect(warnings.filter((warning) => warning.includes("climatology.snapshots"))).toEqual([
      expect.stringMatching(/6 sites are chosen from only 6 snapshots/),
    ]);
  });

  test.each([
    [{ sites: 15 }, /sites is 15, and the state has only 14 unknowns/],
    [{ lead: 0 }, /observations.lead.*from 1 to 1000/],
    [{ lead: 1.5 }, /observations.lead.*from 1 to 1000/],
    [{ moving: true }, /needs another observations.network/],
    [{ directions: 3 }, /directions applies only to a targeted network/],
    [{ network: "random", lead: 3 }, /needs another observations.network: greedy/],
  ])("refuses %j", async (settings, message) => {
    await expect(sitesOf(modelOf(changing), settings)).rejects.toThrow(message);
  });

  test.each([
    ["never varies", modelOf(changing, () => 1), /only 0 would lower.*never vary/],
    [
      "varies at only four nodes",
      modelOf(changing, (uniform, i) => (i < 4 ? uniform() : 0.7)),
      /sites is 6, and only 4 would lower the forecast's error/,
    ],
    [
      "forgets its state",
      modelOf(({ x }) => ({ x: x(0).mul(0).add(0.7) })),
      /only 0 would lower.*forgets them/,
    ],
    [
      "blows up",
      modelOf(({ x }) => ({ x: x(0).mul(1e4) })),
      /blew up in cycle 4, in snapshot 1 of the network's design/,
    ],
  ])("says so if the model %s", async (_, model, message) => {
    await expect(sitesOf(model, { std: 0.3, lead: 4 })).rejects.toThrow(message);
  });
});
