/** The time schemes of the spectral shallow water, against values that were computed apart from Gyre in float64. */
import { describe, expect, test } from "vitest";
import { createModel, forecast, InputError, verifyModel } from "../../src/index.ts";
import { LONG_STEP_SCHEMES } from "../../src/models/long-steps/settings.ts";
import { range } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { minus, rms } from "../support/atmospheres.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { figures, relativeError } from "../support/numbers.ts";
import { LONG, SLOW_IN_ANY_PRECISION, SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();
const [LENGTH, SPEED] = [2 * Math.PI * 6371.22e3, Math.sqrt(9.80616e4)];

const modelOf = (settings, seconds) =>
  createModel({
    name: "spectral-shallow-water",
    ...settings,
    stepsPerCycle: Math.round(seconds / settings.dt),
  });
const run = (settings, seconds, state) => {
  const model = modelOf(settings, seconds);
  return forecast(holder.device, model, state ?? initialState(model), 1);
};
const heightOf = (state) => state.subarray(0, state.length / 3);
const extremes = (values) =>
  [Math.min, Math.max].map((pick) => values.reduce((own, next) => pick(own, next)));

test("the waves travel at 313.148 m/s, and the surface drops by 1315.459 m across a jet", () => {
  expect(SPEED).toBeCloseTo(313.148, 3);
  const start = initialState(modelOf({ bump: 0, dt: 900 }, 900));
  expect(start[64 * 128]).toBeCloseTo(-1315.459, 3);
});

describe("after one day of the unstable jet", SLOW_ON_WEBGPU, () => {
  let reference = null;
  const referenceHeight = () => {
    reference ??= run({ scheme: "rk4", dt: 240 }, 86_400).then(heightOf);
    return reference;
  };

  test("RK4 at 240 s has changed the height by its known amounts", async () => {
    const change = minus(await referenceHeight(), initialState(modelOf({ dt: 900 }, 900)));
    expect([...extremes(change), rms(change)]).toEqual(
      [
        [-76.69, 2],
        [17.69, 2],
        [5.089, 3],
      ].map(([value, digits]) => expect.closeTo(value, IS_DOUBLE ? digits : digits - 1)),
    );
  });

  testFor(
    [
      ["sl-si-settls", ["4.33", "3.50", "2.03"]],
      ["sl-etd2rk", ["1.31", "0.481", "0.170"]],
      ["sl-etd2rk-symmetric", ["1.29", "0.424", "0.127"]],
    ].flatMap(([scheme, errors]) =>
      errors.flatMap((error, index) => tagged(index === 0 ? {} : LONG, [[scheme, 3600 / 2 ** index, error]])),
    ),
  )("%s at %i s is %s m from that", async ([scheme, dt, printed], { annotate }) => {
    const error = rms(
      minus(heightOf(await run({ scheme, dt, smoothing: 0 }, 86_400)), await referenceHeight()),
    );
    await annotate(error.toPrecision(5));
    // Near 1300 m, float32 numbers lie 1.2e-4 apart, and the reference takes 360 steps.
    expect(Math.abs(error - Number(printed))).toBeLessThan(
      0.5 * 10 ** (2 - printed.length) + (IS_DOUBLE ? 0 : 1e-3),
    );
  });
});

test(
  "with its default smoothing the default scheme follows six days of the jet, and without it does not",
  SLOW_IN_ANY_PRECISION,
  async ({ annotate }) => {
    const days = async (settings) => heightOf(await run(settings, 6 * 86_400));
    const reference = await days({ scheme: "etd2rk", dt: 900 });
    const [smoothed, bare] = [await days({ dt: 1800 }), await days({ dt: 1800, smoothing: 0 })].map((own) =>
      rms(minus(own, reference)),
    );
    await annotate(figures({ smoothed, bare }));
    // The surface drops by 1315 m across a jet.
    expect([smoothed < 13, bare > 130]).toEqual([true, true]);
  },
);

/** A smooth flow that is far from balance, on 24 x 24 nodes. */
const SMALL = { size: 24, jet: 20 };
const waveAt = (node, east, north, phase) =>
  Math.sin((2 * Math.PI * (east * (node % 24) + north * Math.floor(node / 24))) / 24 + phase);
const SMOOTH = [
  (node) => 300 * waveAt(node, 1, 1, 0) + 200 * waveAt(node, 0, 1, 1),
  (node) => 7 + 30 * waveAt(node, 0, 1, 2) + 20 * waveAt(node, 1, 0, 1),
  (node) => -4 + 30 * waveAt(node, 1, 0, 3) + 10 * waveAt(node, 1, -1, 1),
].flatMap((own) => range(576).map(own));

const bySpeed = (rows) =>
  rows.flatMap((row) => (row[0] === "sl-etd2rk-centred" ? [row] : tagged(SLOW_ON_WEBGPU, [row])));

testFor(bySpeed(LONG_STEP_SCHEMES.map((scheme) => [scheme])))(
  "%s keeps a balanced jet steady, and follows a flow that is out of balance",
  async ([scheme], { annotate }) => {
    const wind = (node) => 30 * waveAt(node, 0, 1, 0);
    const height = (node) =>
      ((30 * 2 * 7.292e-5 * LENGTH) / (2 * Math.PI * 9.80616)) * waveAt(node, 0, 1, Math.PI / 2);
    const jet = [height, wind, () => 0].flatMap((own) => range(576).map(own));
    const ends = await run({ ...SMALL, scheme, dt: 600 }, 14_400, [...jet, ...SMOOTH]);
    const exact = await run({ ...SMALL, scheme: "rk4", dt: 200 }, 14_400, SMOOTH);
    const [steady, error] = [
      relativeError(ends.subarray(0, 1728), jet),
      relativeError(ends.subarray(1728), exact),
    ];
    await annotate(figures({ steady, error }));
    expect(steady).toBeLessThan(rounding(1e-5));
    expect(error).toBeLessThan(0.02);
    expect(relativeError(SMOOTH, exact)).toBeGreaterThan(0.5);
  },
);

testFor(
  tagged(SLOW_ON_WEBGPU, [
    ["etd2rk", 2],
    ["sl-si-settls", 2],
    ["sl-exp-settls", 1],
    ["sl-etd2rk", 1],
    ["sl-etd2rk-centred", 2],
    ["lagrange-laplace", 2],
  ]),
)("%s is of order %i in time", async ([scheme, order], { annotate }) => {
  // Differences between runs leave out the error of the interpolation, which a shorter step does not lower.
  const ends = [];
  for (const dt of [600, 300, 150])
    ends.push(
      await run(
        { ...SMALL, scheme, dt, ...(scheme === "lagrange-laplace" && { asselin: 0 }) },
        14_400,
        SMOOTH,
      ),
    );
  const measured = Math.log2(rms(minus(ends[0], ends[1])) / rms(minus(ends[1], ends[2])));
  await annotate(figures({ measured }));
  expect(Math.abs(measured - order)).toBeLessThan(0.2);
});

testFor(
  tagged(
    SLOW_ON_WEBGPU,
    LONG_STEP_SCHEMES.filter((scheme) => scheme !== "etd2rk").map((scheme) => [scheme]),
  ),
)("%s passes the Taylor and adjoint tests on a developed flow", async ([scheme]) => {
  const model = modelOf({ ...SMALL, scheme, dt: 1800, viscosity: 1e5 }, 5400);
  const { adjoint, taylor, batch } = await verifyModel(holder.device, model, {
    state: await forecast(holder.device, model, SMOOTH, 1),
  });
  expect([adjoint.passed, taylor.passed, batch.passed]).toEqual([true, true, true]);
});

describe("a small gravity wave of 8.3 hours", SLOW_ON_WEBGPU, () => {
  const period = 8.3 * 3600;
  const still = { size: 8, length: SPEED * period, coriolis: 0, jet: 0 };
  const waveOf = (turn) =>
    [1e-4, 1e-4 * (9.80616 / SPEED), 0].flatMap((size) =>
      range(64).map((node) => size * Math.cos((2 * Math.PI * (node % 8)) / 8 - turn)),
    );
  const turnOf = (state) => Math.atan2(state[2], state[0]);

  // Lynch's semi-implicit scheme has three levels, so each of these steps stands for two of his.
  test.each([
    [20, 0.97955],
    [40, 0.9261],
    [60, 0.85596],
  ])("at %i minutes the semi-implicit scheme slows it to %f", async (minutes, share) => {
    const dt = 120 * minutes;
    const end = await run({ ...still, scheme: "sl-si-settls", dt }, dt, waveOf(0));
    expect(turnOf(end) / ((2 * Math.PI * dt) / period)).toBeCloseTo(share, IS_DOUBLE ? 5 : 4);
  });

  test.each(["sl-etd2rk", "sl-exp-settls", "lagrange-laplace"])(
    "%s keeps its speed and size at a step of an hour",
    async (scheme) => {
      const end = await run(
        { ...still, scheme, dt: 3600, ...(scheme === "lagrange-laplace" && { asselin: 0 }) },
        5 * 3600,
        waveOf(0),
      );
      expect(relativeError(end, waveOf((2 * Math.PI * 5) / 8.3))).toBeLessThan(1e-5);
    },
  );

  test("lagrange-laplace removes it if the cutoff is longer, and a viscosity damps it at the exact rate", async () => {
    const filtered = await run(
      { ...still, scheme: "lagrange-laplace", dt: 3600, cutoff: 3 * period },
      3600,
      waveOf(0),
    );
    expect(rms(filtered.subarray(64))).toBeLessThan(1e-5 * rms(waveOf(0).slice(64)));
    // A diffusivity of 7e5 m²/s damps the shortest wave of T85 in 2.2036 hours.
    const short = { ...still, length: LENGTH / Math.sqrt(85 * 86), viscosity: 7e5 };
    const damped = await run({ ...short, scheme: "sl-etd2rk", dt: 3600 }, 3600, waveOf(0));
    expect(-1 / Math.log(rms(damped) / rms(waveOf(0)))).toBeCloseTo(2.2036, 3.5);
  });
});

test.each([
  [{ scheme: "rk4", dt: 1200 }, /with rk4 the gravity waves are unstable beyond 8\d\d s.* sl-etd2rk-centred/],
  [{ scheme: "etd2rk", dt: 900, jet: 150 }, /advection by the jets is unstable.* sl-etd2rk-centred/],
  [{ scheme: "etd2rk", dt: 1200 }, /gravity waves resonate beyond 10\d\d s.* sl-etd2rk-centred/],
  [{ scheme: "sl-exp-settls", dt: 1200 }, /gravity waves resonate/],
  [
    { scheme: "lagrange-laplace", dt: 3600 },
    /model.cutoff below 14400 s the Coriolis force is unstable beyond 1851 s/,
  ],
  [{ scheme: "lagrange-laplace", dt: 5400, cutoff: 21_600 }, /Coriolis force is unstable beyond 3702 s/],
  [{ dt: 30_000 }, /trajectories in the jets cross/],
  [{ dt: 900, cutoff: 3600 }, /model.cutoff does not apply/],
])("%o is refused", (settings, message) => {
  expect(() => modelOf(settings, settings.dt)).toThrow(InputError);
  expect(() => modelOf(settings, settings.dt)).toThrow(message);
});
