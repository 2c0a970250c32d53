import { describe, expect, test } from "vitest";
import { isLinear } from "../../src/dynamics/linear.ts";
import {
  assimilate,
  defineModel,
  forcing,
  forecast,
  layered,
  periodic,
  point,
  rk4,
  runExperiment,
  startRun,
  verifyModel,
} from "../../src/index.ts";
import { modulo, range } from "../../src/support/arrays.ts";
import { rounding, useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";

const holder = useDevice();

const [ring, times] = [periodic(5), [0, 0.35, 0.5, 1.3, 2]];
const values = randomValues(25, 3);

const modelOf = (period) => {
  const wind = forcing(ring, { times, values, period, name: "The wind" });
  return defineModel({
    grid: layered(ring, 2),
    state: ["u"],
    tendency: ({ u }, clock) => ({ u: u(1).mul(clock(wind)(-1)).add(clock(wind)) }),
    stepper: rk4(0.25),
    stepsPerCycle: 2,
  });
};

/** The classical Runge-Kutta scheme on the same equation, with the records interpolated at each stage. */
function reference(start, from, steps, period) {
  const windAt = (time, node) => {
    const [own, all] = period ? [modulo(time, period), [...times, period]] : [time, times];
    const record = Math.min(
      all.findLastIndex((known) => known <= own),
      all.length - 2,
    );
    const share = (own - all[record]) / (all[record + 1] - all[record]);
    return (
      (1 - share) * values[5 * record + modulo(node, 5)] +
      share * values[5 * ((record + 1) % 5) + modulo(node, 5)]
    );
  };
  const slope = (u, time) =>
    u.map(
      (_, place) =>
        u[place - (place % 5) + ((place + 1) % 5)] * windAt(time, place - 1) + windAt(time, place),
    );
  const moved = (u, by, step) => u.map((value, place) => value + step * by[place]);
  return range(steps).reduce((u, step) => {
    const time = from + 0.25 * step;
    const first = slope(u, time);
    const second = slope(moved(u, first, 0.125), time + 0.125);
    const third = slope(moved(u, second, 0.125), time + 0.125);
    const fourth = slope(moved(u, third, 0.25), time + 0.25);
    return u.map(
      (value, place) => value + (first[place] + 2 * second[place] + 2 * third[place] + fourth[place]) / 24,
    );
  }, Array.from(start));
}

const states = range(5).map((member) => Array.from(randomValues(10, member + 5)));

test.each([
  ["one state", [0], 4, undefined],
  ["members that each have a time of their own", [0, 0.1, 0.75, 0.4, 1], 2, undefined],
  ["records that repeat", [-3.1, 1.9, 40], 3, 2.6],
])("each stage reads the forcing at its own time, for %s", async (_, starts, cycles, period) => {
  const own = states.slice(0, starts.length);
  const found = await forecast(holder.device, modelOf(period), own.flat(), cycles, { startTime: starts });
  const expected = own.flatMap((state, member) => reference(state, starts[member], 2 * cycles, period));
  expect(relativeError(found, expected)).toBeLessThan(rounding(1e-5));
});

test("a model that it multiplies is linear, and has its adjoint", async () => {
  expect(isLinear(modelOf())).toBe(true);
  expect((await verifyModel(holder.device, modelOf(), { state: states[0] })).passed).toBe(true);
});

describe("a forcing that ends too soon is refused", () => {
  const rest = { model: modelOf(), method: { name: "etkf", members: 3 }, initialError: 1 };
  const dispatches = () => holder.device.counters().dispatches;

  test.each([
    [
      (device) => forecast(device, modelOf(), states[0], 5),
      /The wind covers the model's times 0 to 2, and the forecast needs 0 to 2.5/,
    ],
    [
      (device) => forecast(device, modelOf(), states[0], 1, { startTime: -1 }),
      /the forecast needs -1 to -0.5/,
    ],
    [(device) => runExperiment(device, { ...rest, cycles: 5 }), /the run needs 0 to 2.5.*lower cycles/],
    [
      (device) => runExperiment(device, { ...rest, cycles: 4 }),
      /the spin-up needs 0 to.*a period.*climatology\.spinUp/,
    ],
    [
      (device) =>
        assimilate(device, {
          ...rest,
          initial: states[0],
          observations: { table: [{ cycle: 7, x: 0, z: 0, value: 0, std: 1 }] },
        }),
      /the run needs 0 to 3.5/,
    ],
  ])("before any work: %s", async (job, message) => {
    const before = dispatches();
    await expect(job(holder.device)).rejects.toThrow(message);
    expect(dispatches()).toBe(before);
  });

  test("in a live run, at the cycle that would outrun it", async () => {
    const run = await startRun(holder.device, { ...rest, initial: states[0], observations: { live: true } });
    for (const _ of range(5)) await run.step([]);
    await expect(run.step([])).rejects.toThrow(/cycle 5 needs 2 to 2.5/);
    await run.dispose();
  });
});

test.each([
  [{ times: [0], values: [1] }, /one record.*coefficient/],
  [{ times: [0, 1, 1], values: [1, 2, 3] }, /the time 1 in record 2.*must be numbers that rise/],
  [{ times: [0, 1], values: [1, 2, 3] }, /3 values, and needs 2/],
  [{ times: [0, 1], values: [1, Number.NaN] }, /NaN at node \(0, 0\) of record 1/],
  [{ times: [0, 1], values: [1, 2], period: 1 }, /period 1, which must be longer/],
])("the records %j are refused", (records, message) => {
  expect(() => forcing(point(), records)).toThrow(message);
});
