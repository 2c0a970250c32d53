import { expect, test } from "vitest";
import { lanczosFilter } from "../../src/dynamics/digital-filters.ts";
import { initializer, planInitialization } from "../../src/dynamics/initialization/initializer.ts";
import { assimilate, coefficient, defineModel, periodic, rk4 } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { randomMatrix, relativeError, toDevice, toHost } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();

/** In hours. Each node is a wave of its own, with friction that the filter's runs must leave out. */
const PERIODS = [3, 6, 12, 24];
const frequency = coefficient((i) => (2 * Math.PI) / PERIODS[i]);
const wavesOf = (stepsPerCycle, friction) =>
  defineModel({
    grid: periodic(4),
    state: ["a", "b"],
    tendency: ({ a, b }, _clock, dissipation) => ({
      a: b()
        .mul(frequency)
        .neg()
        .sub(a().mul(friction * dissipation)),
      b: a().mul(frequency),
    }),
    stepper: rk4(0.25),
    stepsPerCycle,
  });
const waves = wavesOf(1, 0.5);

async function gainsOf(section) {
  return holder.job(async (scheduler) => {
    const state = scheduler.matrix("test", 8, 1, () => [1, 1, 1, 1, 0, 0, 0, 0]);
    await initializer(
      scheduler,
      waves,
      planInitialization(waves, { ...section, incremental: false }),
      state,
    ).apply(3);
    const values = await scheduler.read(state);
    return PERIODS.map((_, node) => ({
      gain: Math.hypot(values[node], values[4 + node]),
      phase: Math.atan2(values[4 + node], values[node]),
    }));
  });
}

// RK4 itself damps and delays the three-hour wave by some 1e-4 a step.
test("the Lanczos filter's gains are the published ones", async () => {
  const gains = await gainsOf({ filter: "lanczos", cutoff: 6 });
  expect(gains.map(({ gain }) => gain)).toEqual(
    [0.03494, 0.53392, 0.86022, 0.9634].map((gain, index) => expect.closeTo(gain, index ? 4 : 2.7)),
  );
});

test("the Dolph-Chebyshev filter has its ripple at the stop period, and its polynomial's gain above", async () => {
  const edge = 1 / Math.cos(Math.PI / 12);
  const expected = PERIODS.map(
    (period) => 0.00347184 * Math.cosh(24 * Math.acosh(Math.max(1, edge * Math.cos(Math.PI / (4 * period))))),
  );
  const gains = await gainsOf({ filter: "dolph-chebyshev", cutoff: 3 });
  expect(gains.map(({ gain }) => gain)).toEqual(
    expected.map((gain, index) => expect.closeTo(gain, index ? 4 : 3.3)),
  );
});

test("the recursive filter's gains are the published ones, and it leaves a slow wave on time", async () => {
  const [fast, , slow, slowest] = await gainsOf({ filter: "recursive", cutoff: 3, span: 6 });
  expect(fast.gain).toBeCloseTo(Math.SQRT1_2, 2.7);
  expect(slow.gain).toBeCloseTo(0.97582, 4);
  expect(Math.abs(slowest.phase)).toBeLessThan(1e-3);
});

test("the incremental form filters only each member's change", () =>
  holder.job(async (scheduler) => {
    const [before, change] = [randomMatrix(8, 5, 1), randomMatrix(8, 5, 2)];
    const [mean, anomalies] = [scheduler.matrix("test", 8, 1), toDevice(scheduler, before)];
    const { keep, apply } = initializer(
      scheduler,
      waves,
      planInitialization(waves, { cutoff: 6 }),
      mean,
      anomalies,
    );
    await keep();
    await scheduler.write(anomalies, before.clone().add(change).to1DArray());
    await apply(0);
    const members = (await toHost(scheduler, anomalies)).addColumnVector(await toHost(scheduler, mean));
    const gains = [0.03494, 0.53392, 0.86022, 0.9634];
    expect(relativeError(members, change.mulColumnVector([...gains, ...gains]).add(before))).toBeLessThan(
      1e-3,
    );
  }));

test("the runs back in time read the clock backward", () =>
  holder.job(async (scheduler) => {
    // x = t^2 / 2 + constant, and a symmetric filter adds half its weights' second moment.
    const model = defineModel({
      grid: periodic(4),
      state: ["x"],
      tendency: (_, clock) => ({ x: clock((time) => time) }),
      stepper: rk4(0.5),
      stepsPerCycle: 4,
    });
    const plan = planInitialization(model, { cutoff: 4, incremental: false });
    const state = scheduler.matrix("test", 4, 1);
    await initializer(scheduler, model, plan, state).apply(5);
    const moment = lanczosFilter(4, 8).weights.reduce(
      (all, weight, index) => all + weight * (0.5 * (index - 4)) ** 2,
      0,
    );
    expect((await scheduler.read(state))[0]).toBeCloseTo(moment / 2, 4);
  }));

test(
  "the penalty Jc shrinks the increment of a fast wave, and spares a slow one",
  SLOW_ON_WEBGPU,
  async () => {
    const amplitudes = async (method, initialization) => {
      const table = [0, 3].map((x) => ({ cycle: 2, x, variable: "a", value: 1, std: 1 }));
      const settings = {
        model: wavesOf(13, 0),
        initial: new Array(8).fill(0),
        initialError: 1,
        observations: { table },
        initialization,
      };
      const { estimate } = await assimilate(holder.device, {
        ...settings,
        method: { name: "4dvar", window: 2, background: "white", backgroundStd: 1, ...method },
      });
      return [estimate[0], estimate[3]];
    };
    expect(await amplitudes({})).toEqual([0.5, 0.5].map((own) => expect.closeTo(own, 2)));
    // What the filter takes of a wave, 1 - gain, is penalized beside the background and the observation.
    const edge = 1 / Math.cos(Math.PI / 12);
    const gainAt = (period) =>
      Math.cosh(24 * Math.acosh(Math.max(1, edge * Math.cos(Math.PI / (4 * period))))) /
      Math.cosh(24 * Math.acosh(edge));
    expect(await amplitudes({ penalty: 20 })).toEqual(
      [3, 24].map((period) => expect.closeTo(1 / (2 + 20 * (1 - gainAt(period)) ** 2), 2.5)),
    );
    expect(await amplitudes({}, { cutoff: 6 })).toEqual(
      [0.03494, 0.9634].map((gain) => expect.closeTo(gain / 2, 2.5)),
    );
  },
);
