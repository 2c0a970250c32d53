import { expect, test } from "vitest";
import { calibrate } from "../../src/scores/calibration.ts";
import { explainHistogram } from "../../src/scores/histogram-shape.ts";
import { range } from "../../src/support/arrays.ts";

/** The quantiles of a standard normal variable, near enough, by the logistic curve. */
const NORMAL = range(600).map((index) => Math.log((index + 0.5) / (599.5 - index)) / 1.75);

/** Explains the histogram of errors drawn as `bias` + `size` z, where each site has the spread `spreadAt`. */
function explain({ size = 1, bias = 0, spreadAt = () => 1, ...others }) {
  const variances = NORMAL.map((_, site) => spreadAt(site) ** 2);
  const verifiers = NORMAL.map((draw, site) => ({ site, value: bias + size * draw, deviation: 0 }));
  const { bins } = calibrate({ values: NORMAL.map(() => 0), variances }, verifiers, () => 0);
  return explainHistogram({
    rankHistogram: range(10).map((bin) => bins.filter((own) => own === bin).length),
    rmse: { forecast: Math.hypot(size, bias) },
    spread: { forecast: Math.sqrt(variances.reduce((total, own) => total + own) / variances.length) },
    innovations: { x: { count: 600, varianceRatio: size ** 2 } },
    growingDirections: null,
    ...others,
  });
}

test("each shape of the rank histogram is put down to what made it", () => {
  expect(explain({})).toBeUndefined();
  expect(explain({ size: 2 })).toMatch(
    /is a U. The spread is too small: the forecast's error is 2(.0)? times/,
  );
  expect(explain({ spreadAt: (site) => (site % 10 ? 0.2 : 3.1) })).toMatch(/is a U.*wrong places/);
  expect(explain({ size: 2, outsideSubspace: 0.52 })).toMatch(/is a U.* 52% .*outside the filter's subspace/);
  expect(explain({ size: 2, outsideSubspace: 0.01 })).toMatch(/The spread is too small/);
  expect(explain({ size: 2, rmse: undefined })).toMatch(/is a U. The innovations are 2(.0)? times/);
  expect(explain({ size: 0.5 })).toMatch(/is a dome/);
  expect(explain({ bias: 1 })).toMatch(/slopes: the forecast is mostly too low/);
  expect(explain({ bias: -1 })).toMatch(/slopes: the forecast is mostly too high/);
});

test("a short run's histogram is not explained", () => {
  expect(explain({ rankHistogram: [9, 0, 0, 0, 9] })).toBeUndefined();
});
