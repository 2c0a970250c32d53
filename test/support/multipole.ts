/** Measures the fast multipole product against the dense one. */
import { multipoleProduct } from "../../src/covariances/multipole/product.ts";
import { range } from "../../src/support/arrays.ts";
import { checkedPoints } from "../../src/support/points.ts";
import { randomValues, relativeError } from "./numbers.ts";
import { distance } from "./points.ts";

/**
 * Returns the relative error of each column, on evenly spaced rows. The second column is all ones, for which
 * errors add up, and the others are noise, for which the product cancels.
 */
export function productErrors({ job }, positions, kernel, { columns = 2, rows = 150 } = {}) {
  const count = positions.length;
  const given = randomValues(count * columns, 5).map((value, place) => (place % columns === 1 ? 1 : value));
  return job(async (scheduler) => {
    const points = checkedPoints(count, (node) => positions[node], "positions");
    const { order, apply } = multipoleProduct(scheduler, points, kernel, "The kernel");
    const source = scheduler.matrix("source", count, columns, () => given);
    const target = scheduler.matrix("target", count, columns);
    let stages = [];
    const pass = scheduler.record("product", (recorder) => {
      apply(recorder, target, source);
      stages = recorder.operations.flatMap(({ routine }) => routine?.name ?? []);
    });
    // The second run would show anything that the first left behind.
    await pass.run();
    await pass.run();
    const found = await scheduler.read(target);
    const sample = range(Math.min(rows, count)).map((index, _, all) =>
      Math.floor((index * count) / all.length),
    );
    const exact = sample.map((row) => {
      const sums = new Float64Array(columns);
      for (let other = 0; other < count; other++) {
        const weight = kernel(distance(positions[order[row]], positions[order[other]]));
        for (let column = 0; column < columns; column++)
          sums[column] += weight * given[other * columns + column];
      }
      return sums;
    });
    const errors = range(columns).map((column) =>
      relativeError(
        sample.map((row) => found[row * columns + column]),
        exact.map((sums) => sums[column]),
      ),
    );
    return { worst: Math.max(...errors), stages };
  });
}
