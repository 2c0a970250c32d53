import { expect, test } from "vitest";
import { computeVectors, defineModel, euler, forecast, periodic, point, rk4 } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { relativeError } from "../support/numbers.ts";

const holder = useDevice();

/** The scheme is exact for u' = t, so u grows by (end^2 - start^2) / 2. */
const ramp = defineModel({
  grid: periodic(2),
  state: ["u"],
  tendency: (_, clock) => ({ u: clock((time) => time) }),
  stepper: rk4(0.25),
  stepsPerCycle: 2,
});

test.each([3, -0.7])("a forecast from the time %d integrates the forcing from there", async (startTime) => {
  const gain = startTime + 0.5;
  const result = await forecast(holder.device, ramp, [0, 1], 2, { startTime });
  expect(relativeError(result, [gain, gain + 1])).toBeLessThan(1e-6);
});

test("each state can start at its own time", async () => {
  const result = await forecast(holder.device, ramp, [0, 1, 0, 1, 0, 1], 2, { startTime: [0, 5, 2] });
  expect(relativeError(result, [0.5, 1.5, 5.5, 6.5, 2.5, 3.5])).toBeLessThan(1e-6);
});

test("a forcing switches on in the same step when the forecast is cut in two", async () => {
  // In float64, 0.7 + 0.1 falls short of 0.8, and 8 * 0.1 does not.
  const model = defineModel({
    grid: point(),
    state: ["u"],
    tendency: (_, clock) => ({ u: clock((time) => (time >= 0.8 ? 10 : 0)) }),
    stepper: euler(0.1),
  });
  expect([...(await forecast(holder.device, model, [0], 3, { startTime: 0.7 }))]).toEqual([2]);
});

test.each([Number.NaN, "2", null, [1, 2]])("the start time %o is refused", async (startTime) => {
  await expect(forecast(holder.device, ramp, [0, 1], 1, { startTime })).rejects.toThrow(
    /`startTime` must be/,
  );
});

test("a misspelt start time gets a warning", async () => {
  const warnings = [];
  await forecast(holder.device, ramp, [0, 1], 1, {
    starttime: 2,
    onWarning: (message) => warnings.push(message),
  });
  expect(warnings).toEqual([expect.stringMatching(/starttime.*startTime/)]);
});

test("singular vectors are those of the cycle that begins at the start time", async () => {
  const model = defineModel({
    grid: periodic(2),
    state: ["u"],
    map: ({ u }, clock) => ({ u: u().mul(clock((time) => time + 1)) }),
  });
  const { values } = await computeVectors(holder.device, model, [1, 1], {
    kind: "singular",
    rank: 1,
    startTime: 4,
  });
  expect(values[0]).toBeCloseTo(5, 5);
});

test("a forecast that takes the root of a negative value says that this can be the cause", async () => {
  const model = defineModel({ grid: point(), state: ["u"], map: ({ u }) => ({ u: u().sqrt() }) });
  await expect(forecast(holder.device, model, [-1], 1)).rejects.toThrow(
    /root, power or logarithm.*initial state/,
  );
});
