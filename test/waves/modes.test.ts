/** The normal modes against the tables of the papers. They are found on the host, so no device is opened. */
import { describe, expect, test } from "vitest";
import { createModel, InputError, normalModes, presets } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { verticalModes } from "../../src/waves/vertical-modes.ts";

const globe = (settings) => createModel({ name: "global-shallow-water", dt: 60, ...settings });
const threeDigits = (values) => values.map((value) => Number(value.toPrecision(3)));

describe("Temperton (1977)", () => {
  test("Tables 1 and 2 give the frequencies that a leapfrog step of 360 s sees, at 10 degrees", () => {
    const { frequencies } = normalModes(globe({ nx: 36, ny: 19, polarFilter: "none" }), { wavenumber: 1 });
    const seen = (list, unit) =>
      threeDigits(list.slice(0, 17).map((own) => Math.asin(own * 360) / 360 / unit));
    expect(seen(frequencies.rossby, 1e-6)).toEqual([
      61.1, 14.4, 8.64, 5.72, 3.98, 2.87, 2.14, 1.63, 1.27, 1.01, 0.81, 0.662, 0.552, 0.47, 0.411, 0.375,
      0.313,
    ]);
    expect(seen(frequencies.eastward, -1e-4)).toEqual([
      0.544, 1.31, 1.87, 2.35, 2.79, 3.22, 3.63, 4.01, 4.36, 4.69, 4.98, 5.23, 5.44, 5.61, 5.72, 5.94, 5.94,
    ]);
  });

  test.each([
    [7, "westward", 0, [3.76e-4, 3.76e-4, 3.76e-4]],
    [7, "westward", 34, [4.0e-3, 1.78e-3]],
    [7, "rossby", 28, [5.13e-7, 5.08e-7, 4.55e-7]],
    [18, "westward", 24, [1.82e-3, 1.62e-3, 1.77e-3]],
    [18, "rossby", 18, [8.82e-7, 8.58e-7, 8.0e-7]],
  ])(
    "Tables 3 and 4: wavenumber %i, %s mode %i, plain, filtered and chopped",
    (wavenumber, kind, index, printed) => {
      for (const [column, frequency] of printed.entries()) {
        const modes = normalModes(globe({ polarFilter: ["none", "smooth", "chop"][column] }), { wavenumber });
        const symmetry = kind === "rossby" ? "antisymmetric" : "symmetric";
        const own = modes.frequencies[kind].filter(
          (_, rank) => modes.structures[kind][rank].symmetry === symmetry,
        );
        expect(Math.abs(own[index / 2] / frequency - 1)).toBeLessThan(0.005);
      }
    },
  );

  test.each([
    [36, "none", 303],
    [36, "smooth", 1073],
    [72, "none", 76],
    [72, "smooth", 526],
  ])(
    "with %i longitudes and the filter %s, a step is refused past sqrt(8) times %i s",
    (nx, polarFilter, leapfrog) => {
      const withStep = (seconds) => () =>
        globe({ nx, ny: nx / 2 + 1, polarFilter, dt: Math.sqrt(8) * seconds });
      expect(withStep(leapfrog - 1)).not.toThrow();
      expect(withStep(leapfrog + 1)).toThrow(/model.dt is .* unstable beyond \d+ s. Lower it to about/);
    },
  );

  test("the zonal mean has as many stationary modes as there are rows of cells", () => {
    const { frequencies } = normalModes(globe({ nx: 36, ny: 19 }), { wavenumber: 0 });
    expect(frequencies.rossby).toEqual(range(18).map(() => 0));
    expect(frequencies.westward).toEqual(frequencies.eastward.map((own) => expect.closeTo(-own, 15)));
  });

  test("the Kelvin wave is symmetric, peaks on the equator and has almost no northward wind", () => {
    const { structures, places } = normalModes(globe({ geopotential: 2500, mountain: 0 }), { wavenumber: 1 });
    const { symmetry, profiles } = structures.eastward[0];
    const peak = (values) => Math.max(...values.map(Math.abs));
    expect(symmetry).toBe("symmetric");
    expect(Math.abs(profiles.h[places.h.findIndex((own) => Math.abs(own) < 1e-9)])).toBe(peak(profiles.h));
    expect(peak(profiles.v)).toBeLessThan(0.03 * peak(profiles.u));
    // In a Kelvin wave u = g h / c.
    expect((peak(profiles.u) / peak(profiles.h)) * (50 / 9.80665)).toBeCloseTo(1, 1);
  });
});

