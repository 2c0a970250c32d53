/** @module-tag any-precision */
import { expect, test } from "vitest";
import { runExperiment } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";

const holder = useDevice();
const RING = {
  cycles: 6,
  burnIn: 2,
  model: { name: "lorenz96", size: 12, stepsPerCycle: 3 },
  initialError: 0.5,
  climatology: { spinUp: 2, snapshots: 14, spacing: 0.2 },
  observations: { std: 0.5 },
};
const run = (method, changes = {}) => runExperiment(holder.device, { ...RING, method, ...changes });

test.for([
  [{ name: "etkf", members: 7 }, [7, 0, 0]],
  // The basis is evolved once, and each iteration takes it back and forward again.
  [{ name: "svkf", rank: 5, iterations: 2 }, [1, 5 * 3, 5 * 2]],
  // Each tangent is a difference from one more run of the model.
  [{ name: "lfkf", rank: 5, iterations: 2 }, [1 + 5 * 3, 0, 0]],
  [{ name: "lfkf", rank: 5, iterations: 1, tangent: true }, [1, 5 * 2, 0]],
])("%o spends the model runs that a hand count gives", async ([method, [forecast, tangent, adjoint]]) => {
  const { modelRuns, curve } = await run(method);
  expect(modelRuns).toEqual({ forecast, tangent, adjoint });
  expect(curve[0].modelRuns).toEqual({ forecast: 0, tangent: 0, adjoint: 0 });
});

test("an iteration that stops early is charged only for what it ran", async () => {
  const { modelRuns } = await run({ name: "svkf", rank: 5, iterations: 50, tolerance: 1e3 });
  expect(modelRuns).toEqual({ forecast: 1, tangent: 5, adjoint: 5 });
});

test("a digital filter's steps count as their share of a cycle", async () => {
  // It takes 3 steps back and 3 forward, and one more each way to sum the last state: 8 steps, where a cycle has 3.
  const initialization = { cutoff: 0.3, span: 0.3, incremental: false };
  const model = { ...RING.model, dt: 0.05 };
  const { modelRuns } = await run({ name: "etkf", members: 7 }, { model, initialization });
  expect(modelRuns.forecast).toBeCloseTo(7 * (1 + 8 / 3), 6);
});

test("4dvar spends a tangent and an adjoint of its window in each iteration", async () => {
  const method = { name: "4dvar", window: 2, outerLoops: 1, iterations: 3, tolerance: 0, variances: "none" };
  const { modelRuns, curve } = await run({ ...method, shift: 2 });
  // The estimate's own forecast, the first guess and the trial of the step; and one adjoint for the gradient.
  expect(modelRuns).toEqual({ forecast: 3, tangent: 3, adjoint: 4 });
  expect(curve[5].modelRuns).toEqual({ forecast: 1, tangent: 0, adjoint: 0 });
  // A window that slides by one cycle is minimized twice as often.
  expect((await run({ ...method, shift: 1 })).modelRuns).toEqual({ forecast: 5, tangent: 6, adjoint: 8 });
});
