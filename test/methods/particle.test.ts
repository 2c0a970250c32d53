/** The particle filter against the Kalman filter, Bayes's rule by quadrature, and what resampling must keep. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import {
  assimilate,
  createModel,
  defineModel,
  ifPositive,
  periodic,
  point,
  presets,
  runExperiment,
} from "../../src/index.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { resampler } from "../../src/methods/particle/resampling.ts";
import { effectiveSize, systematicPicks, tempered } from "../../src/methods/particle/weights.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { denseFilter, deviationsOf, sampleCovariance } from "../support/kalman.ts";
import { length, randomMatrix, randomValues, relativeError } from "../support/numbers.ts";
import { observationAt } from "../support/reference.ts";

const holder = useDevice();

test("on a linear model it tends to the Kalman filter as it grows", async () => {
  const model = defineModel({
    grid: periodic(3),
    state: ["x"],
    map: ({ x }) => ({ x: x().mul(0.7).add(x(1).mul(0.4)) }),
  });
  const values = randomValues(12, 2);
  const table = range(12).map((index) => ({
    cycle: index >> 1,
    x: index % 3,
    value: 2 * values[index],
    std: 0.6,
  }));
  const exact = denseFilter({
    start: { mean: [1, 0, -1], covariance: Matrix.eye(3) },
    cycles: 5,
    stepAt: () =>
      new Matrix([
        [0.7, 0.4, 0],
        [0, 0.7, 0.4],
        [0.4, 0, 0.7],
      ]),
    noise: Matrix.eye(3).mul(0.25),
    observationsAt: (cycle) =>
      table.filter((row) => row.cycle === cycle).map(({ x, value, std }) => observationAt(x, 3, value, std)),
  });
  const spread = length(deviationsOf(exact.last));
  const errorsWith = async (members) => {
    const errors = [];
    for (const seed of [1, 2, 3]) {
      const result = await assimilate(holder.device, {
        model,
        initial: [1, 0, -1],
        initialError: 1,
        modelError: 0.5,
        observations: { table },
        method: { name: "particle", members },
        seed,
      });
      expect(result.figures.resamplings).toBeGreaterThan(0);
      errors.push([
        length(exact.last.mean.map((value, index) => value - result.estimate[index])) / spread,
        (result.curve[5].spread.analysis * Math.sqrt(3)) / spread - 1,
        result.logLikelihood - exact.logLikelihood,
      ]);
    }
    return new Matrix(errors)
      .transpose()
      .to2DArray()
      .map((own) => length(own) / Math.sqrt(3));
  };
  const [few, many] = [await errorsWith(100), await errorsWith(10_000)];
  // A hundred times the particles leave a tenth of the sampling error, and the regularization's bias falls more slowly.
  for (const kind of range(3)) expect(many[kind]).toBeLessThan(few[kind] / 3);
  expect(many[0]).toBeLessThan(0.05);
  expect(many[1]).toBeLessThan(0.03);
  expect(many[2]).toBeLessThan(0.15);
});

test("it keeps both modes of a posterior that no Gaussian fits", async () => {
  const { estimate, samples, spread } = await assimilate(holder.device, {
    model: defineModel({ grid: point(), state: ["x"], map: ({ x }) => ({ x: x() }) }),
    initial: [0.2],
    initialError: 1,
    observations: {
      table: [{ cycle: 1, variable: "square", value: 2, std: 0.5 }],
      operators: { square: { reads: ["x"], value: (x) => x ** 2 } },
    },
    burnIn: 0,
    method: { name: "particle", members: 20_000, samples: 1000 },
  });
  const places = range(4001).map((index) => (index - 2000) / 400);
  const density = places.map((x) => Math.exp(-((x - 0.2) ** 2) / 2 - ((x ** 2 - 2) / 0.5) ** 2 / 2));
  const expected = (of) => sum(places.map((x, index) => of(x) * density[index])) / sum(density);
  const mean = expected((x) => x);
  // About 4000 particles count, so the mean's standard error is 0.02 and that of a share of 1000 samples 0.016.
  expect(Math.abs(estimate[0] - mean)).toBeLessThan(0.07);
  expect(Math.abs(spread.analysis - Math.sqrt(expected((x) => (x - mean) ** 2)))).toBeLessThan(0.03);
  for (const isInside of [(x) => x < -1, (x) => Math.abs(x) < 0.7])
    expect(Math.abs(samples.filter(isInside).length / 1000 - expected(isInside))).toBeLessThan(0.055);
});

test("particles that run far away cost the others none of their digits", async () => {
  // A particle beyond 2 is thrown to 1e9 or so, and the others stay where they are.
  const thrown = ({ x }) => ({ x: x().add(ifPositive(x().sub(2), x().mul(1e9), 0)) });
  const estimateWith = async (map) =>
    (
      await assimilate(holder.device, {
        model: defineModel({ grid: point(), state: ["x"], map }),
        initial: [0],
        initialError: 1,
        observations: { table: [{ cycle: 1, x: 0, value: 0.3, std: 0.2 }] },
        burnIn: 0,
        method: { name: "particle", members: 500 },
      })
    ).estimate[0];
  expect(await estimateWith(thrown)).toBeCloseTo(await estimateWith(({ x }) => ({ x: x() })), 5);
});

describe("resampling", () => {
  test("copies each particle as often as its weight says, to within one", () => {
    const raw = Array.from(randomValues(50, 6), (value) => value ** 4);
    const weights = raw.map((value) => value / sum(raw));
    for (const start of [0, 0.37, 1 - 2 ** -53]) {
      const picks = systematicPicks(weights, 50, start);
      for (const [particle, weight] of weights.entries())
        expect(Math.abs(picks.filter((pick) => pick === particle).length - 50 * weight)).toBeLessThan(1);
    }
  });

  test("flattens collapsed weights just enough, however wide their range", () => {
    for (const gap of [10, 1e4, 1e30])
      expect(
        effectiveSize(
          tempered(
            range(20).map((index) => -gap * index),
            3,
          ),
        ),
      ).toBeCloseTo(3, 2);
  });

  test.each([
    [3, 400],
    [30, 20],
  ])(
    "of %d elements and %d particles parts only the copies, by noise of the weighted covariance",
    (size, count) =>
      holder.job(async (scheduler) => {
        const old = randomMatrix(size, size, 3).mmul(randomMatrix(size, count, 4));
        const weights = range(count).map((index) => (index < 4 ? [0.4, 0.3, 0.2, 0.1][index] : 0));
        const picks = range(count).map((index) =>
          index === count - 1 ? 3 : Math.floor((3 * index) / count),
        );
        const particles = scheduler.matrix("test", size, count);
        const resample = resampler(scheduler, particles, new RandomStream(1, "jitter"));
        const noise = [];
        for (const draw of range(Math.ceil(2000 / count))) {
          await scheduler.write(particles, old.to1DArray());
          await resample({ picks, weights, bandwidth: 0.5, draw });
          const moved = Matrix.from1DArray(size, count, await scheduler.read(particles))
            .sub(old.subMatrixColumn(picks))
            .transpose()
            .to2DArray();
          expect(length(moved.pop())).toBeLessThan(1e-5);
          noise.push(...moved.flat());
        }
        const centred = old.clone().subColumnVector(old.mmul(Matrix.columnVector(weights)));
        const covariance = centred
          .clone()
          .mulRowVector(weights)
          .mmul(centred.transpose())
          .mul(0.25 / (1 - 0.3));
        // 2000 draws in three dimensions leave about sqrt(4 / 2000).
        expect(relativeError(sampleCovariance(noise, new Array(size).fill(0)), covariance)).toBeLessThan(
          0.12,
        );
      }),
  );
});

test("weights that collapse are reported with the remedy, and the run stays finite", async () => {
  const warnings = [];
  const { estimate, spread } = await runExperiment(
    holder.device,
    {
      ...presets["sakov2008-l96"].experiment,
      cycles: 8,
      burnIn: 0,
      truthStart: "initial",
      initialError: 1,
      observations: { network: "all", std: 1e-3 },
      method: { name: "particle", members: 20 },
    },
    { onWarning: (message) => warnings.push(message) },
  );
  expect(warnings.join()).toMatch(
    /collapsed onto one particle in 9 of 9 analyses, first in cycle 0.*use letkf/,
  );
  expect(estimate.every(Number.isFinite)).toBe(true);
  expect(spread.forecast).toBeGreaterThan(0.1);
});

test("more particles and elements than the host can factorize are refused before any work", () =>
  expect(
    runExperiment(holder.device, {
      model: createModel({ name: "lorenz96", size: 4000 }),
      observations: { network: "random", sites: 2, std: 1 },
      cycles: 2,
      method: { name: "particle", members: 3000 },
    }),
  ).rejects.toThrow(/is 3000, and the limit is 2048.*Use fewer particles/));