describe("Bijlsma (1991)", () => {
  const area = createModel(presets["bijlsma1991-area"].experiment.model);

  // The paper counts eastward frequencies as positive, so its first of each pair travels west.
  test.each([
    [91932.53, 0, [0.42185, 0.42185, 0.42233, 0.42233, 0.4218, 0.4218]],
    [91932.53, 1, [0.80627, 0.80196, 0.80664, 0.80233, 0.80625, 0.80195]],
    [12478.39, 0, [0.19038, 0.19038, 0.19154, 0.19154, 0.19036, 0.19036]],
    [12478.39, 1, [0.31819, 0.31339, 0.31916, 0.31434, 0.31818, 0.31337]],
  ])("Tables 1 and 2: the geopotential %f at wavenumber %i", (geopotential, wavenumber, printed) => {
    const found = ["all", "constant", "diagonal"].flatMap((beta) => {
      const { westward, eastward } = normalModes(area, { wavenumber, geopotential, beta }).frequencies;
      return [westward[0], -eastward[0]];
    });
    for (const [index, own] of found.entries())
      expect(Math.abs(Math.round(1e8 * own) - Math.round(1e5 * printed[index]))).toBeLessThanOrEqual(1);
  });

  test("without the beta terms the Rossby modes stand still", () => {
    const { rossby, westward, eastward } = normalModes(area, { wavenumber: 2, beta: "none" }).frequencies;
    expect(rossby).toEqual(range(20).map(() => 0));
    expect(westward).toEqual(eastward.map((own) => expect.closeTo(-own, 15)));
  });
});

describe("vertical modes", () => {
  const speedsOf = (levels) =>
    normalModes(createModel({ name: "primitive-equations", levels, coordinate: "sigma" }), { wavenumber: 0 })
      .vertical.speeds;
  const toDigits = (list, digits) => list.map((own) => expect.closeTo(own, digits));

  test("equal sigma layers have the speeds of HIRLAM's reference atmosphere", () => {
    expect(speedsOf(2)).toEqual(toDigits([324.79, 81.14], 2));
    const speeds = speedsOf(16);
    expect(speeds.slice(0, 4)).toEqual(toDigits([339.91, 174.41, 91.33, 55.78], 2));
    expect(speeds[15]).toBeCloseTo(1.0055, 4);
  });

  test("with the constants of Simmons (1999) the fastest tends to the Lamb wave, and all scale as the root of T", () => {
    const speeds = (layers, temperature = 300) =>
      verticalModes(range(layers + 1), { gasConstant: 287, kappa: 0.286, temperature }).geopotentials.map(
        Math.sqrt,
      );
    expect(speeds(9).slice(0, 5)).toEqual(toDigits([337.43, 155.78, 74.9, 42.7, 26.66], 2));
    expect(speeds(9, 75).map((own) => 2 * own)).toEqual(toDigits(speeds(9), 8));
    const gaps = [9, 36, 144].map((layers) => 347.26 - speeds(layers)[0]);
    // The gap closes as the root of the top layer's thickness.
    expect([gaps[0] / gaps[1], gaps[1] / gaps[2]]).toEqual(toDigits([2, 2], 0.8));
  });
});

test("a periodic f-plane has the C grid's dispersion relation", () => {
  const settings = { nx: 16, ny: 12, spacing: 1e5, depth: 1000, gravity: 10, coriolis: 1e-4, dt: 60 };
  const { frequencies } = normalModes(createModel({ name: "shallow-water", ...settings }), { wavenumber: 4 });
  expect(frequencies.westward[0]).toBeCloseTo(Math.sqrt(1e-8 / 2 + (1e4 * 2) / 1e10), 12);
});

test.each([
  [{ name: "lorenz96" }, { wavenumber: 1 }, /modes of lorenz96 are not known. Gyre has those of/],
  [{ name: "global-shallow-water" }, { wavenumber: 37 }, /holds only those up to 36. Lower it/],
  [{ name: "global-shallow-water" }, { wavenumber: -1 }, /`wavenumber` must be a whole number/],
  [{ name: "global-shallow-water" }, { wavenumber: 1, beta: "all" }, /`beta` is for a limited area/],
  [{ name: "primitive-equations" }, { wavenumber: 1, verticalMode: 8 }, /`verticalMode` is 8.* 7/],
])("the modes of %o with %o are refused", (model, request, message) => {
  const attempt = () => normalModes(createModel(model), request);
  expect(attempt).toThrow(InputError);
  expect(attempt).toThrow(message);
});
