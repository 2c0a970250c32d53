/** The tracer's schemes against values that were computed apart from Gyre, and against what each must keep. */
import { describe, expect, test } from "vitest";
import { createModel, forecast, InputError, verifyModel } from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { FLUX_SCHEMES } from "../../src/transport/limiters.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { minus, rms } from "../support/atmospheres.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { figures, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_IN_ANY_PRECISION, SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

const tracerOf = (settings) => createModel({ name: "tracer", ...settings });
const run = (settings, state, cycles = 1) => {
  const model = tracerOf(settings);
  return forecast(holder.device, model, state ?? initialState(model), cycles);
};
const meanError = (left, right) => sum(minus(left, right).map(Math.abs)) / left.length;
const [least, most] = [Math.min, Math.max].map(
  (pick) => (values) => values.reduce((own, next) => pick(own, next)),
);

/** To all its digits in float64, and to 1e-4 in float32. */
const expectPrinted = (value, printed) =>
  expect(Math.abs(value - Number(printed))).toBeLessThan(IS_DOUBLE ? 0.5 * 10 ** (2 - printed.length) : 1e-4);

const ONCE_ROUND = { nx: 100, ny: 1, flow: "uniform", courant: 0.4, stepsPerCycle: 250 };
const TOP_HAT = range(100).map((cell) => Number(cell >= 25 && cell < 50));

test.each([
  ["upwind", "0.158628"],
  ["minmod", "0.063126"],
  ["koren", "0.033489"],
  ["superbee", "0.018322"],
])("%s carries a top hat round a ring with the mean error %s", async (scheme, printed) => {
  const end = await run({ ...ONCE_ROUND, scheme, shape: "top-hat" });
  expectPrinted(meanError(end, TOP_HAT), printed);
  expect([least(end) > -rounding(1e-6), most(end) < 1 + rounding(1e-6)]).toEqual([true, true]);
});

test("Galperin's slabs return a top hat exactly, dig a dip beside one on a background, and are not additive", async () => {
  const bell = (middle) => range(100).map((cell) => Math.exp(-((cell + 0.5 - middle) ** 2) / 50));
  const starts = [TOP_HAT, TOP_HAT.map((own) => 0.1 + 0.9 * own), bell(50)];
  const ends = await run({ ...ONCE_ROUND, scheme: "galperin" }, starts.flat());
  const [hat, raised, smooth] = range(3).map((index) => ends.subarray(100 * index, 100 * index + 100));
  expect(meanError(hat, TOP_HAT)).toBeLessThan(IS_DOUBLE ? 1e-14 : 1e-5);
  expectPrinted(least(raised), "0.0692");
  expectPrinted(most(smooth), "0.8873");
  expectPrinted(meanError(smooth, starts[2]), "0.01430");
  const linear = hat.map((own) => 0.1 + 0.9 * own);
  expect(relativeError(raised, linear)).toBeGreaterThan(1e-3);
});

const LIMITED = FLUX_SCHEMES.filter((scheme) => scheme !== "linear");
const SWIRL = { nx: 13, ny: 10, flow: "deforming", stepsPerCycle: 6 };
const randomFields = (size) =>
  Float64Array.from(randomValues(5 * size, 7), (own) => (own > 0.3 ? 1 : Math.abs(own)));

testFor(
  LIMITED.flatMap((scheme) => (scheme === "van-leer" ? [[scheme]] : tagged(SLOW_ON_WEBGPU, [[scheme]]))),
)(
  "%s keeps the mass of random fields in a swirl, and makes no new extremum, up to its limit",
  async ([scheme]) => {
    const start = randomFields(130).map((own) => 2 + own);
    const end = await run({ ...SWIRL, scheme, courant: scheme === "smart" ? 0.5 : 1 }, start);
    for (const member of range(5)) {
      const [before, after] = [start, end].map((all) => all.subarray(130 * member, 130 * member + 130));
      expect(Math.abs(sum(after) / sum(before) - 1)).toBeLessThan(rounding(1e-6));
      expect(least(after)).toBeGreaterThan(least(before) - rounding(2e-6));
      expect(most(after)).toBeLessThan(most(before) + rounding(2e-6));
      expect(relativeError(after, before)).toBeGreaterThan(0.02);
    }
  },
);

testFor([
  [{ ...SWIRL, courant: 7 }],
  ...tagged(SLOW_ON_WEBGPU, [
    [{ ...SWIRL, courant: 0.6, smoothing: 0.01 }],
    [{ ...SWIRL, flow: "uniform", courant: 31.3 }],
    [{ ...SWIRL, geometry: "sphere", flow: "rotating", courant: 9, smoothing: 0.01 }],
  ]),
])("Galperin's scheme keeps random fields positive and their mass whole, with %o", async ([settings]) => {
  const start = randomFields(130).map((own) => (own < 0.2 ? 0 : own));
  const end = await run({ ...settings, scheme: "galperin" }, start);
  const areaAt = (node) => (settings.geometry ? Math.sin((Math.PI * (Math.floor(node / 13) + 0.5)) / 10) : 1);
  for (const member of range(5)) {
    const [before, after] = [start, end].map((all) =>
      sum(range(130).map((node) => all[130 * member + node] * areaAt(node))),
    );
    expect(Math.abs(after / before - 1)).toBeLessThan(rounding(2e-6));
  }
  expect(least(end)).toBeGreaterThanOrEqual(0);
  expect(relativeError(end, start)).toBeGreaterThan(0.2);
});

describe("accuracy", SLOW_IN_ANY_PRECISION, () => {
  /** The error of a smooth wave that has gone once through the swirl and back. */
  async function errorOf(settings, size, stepsPerCell) {
    const steps = stepsPerCell * size;
    const start = range(size * size).map(
      (node) =>
        2 +
        Math.sin((2 * Math.PI * (node % size)) / size) *
          Math.cos((2 * Math.PI * Math.floor(node / size)) / size),
    );
    return rms(
      minus(
        await run(
          { nx: size, ny: size, flow: "deforming", dt: 1 / steps, stepsPerCycle: steps, ...settings },
          start,
        ),
        start,
      ),
    );
  }

  test.for([
    [{ scheme: "linear" }, 2.5, 2],
    [{ scheme: "koren" }, 2.5, 1.8],
    [{ scheme: "semi-lagrangian" }, 0.5, 2.5],
    [{ scheme: "galperin" }, 0.5, 1],
  ])("%o converges in a deforming flow", async ([settings, stepsPerCell, order], { annotate }) => {
    const errors = [await errorOf(settings, 32, stepsPerCell), await errorOf(settings, 64, stepsPerCell)];
    await annotate(figures({ ...errors, order: Math.log2(errors[0] / errors[1]) }));
    expect(Math.log2(errors[0] / errors[1])).toBeGreaterThan(order);
  });

  test.for([
    ["koren", "deforming", 1000],
    ["semi-lagrangian", "deforming", 120],
    ["galperin", "deforming", 48],
    ["galperin", "rotating", 200],
  ])("on the sphere, %s brings a hill back in the %s flow", async ([scheme, flow, steps], { annotate }) => {
    const settings = {
      geometry: "sphere",
      nx: 60,
      ny: 30,
      flow,
      scheme,
      dt: 1 / steps,
      stepsPerCycle: steps / 2,
    };
    const model = tracerOf({ ...settings, ...(scheme === "galperin" && { keepCentroids: true }) });
    const start = initialState(model);
    const halfway = await forecast(holder.device, model, start, 1);
    const end = await forecast(holder.device, model, halfway, 1, { startTime: 0.5 });
    const [away, back] = [halfway, end].map((own) =>
      relativeError(own.subarray(0, 1800), start.subarray(0, 1800)),
    );
    await annotate(figures({ away, back }));
    expect(away).toBeGreaterThan(1);
    expect(back).toBeLessThan(0.4);
  });

  test("Molenkamp's hill turns anticlockwise, and is back after one turn", async ({ annotate }) => {
    const settings = { nx: 80, ny: 80, flow: "rotating", dt: 1 / 600, stepsPerCycle: 150 };
    const start = initialState(tracerOf(settings));
    const quarter = await run(settings);
    const peak = quarter.indexOf(most(quarter));
    expect(Math.hypot((peak % 80) - 39.5, Math.floor(peak / 80) - 19.5)).toBeLessThan(1);
    const error = relativeError(await run(settings, quarter, 3), start);
    await annotate(figures({ error }));
    expect(error).toBeLessThan(0.1);
  });
});

describe("sources", () => {
  const still = { nx: 40, ny: 30, spacing: 2, shape: "none", dt: 0.5, stepsPerCycle: 8, edges: "periodic" };
  const winds = { u: range(1200).map(() => 1.4), v: range(1200).map(() => -0.6) };
  const momentsOf = (end) => {
    const cells = range(1200);
    const mass = sum(end.subarray(0, 1200));
    const mean = (place) => (2 * sum(cells.map((cell) => end[cell] * place(cell)))) / mass;
    return [
      4 * mass,
      mean((cell) => (cell % 40) + (end[1200 + cell] ?? 0)),
      mean((cell) => Math.floor(cell / 40) + (end[2400 + cell] ?? 0)),
    ];
  };

  testFor([
    [{ scheme: "galperin", keepCentroids: true }, 1],
    ...tagged(SLOW_ON_WEBGPU, [
      [{ scheme: "linear" }, 0.5],
      [{ scheme: "semi-lagrangian" }, 0.5],
    ]),
  ])(
    "with %o a puff has its stated amount, and its centre moves with the wind",
    async ([settings, share]) => {
      const sources = [{ x: 30.3, y: 41.5, strength: 7, start: 0.1, end: 0.4 }];
      // A slab is emitted at the start of its step, and the other schemes emit evenly through it.
      const age = 3.5 + 0.5 * share;
      expect(momentsOf(await run({ ...still, ...settings, winds, sources }))).toEqual(
        [2.1, 30.3 + 1.4 * age, 41.5 - 0.6 * age].map((own) => expect.closeTo(own, IS_DOUBLE ? 7 : 3.5)),
      );
    },
  );

  test(
    "a release that decays and diffuses has the amount and the width of the exact solution",
    SLOW_ON_WEBGPU,
    async () => {
      const release = { releaseStrength: 3, releaseX: 41, releaseY: 29, decay: 0.2, diffusivity: 0.5 };
      const end = await run({
        ...still,
        ...release,
        scheme: "linear",
        edges: "open",
        winds: { u: winds.u.map(() => 0), v: winds.v.map(() => 0) },
      });
      const amount = (3 * (1 - Math.exp(-0.8))) / 0.2;
      expect(momentsOf(end)).toEqual([amount, 41, 29].map((own) => expect.closeTo(own, 3.5)));
      const meanAge = 5 - 4 / Math.expm1(0.8);
      const variance = sum(end.map((own, cell) => 4 * own * (2 * (cell % 40) - 41) ** 2)) / amount;
      expect(variance).toBeCloseTo(9 + 2 * 0.5 * meanAge, 3);
    },
  );
});

testFor([
  [{ scheme: "galperin", dt: 2.5 }],
  ...tagged(SLOW_ON_WEBGPU, [
    [{ scheme: "galperin", dt: 0.5, smoothing: 0.01 }],
    [{ scheme: "koren", dt: 0.25, diffusivity: 0.01 }],
    [{ scheme: "semi-lagrangian", dt: 2.5 }],
  ]),
])("with %o the inflow keeps an even background, and fills an empty plane", async ([settings]) => {
  const [nx, ny] = [30, 8];
  const inside = (value) =>
    range(nx * ny).map((node) =>
      node % nx === 0 || node % nx === nx - 1 || node < nx || node >= nx * (ny - 1) ? 0 : value,
    );
  const blowing = (u, v) => ({
    ...settings,
    nx,
    ny,
    inflow: 3,
    stepsPerCycle: 5 / settings.dt,
    winds: { u: range(nx * ny).map(() => u), v: range(nx * ny).map(() => v) },
  });
  expect(relativeError(await run(blowing(-1.3, 0.7), inside(3)), inside(3))).toBeLessThan(rounding(1e-6));
  for (const u of [1.3, -1.3]) {
    const row = (await run({ ...blowing(u, 0), diffusivity: 0 }, inside(0))).subarray(4 * nx, 5 * nx);
    expect(sum(row)).toBeCloseTo(3 * 1.3 * 5, 4);
    expect(row[u > 0 ? 1 : nx - 2]).toBeCloseTo(3, 1);
  }
});

test(
  "winds that vary in time, on a global grid of their own, give the built-in flow's result",
  SLOW_ON_WEBGPU,
  async () => {
    const [latitudes, longitudes] = [
      range(91).map((row) => 2 * row - 90),
      range(90).map((column) => 4 * column - 180),
    ];
    const speed = (2 * Math.PI * 6.371e6) / 86_400;
    const record = (value) =>
      latitudes.flatMap((north) =>
        longitudes.map((east) => speed * value((north * Math.PI) / 180, (east * Math.PI) / 180)),
      );
    const [u, v] = [
      record((north, east) => Math.cos(east) * Math.sin(north)),
      record((_, east) => -Math.sin(east)),
    ];
    const [rising, base] = [
      (own) => [...own.map((value) => 0 * value), ...own.map((value) => 2 * value)],
      { geometry: "sphere", nx: 24, ny: 12, scheme: "linear", stepsPerCycle: 100 },
    ];
    const given = await run({
      ...base,
      dt: 216,
      winds: { u: rising(u), v: rising(v), times: [0, 21_600], latitudes, longitudes },
    });
    expect(relativeError(given, await run({ ...base, flow: "rotating", dt: 1 / 400 }))).toBeLessThan(0.03);
  },
);

testFor([
  [{ scheme: "semi-lagrangian", flow: "veering", courant: 3.3, inflow: 0.5 }],
  ...tagged(SLOW_ON_WEBGPU, [
    ...["koren", "van-albada", "ospre"].map((scheme) => [{ scheme, flow: "deforming" }]),
    [{ scheme: "semi-lagrangian", geometry: "sphere", flow: "deforming", courant: 2 }],
  ]),
])("%o passes the Taylor and adjoint tests", async ([settings]) => {
  const model = tracerOf({ nx: 18, ny: 11, stepsPerCycle: 3, ...settings });
  const state = await forecast(holder.device, model, randomValues(model.size, 2), 1);
  const { adjoint, taylor, batch } = await verifyModel(holder.device, model, { state });
  expect([adjoint.passed, taylor.passed, batch.passed]).toEqual([true, true, true]);
});

test.each([
  [{ courant: 1.5 }, /Courant number is 1.50, and koren can take at most 1.00.* galperin or semi-lagrangian/],
  [{ scheme: "smart", courant: 0.6 }, /at most 0.500/],
  [{ scheme: "semi-lagrangian", flow: "deforming", courant: 40 }, /trajectories would cross.* galperin/],
  [{ scheme: "galperin", courant: 2000 }, /at most 1000/],
  [{ courant: 0.5, dt: 0.01 }, /cannot both be given/],
  [{ flow: "rotating", ny: 1 }, /needs two dimensions/],
  [{ flow: "veering", geometry: "sphere" }, /needs a plane/],
  [{ inflow: 1 }, /model.inflow needs a plane with open edges/],
  [{ inflow: -1, edges: "open", scheme: "galperin" }, /model.inflow is negative/],
  [{ kappa: 0 }, /kappa is for linear/],
  [{ smoothing: 0.01 }, /does not apply to the scheme koren/],
  [{ diffusivity: 100 }, /model.diffusivity and model.decay allow at most/],
  [{ sources: [{ x: 200, strength: 1 }] }, /source at \(200, 0\) lies outside/],
  [{ sources: [{ x: 2, strength: 1, start: 2, end: 1 }] }, /not after its start/],
  [{ winds: { u: [1, 2], v: [1, 2] } }, /needs the shape \(64, 64\)|needs the shape \[64, 64\]/],
  [{ nx: 4, ny: 1, winds: { u: [0, 0, 0, 0] } }, /0 everywhere.* Give model.dt/],
  [{ winds: "winds.nc" }, /the path of a NetCDF file, or in a program/],
])("%o is refused", (settings, message) => {
  expect(() => tracerOf(settings)).toThrow(InputError);
  expect(() => tracerOf(settings)).toThrow(message);
});
