/** @module-tag validation */
/** A field of inflation factors against one adaptive factor and the best fixed one, on an unevenly observed ring. */
import { expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { Cycling } from "../../src/driver/cycling.ts";
import { resultOf } from "../../src/driver/result.ts";
import { presets } from "../../src/index.ts";
import { median, range, sum } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache, seeds } from "../support/experiments.ts";

const { job } = useDevice();
const cache = memoryCache();

/** Every node of the first half is observed, and every fourth of the second. */
const at = range(40)
  .filter((node) => node < 20 || node % 4 === 2)
  .map((node) => [node]);

async function mediansOf(changes, inflation) {
  const runs = [];
  for (const seed of seeds(5)) {
    const experiment = resolveExperiment({
      ...presets["sakov2008-l96"].experiment,
      ...changes,
      seed,
      cycles: 1400,
      observations: { network: "listed", at, std: 1 },
      method: { name: "letkf", members: 10, radius: 11, inflation },
    });
    const scores = await job(async (scheduler) => {
      const run = new Cycling(scheduler, experiment);
      await run.prepare({});
      await run.start(cache, {});
      while (run.cycle < experiment.cycles) await run.step();
      const { inflationFactors } = run.filter.state.matrices;
      const factors = inflationFactors ? await scheduler.read(inflationFactors) : [];
      const [dense, sparse] = [0, 20].map((first) => sum(factors.slice(first, first + 20)) / 20);
      return { rmse: (await resultOf(run, {})).rmse.analysis, dense, sparse };
    });
    runs.push(scores);
  }
  const [rmse, dense, sparse] = ["rmse", "dense", "sparse"].map((key) => median(runs.map((run) => run[key])));
  return { rmse, dense, sparse, all: runs.map((run) => run.rmse.toFixed(3)).join(" ") };
}

test.for([
  ["a perfect model", {}, [1.01, 1.02, 1.03, 1.05, 1.08]],
  ["a forcing of 8 against the truth's 9", { truthModel: { forcing: 9 } }, [1.02, 1.04, 1.06, 1.08, 1.1]],
])("the field of factors with %s", async ([_, changes, candidates], { annotate }) => {
  const scores = new Map();
  for (const inflation of ["adaptive-field", "adaptive", ...candidates]) {
    const own = await mediansOf(changes, inflation);
    scores.set(inflation, own);
    await annotate(`${inflation}: median ${own.rmse.toFixed(3)} of ${own.all}`);
  }
  const field = scores.get("adaptive-field");
  await annotate(
    `last factors: ${field.dense.toFixed(3)} where dense, ${field.sparse.toFixed(3)} where sparse`,
  );
  const tuned = Math.min(...candidates.map((inflation) => scores.get(inflation).rmse));
  expect(field.rmse).toBeLessThan(1.1 * tuned);
  expect(field.rmse).toBeLessThan(1.05 * scores.get("adaptive").rmse);
});
