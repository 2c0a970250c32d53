import { expect, test } from "vitest";
import { createModel, forecast, presets, RunError, verifyModel } from "../../src/index.ts";
import { MODEL_SCHEMAS } from "../../src/models/catalogue.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { MODEL_CASES, TAGGED_MODEL_CASES } from "../support/model-cases.ts";
import { figures, fixture, relativeError } from "../support/numbers.ts";
import { integrate, lorenz63Tendency, lorenz96State, lorenz96Tendency } from "../support/reference.ts";
import { LONG, SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

test("every built-in model has a case", () => {
  expect(MODEL_CASES.map(([name]) => name)).toEqual(Object.keys(MODEL_SCHEMAS));
});

const ocean = (name) => [name, presets[name].experiment.model, fixture(`${name}.start`)];

testFor([
  ...TAGGED_MODEL_CASES,
  ...tagged(SLOW_ON_WEBGPU, [ocean("qg-small"), ocean("sakov2008-qg")]),
  ...tagged(LONG, [ocean("ahanin2008-qg")]),
])(
  "%s passes the adjoint identity, the Taylor test and batch against single",
  async ([_, settings, state], { annotate }) => {
    const { adjoint, taylor, batch } = await verifyModel(holder.device, createModel(settings), { state });
    await annotate(figures({ adjoint: adjoint.error, taylor: taylor.error, batch: batch.error }));
    expect(adjoint.error).toBeLessThan(IS_DOUBLE ? 1e-12 : 1e-5);
    expect(taylor.error).toBeLessThan(IS_DOUBLE ? 1e-7 : 1e-3);
    expect(batch.error).toBeLessThan(1e-5);
    // The remainder falls as the step squared, here elevenfold, unless it is down to rounding already.
    const [larger, smaller] = taylor.remainders;
    expect(smaller.remainder).toBeLessThan(Math.max(larger.remainder / 8, 1e-4));
  },
);

/** The double sum of Lorenz (2005), for an odd K. */
const lorenz2Tendency = (smoothing) => (x) => {
  const at = (index) => x[(index + 3 * x.length) % x.length];
  const offsets = Array.from({ length: smoothing }, (_, index) => index - (smoothing - 1) / 2);
  const terms = (n) =>
    offsets.flatMap((j) =>
      offsets.map(
        (i) =>
          at(n - smoothing + j - i) * at(n + smoothing + j) -
          at(n - 2 * smoothing - i) * at(n - smoothing - j),
      ),
    );
  return x.map((value, n) => terms(n).reduce((total, term) => total + term) / smoothing ** 2 - value + 14);
};

test.each([
  [
    { name: "lorenz2", size: 37, smoothing: 5 },
    lorenz96State(37),
    integrate(lorenz2Tendency(5), { dt: 0.025, steps: 4 }),
  ],
  [{ name: "advection", size: 7, stepsPerCycle: 1 }, [1, 2, 3, 4, 5, 6, 7], () => [6, 7, 1, 2, 3, 4, 5]],
  [
    { name: "lorenz96", size: 37, forcing: 10 },
    lorenz96State(37),
    integrate(lorenz96Tendency(10), { dt: 0.05, steps: 2 }),
  ],
  [{ name: "lorenz63" }, [1.5, -1.5, 25.5], integrate(lorenz63Tendency, { dt: 0.01, steps: 50 })],
  [
    { name: "henon" },
    [0.5, 0.25],
    ([x, y]) => [1.4 - (1.4 - x * x + 0.3 * y) ** 2 + 0.3 * x, 1.4 - x * x + 0.3 * y],
  ],
])("%o follows its equations", async (settings, state, reference) => {
  expect(
    relativeError(await forecast(holder.device, createModel(settings), state, 2), reference(state)),
  ).toBeLessThan(1e-5);
});

test("a member that leaves the Hénon map's basin stops the forecast in that cycle", async () => {
  const states = [0, 0, 0.1, 0, 0, 0.2, 3, 0, 0.3, 0];
  let [x, y, lastCycle] = [3, 0, 0];
  for (; Math.abs(x) <= 1e15; lastCycle++) [x, y] = [1.4 - x * x + 0.3 * y, x];
  let finished = 0;
  const attempt = forecast(holder.device, createModel({ name: "henon" }), states, 100, {
    onProgress: ({ done }) => {
      finished = done;
    },
  });
  await expect(attempt).rejects.toThrow(RunError);
  await expect(attempt).rejects.toThrow(new RegExp(`cycle ${lastCycle}, in member 3 .*basin of attraction`));
  expect(finished).toBe(lastCycle - 1);
});

test("a time step that is too long is named as the likely cause", async () => {
  const model = createModel({ name: "lorenz96", dt: 0.5, stepsPerCycle: 20 });
  await expect(forecast(holder.device, model, lorenz96State(40), 5)).rejects.toThrow(
    /cycle 1, in member 0 .*lower model.dt \(now 0.5\)/,
  );
});
