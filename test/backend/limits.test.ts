/** @module-tag any-precision */
import { describe, expect, test } from "vitest";
import { createModel, forecast } from "../../src/index.ts";
import { gram, recordMean, squaredLengths } from "../../src/linalg/reductions.ts";
import { SparseOperator } from "../../src/linalg/sparse.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { integrate, lorenz96Tendency } from "../support/reference.ts";
import { LONG } from "../support/tags.ts";

describe("work past the device's limits", () => {
  // WebGPU's baseline, and llvmpipe's own limit.
  const bindingLimit = 2 ** 27;
  const holder = useDevice({ overrides: { bindingLimit } });
  const step = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 1, stepper: "euler" });

  /** A ring that repeats a short one, so that its forecast repeats the short one's. */
  async function checkRepeatedRing(size, members) {
    const period = 50;
    const patterns = range(members).map((member) => randomValues(period, member));
    const states = Float32Array.from(
      { length: size * members },
      (_, index) => patterns[Math.floor(index / size)][index % period],
    );
    const result = await forecast(
      holder.device,
      createModel({ name: "lorenz96", size, stepper: "euler" }),
      states,
      1,
    );
    const expected = patterns.map(step);
    let largest = 0;
    for (let index = 0; index < result.length; index++) {
      largest = Math.max(
        largest,
        Math.abs(result[index] - expected[Math.floor(index / size)][index % period]),
      );
    }
    expect(largest).toBeLessThan(1e-6);
  }

  test("an ensemble larger than one binding", LONG, async () => {
    expect(1_000_000 * 37 * 4).toBeGreaterThan(bindingLimit);
    await checkRepeatedRing(1_000_000, 37);
  });

  test("a dispatch of more than 65,535 workgroups", () => checkRepeatedRing(9_000_000, 1));

  test("sums longer than a loop may run", () =>
    holder.job(async (scheduler) => {
      const count = 200_000;
      const ones = (rows, columns) =>
        scheduler.matrix("ones", rows, columns, () => new Float32Array(rows * columns).fill(1));
      const [tall, wide] = [ones(count, 1), ones(2, count)];
      const [mean, gathered] = [scheduler.matrix("mean", 2, 1), scheduler.matrix("sum", 1, 1)];
      const operator = new SparseOperator(scheduler, {
        rows: 1,
        columns: count,
        entries: count,
        longestRow: count,
      });
      await operator.set([range(count).map((column) => [column, 1])]);
      await scheduler
        .record("test", (pass) => {
          recordMean(pass, mean, wide);
          operator.recordApply(pass, gathered, tall);
        })
        .run();
      expect(await squaredLengths(scheduler, tall)()).toEqual([count]);
      expect((await gram(scheduler, tall)()).get(0, 0)).toBe(count);
      expect((await scheduler.read(gathered))[0]).toBe(count);
      expect(relativeError(await scheduler.read(mean), [1, 1])).toBeLessThan(1e-4);
    }));
});
