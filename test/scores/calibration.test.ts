import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { inverseRootPoles } from "../../src/batched/inverse-root.ts";
import { calibrate } from "../../src/scores/calibration.ts";
import { range, sum } from "../../src/support/arrays.ts";

const scoreOf = (prediction, value) => calibrate(prediction, [{ site: 0, value, deviation: 0 }], () => 0);

/** The CRPS by its definition: the integral of the squared gap between two distribution functions. */
function integral(probability, value) {
  const step = 1e-3;
  return sum(
    range(40_000)
      .map((index) => -20 + (index + 0.5) * step)
      .map((x) => step * (probability(x) - Number(x > value)) ** 2),
  );
}

test.each([-4, 1.2, 2.1, 9])("the CRPS and rank of %d are those of the definition", (value) => {
  const members = [-1.5, 0.25, 0.5, -0.25, 1];
  const ensemble = scoreOf({ values: [2], variances: [0], anomalies: Matrix.rowVector(members) }, value);
  expect(ensemble.crps).toBeCloseTo(
    integral((x) => members.filter((member) => member + 2 < x).length / 5, value),
    3,
  );
  expect(ensemble.bins).toEqual([members.filter((member) => member + 2 < value).length]);

  const weights = [0.05, 0.4, 0.13, 0.3, 0.12];
  const probability = (x) => sum(weights.filter((_, member) => members[member] + 2 < x));
  const weighted = scoreOf(
    { values: [2], variances: [0], anomalies: Matrix.rowVector(members), weights },
    value,
  );
  expect(weighted.crps).toBeCloseTo(integral(probability, value), 3);
  expect(weighted.bins).toEqual([Math.min(9, Math.floor(10 * probability(value)))]);

  let [mass, below] = [0, 0];
  const accumulate = (x) => {
    const slice = (1e-3 * Math.exp(-((x - 2) ** 2) / 8)) / Math.sqrt(8 * Math.PI);
    mass += slice;
    if (x < value) below = mass;
    return mass - slice / 2;
  };
  const gaussian = scoreOf({ values: [2], variances: [4] }, value);
  expect(gaussian.crps).toBeCloseTo(integral(accumulate, value), 3);
  expect(gaussian.bins).toEqual([Math.floor(10 * below)]);
});

test.each([1, 30, 1e6, 1e13])("the poles give the inverse root from 1 to %d", (largest) => {
  for (const epsilon of [2 ** -23, 2 ** -52]) {
    const poles = inverseRootPoles(largest, epsilon);
    for (const x of range(201).map((index) => largest ** (index / 200))) {
      const root = sum(poles.map(({ shift, weight }) => weight / (x + shift)));
      // In float64 the poles' own rounding counts.
      expect(Math.abs(root * Math.sqrt(x) - 1)).toBeLessThan(epsilon + 64 * Number.EPSILON);
    }
  }
});
