import { expect, test } from "vitest";
import { computeVectors, createModel, defineModel, point } from "../../src/index.ts";
import { sum } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { dot, length } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const lorenz63 = createModel({ name: "lorenz63" });
const onAttractor = [1.509, -1.531, 25.46];

test(
  "Lorenz-63 has the published Lyapunov exponents, which sum to its divergence",
  SLOW_ON_WEBGPU,
  async () => {
    const { values, error } = await computeVectors(holder.device, lorenz63, onAttractor, {
      kind: "lyapunov",
      rank: 3,
      iterations: 2000,
      tolerance: 0,
    });
    expect(error).toBeLessThan(0.02);
    for (const [index, published] of [0.906, 0, -14.572].entries()) {
      expect(Math.abs(values[index] - published)).toBeLessThan(4 * error);
    }
    expect(sum(values)).toBeCloseTo(-(10 + 1 + 8 / 3), 2);
  },
);

test("the Hénon map's exponents are known well before the cap, and sum to log b", async () => {
  const result = await computeVectors(holder.device, createModel({ name: "henon" }), [0, 0], {
    kind: "lyapunov",
    rank: 2,
    iterations: 100_000,
    tolerance: 0.01,
  });
  expect(result.converged).toBe(true);
  expect(result.iterations).toBeLessThan(10_000);
  expect(Math.abs(result.values[0] - 0.419)).toBeLessThan(0.04);
  expect(sum(result.values)).toBeCloseTo(Math.log(0.3), 4);
});

test("a cycle too long for float32 to keep the vectors apart is an error, not a wrong exponent", async () => {
  const model = defineModel({ grid: point(), state: ["x", "y"], map: ({ x }) => ({ x, y: x }) });
  const attempt = computeVectors(holder.device, model, [1, 1], { kind: "lyapunov", rank: 2 });
  await expect(attempt).rejects.toThrow(/Lower model.stepsPerCycle/);
});

test("small bred vectors line up with the leading Lyapunov vector", async () => {
  const settings = { iterations: 40, tolerance: 0 };
  const leading = await computeVectors(holder.device, lorenz63, onAttractor, {
    ...settings,
    kind: "lyapunov",
    rank: 1,
  });
  const bred = await computeVectors(holder.device, lorenz63, onAttractor, {
    ...settings,
    kind: "bred",
    rank: 2,
    amplitude: 1e-4,
    start: [1, 0, 0, 0, 1, 1],
  });
  for (const vector of [bred.vectors.subarray(0, 3), bred.vectors.subarray(3)]) {
    expect(length(vector)).toBeCloseTo(1, 5);
    expect(Math.abs(dot(vector, leading.vectors))).toBeGreaterThan(0.99);
  }
});

test("bred vectors of a linear map grow by its dominant eigenvalue", async () => {
  const model = defineModel({
    grid: point(),
    state: ["x", "y"],
    map: ({ x, y }) => ({ x: x().mul(1.1).add(y), y: y().mul(0.01) }),
  });
  const { values, vectors, state } = await computeVectors(holder.device, model, [1, 0], {
    kind: "bred",
    rank: 2,
    iterations: 50,
  });
  for (const value of values) expect(value).toBeCloseTo(1.1, 4);
  expect(Math.abs(vectors[0])).toBeCloseTo(1, 5);
  expect(state[0] / 1.1 ** 50).toBeCloseTo(1, 4);
});
