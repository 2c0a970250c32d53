import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import {
  coefficient,
  createModel,
  defineModel,
  euler,
  forecast,
  InputError,
  linearize,
  periodic,
  RunError,
  rk4,
} from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { BYTES, IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { dot, length, randomValues, relativeError } from "../support/numbers.ts";
import { lorenz96State } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const SIZE = 12;
const CLOSE = IS_DOUBLE ? 1e-10 : 1e-4;
const start = lorenz96State(SIZE);
const identity = Matrix.eye(SIZE).to1DArray();

const forcingAt = (i) => 8 + Math.cos(i);
const forcing = coefficient(forcingAt);
const ring = defineModel({
  grid: periodic(SIZE),
  state: ["x"],
  tendency: ({ x }) => ({ x: x(1).sub(x(-2)).mul(x(-1)).sub(x).add(forcing) }),
  stepper: rk4(0.05),
  stepsPerCycle: 2,
  coefficients: { forcing },
});

/** Steps the same ring in complex numbers, each a pair of its real and imaginary parts. */
function complexForecast(state, forcings, steps) {
  const plus = (left, factor, right) =>
    left.map(([a, b], i) => [a + factor * right[i][0], b + factor * right[i][1]]);
  const slope = (x) =>
    x.map(([re, im], i) => {
      const [ahead, behind, farther] = [1, -1, -2].map((offset) => x.at((i + offset) % SIZE));
      const [a, b, [c, d]] = [ahead[0] - farther[0], ahead[1] - farther[1], behind];
      return [a * c - b * d - re + forcings[i][0], a * d + b * c - im + forcings[i][1]];
    });
  return range(steps).reduce((x) => {
    const first = slope(x);
    const second = slope(plus(x, 0.025, first));
    const third = slope(plus(x, 0.025, second));
    const fourth = slope(plus(x, 0.05, third));
    return plus(x, 0.05 / 6, plus(plus(first, 1, fourth), 2, plus(second, 1, third)));
  }, state);
}

/** Row k is the derivative of the forecast along element k of the state, or of the forcing, by a complex step. */
function complexStep(cycles, along, state = start, forcings = range(SIZE).map(forcingAt)) {
  const lift = (values, index) => Array.from(values, (value, i) => [value, i === index ? 1e-30 : 0]);
  return new Matrix(
    range(SIZE).map((k) =>
      complexForecast(
        lift(state, along === "state" ? k : -1),
        lift(forcings, along === "forcing" ? k : -1),
        2 * cycles,
      ).map(([, im]) => im / 1e-30),
    ),
  );
}

async function using(options, work, [model, state] = [ring, start]) {
  const linear = await linearize(holder.device, model, state, options);
  await work(linear).finally(linear.dispose);
  expect(holder.device.counters().liveBytes).toBe(0);
}

test.each([
  ["the whole forecast stored", undefined],
  ["most of it forecast again", 30 * SIZE * BYTES],
])("the tangent and the adjoint are the complex-step Jacobian, with %s", (_, trajectoryMemory) =>
  using({ cycles: 5, trajectoryMemory }, async (linear) => {
    const jacobian = complexStep(5, "state");
    expect(relativeError(linear.end, await forecast(holder.device, ring, start, 5))).toBeLessThan(
      rounding(1e-5),
    );
    expect(relativeError(await linear.tangent(identity), jacobian)).toBeLessThan(CLOSE);
    expect(relativeError(await linear.adjoint(identity), jacobian.transpose())).toBeLessThan(CLOSE);
    // Calls that are not awaited run in turn, and batches of other sizes come and go.
    const batches = [1, 3, 2, 1].map((count) => linear.tangent(identity.slice(0, count * SIZE)));
    for (const batch of await Promise.all(batches))
      expect(relativeError(batch, jacobian.to1DArray().slice(0, batch.length))).toBeLessThan(CLOSE);
  }),
);

test("the derivatives for a coefficient are the complex step's, also after a move", () =>
  using({ cycles: 3, coefficients: ["forcing"] }, async (linear) => {
    const check = async (...point) => {
      const [byState, byForcing] = ["state", "forcing"].map((along) => complexStep(3, along, ...point));
      const { state, coefficients } = await linear.gradient(identity);
      expect(relativeError(state, byState.transpose())).toBeLessThan(CLOSE);
      expect(relativeError(coefficients.forcing, byForcing.transpose())).toBeLessThan(CLOSE);
      expect(relativeError(await linear.tangent(identity), byState)).toBeLessThan(CLOSE);
      expect(
        relativeError(await linear.tangent(identity, { forcing: identity }), byState.add(byForcing)),
      ).toBeLessThan(CLOSE);
    };
    await check();
    const compiled = holder.device.counters().pipelinesCreated;
    const [state, forcings] = [start.toReversed(), range(SIZE).map((i) => 5 + i / 4)];
    const real = (values) => Array.from(values, (value) => [value, 0]);
    const end = await linear.moveTo(state, { forcing: forcings });
    expect(linear.end).toBe(end);
    expect(
      relativeError(
        end,
        complexForecast(real(state), real(forcings), 6).map(([re]) => re),
      ),
    ).toBeLessThan(CLOSE);
    await check(state, forcings);
    expect(holder.device.counters().pipelinesCreated).toBe(compiled);
  }));

test("the window follows the model's clock from its start time, over more cycles than keep a trajectory", () => {
  const growth = defineModel({
    grid: periodic(1),
    state: ["u"],
    tendency: ({ u }, clock) => ({ u: u().mul(clock(Math.sin)) }),
    stepper: euler(0.125),
  });
  const factor = range(100).reduce((product, step) => product * (1 + 0.125 * Math.sin(3 + step / 8)), 1);
  const check = async (linear) => {
    for (const result of [linear.end, await linear.adjoint([1]), await linear.tangent([1])])
      expect(result[0] / factor).toBeCloseTo(1, IS_DOUBLE ? 12 : 5);
  };
  return using({ cycles: 100, startTime: 3 }, check, [growth, [1]]);
});

test("an ocean's gradient for the wind matches a difference of two forecasts", SLOW_ON_WEBGPU, async () => {
  const ocean = (wind) => createModel({ name: "qg", nx: 17, ny: 33, stepsPerCycle: 5, state: "psi", wind });
  const state = await forecast(holder.device, ocean(1), new Float32Array(17 * 33), 20);
  const weights = randomValues(17 * 33, 1);
  const sumAt = async (wind) => dot(weights, await forecast(holder.device, ocean(wind), state, 2));
  const difference = ((await sumAt(1.05)) - (await sumAt(0.95))) / 0.1;
  const curl = range(17 * 33).map((node) => -Math.sin((2 * Math.PI * Math.floor(node / 17)) / 32));
  const check = async (linear) => {
    const { windCurl } = (await linear.gradient(weights)).coefficients;
    expect(Math.abs(dot(windCurl, curl) - difference)).toBeLessThan(1e-4 * length(windCurl) * length(curl));
    expect(Math.abs(difference)).toBeGreaterThan(1e-2 * length(windCurl) * length(curl));
  };
  await using({ cycles: 2, coefficients: ["windCurl"] }, check, [ocean(1), state]);
});

describe("bad input", () => {
  test.each([
    [{ cycles: 0 }, /cycles must be/],
    [{ cycle: 2 }, /Did you mean "cycles"/],
    [{ coefficients: ["forcng"] }, /no coefficient "forcng".*"forcing"/],
    [{ cycles: 5, trajectoryMemory: 10 }, /trajectoryMemory is/],
  ])("%o is refused", async (options, message) => {
    await expect(linearize(holder.device, ring, start, options)).rejects.toThrow(message);
    expect(holder.device.counters().liveBytes).toBe(0);
  });

  test("leaves the linearization usable, until it is disposed of", () =>
    using({ coefficients: ["forcing"] }, async (linear) => {
      const before = await linear.adjoint(start);
      await expect(linear.tangent([1, 2])).rejects.toThrow(/holds 2 numbers/);
      await expect(linear.adjoint(start.with(3, Number.NaN))).rejects.toThrow(/NaN at \[3\]/);
      await expect(linear.tangent(start, { drag: start })).rejects.toThrow(/"drag" is not among/);
      await expect(linear.moveTo(identity.slice(0, SIZE), { forcing: [8] })).rejects.toThrow(/needs 12/);
      expect(await linear.adjoint(start)).toEqual(before);
      await expect(linear.moveTo(start.map((value) => 1e13 * value))).rejects.toThrow(/blew up in cycle 1/);
      await expect(linear.adjoint(start)).rejects.toThrow(/last moveTo\(\) failed/);
      await linear.moveTo(start);
      expect(await linear.adjoint(start)).toEqual(before);
      await linear.dispose();
      await expect(linear.tangent(start)).rejects.toThrow(/disposed of/);
    }));

  test("a derivative that overflows is an error, and not a number", () => {
    const doubling = defineModel({ grid: periodic(1), state: ["u"], map: ({ u }) => ({ u: u().mul(2) }) });
    const check = async (linear) => {
      await expect(linear.tangent([1e-20, 1])).rejects.toThrow(RunError);
      await expect(linear.adjoint([1e-20, 1])).rejects.toThrow(/vector 1 .* not finite after 140 cycles/);
      expect((await linear.tangent([2 ** -120]))[0]).toBe(2 ** 20);
    };
    return using({ cycles: 140 }, check, [doubling, [0]]);
  });
});

test("on WebGPU the state and the vectors may lie in the caller's buffers, and on cpu that is refused", async () => {
  const { gpu } = holder.device;
  if (!gpu) {
    const range = { buffer: { size: 48 }, offset: 0, size: 48 };
    return expect(linearize(holder.device, ring, range)).rejects.toThrow(/cpu back end has none/);
  }
  const [MAP_READ, COPY_SRC, COPY_DST] = [1, 4, 8];
  const rangeOf = (values, usage) => {
    const buffer = gpu.createBuffer({ size: 4 * values.length + 8, usage: usage | COPY_DST });
    gpu.queue.writeBuffer(buffer, 8, Float32Array.from(values));
    return { buffer, offset: 8, size: 4 * values.length };
  };
  const check = async (linear) => {
    const jacobian = complexStep(2, "state");
    for (const [kind, expected, count] of [
      ["tangent", jacobian, SIZE],
      ["adjoint", jacobian.transpose(), 1],
    ]) {
      const vectors = identity.slice(0, count * SIZE);
      const [source, target] = [rangeOf(vectors, COPY_SRC), rangeOf(vectors, MAP_READ)];
      const before = holder.device.counters().bytesDownloaded;
      await linear[kind](source, target);
      expect(holder.device.counters().bytesDownloaded - before).toBeLessThanOrEqual(4 * SIZE);
      await target.buffer.mapAsync(MAP_READ);
      const found = new Float32Array(target.buffer.getMappedRange(), 8);
      expect(relativeError(found, expected.to1DArray().slice(0, count * SIZE))).toBeLessThan(CLOSE);
      await expect(linear[kind](source, target)).rejects.toThrow(/neither mapped nor destroyed/);
      await expect(linear[kind](target, source)).rejects.toThrow(/usage COPY_SRC/);
      await expect(linear[kind](source)).rejects.toThrow(InputError);
    }
    expect(relativeError(await linear.tangent(identity), jacobian)).toBeLessThan(CLOSE);
  };
  await using({ cycles: 2, coefficients: ["forcing"] }, check, [ring, rangeOf(start, COPY_SRC)]);
});
