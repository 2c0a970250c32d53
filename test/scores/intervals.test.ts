/** The intervals of a sweep's table, against printed tables and by how often they hold the true mean. */
import { expect, test } from "vitest";
import { range, sum } from "../../src/support/arrays.ts";
import { intervalOf, jackknife, meanOf, studentFactor } from "../../src/sweep/intervals.ts";
import { randomValues } from "../support/numbers.ts";

test.each([
  [1, 12.706],
  [2, 4.303],
  [3, 3.182],
  [4, 2.776],
  [9, 2.262],
  [30, 2.042],
  [120, 1.98],
  [99_999, 1.96],
])("Student's factor for %i degrees of freedom is the printed %f", (degrees, printed) => {
  expect(studentFactor(degrees)).toBeCloseTo(printed, 3);
});

test.each([2, 3, 10])("the interval from %i normal values holds their true mean 95 times in 100", (count) => {
  const trials = 4000;
  const uniform = randomValues(12 * count * trials, count);
  // Twelve uniform values about 0 add up to a nearly normal one.
  const normal = (index) => sum(Array.from(uniform.subarray(12 * index, 12 * index + 12)));
  const held = range(trials).filter((trial) => {
    const [low, high] = intervalOf(meanOf(range(count).map((index) => 5 + normal(trial * count + index))));
    return low < 5 && high > 5;
  });
  expect(Math.abs(held.length / trials - 0.95)).toBeLessThan(3 * Math.sqrt((0.95 * 0.05) / trials));
});

test("one value, or none, has no interval", () => {
  expect([intervalOf(meanOf([2])), intervalOf(meanOf([])), meanOf([]).mean]).toEqual([
    undefined,
    undefined,
    null,
  ]);
});

test("the jackknife of a ratio agrees with its textbook form", () => {
  const terms = [
    [1, 2],
    [4, 3],
    [2, 7],
    [5, 4],
  ];
  const partial = [11 / 14, 8 / 13, 10 / 9, 7 / 12];
  const centre = sum(partial) / 4;
  expect(jackknife(terms, ([above, below]) => above / below)).toEqual({
    mean: 0.75,
    standardError: expect.closeTo(Math.sqrt(0.75 * sum(partial.map((own) => (own - centre) ** 2))), 12),
    count: 4,
  });
});
