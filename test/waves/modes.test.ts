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

  // A row holds the mode's index, and its frequency plain, filtered and, unless that removes it, chopped.
  test.each([
    [
      7,
      "westward",
      [
        [0, 3.76e-4, 3.76e-4, 3.76e-4],
        [2, 4.74e-4, 4.74e-4, 4.74e-4],
        [28, 1.34e-3, 1.34e-3, 1.34e-3],
        [30, 1.57e-3, 1.55e-3, 1.58e-3],
        [32, 2.13e-3, 1.64e-3],
        [34, 4e-3, 1.78e-3],
      ],
    ],
    [
      7,
      "rossby",
      [
        [0, 1.74e-5, 1.74e-5, 1.74e-5],
        [2, 1.04e-5, 1.04e-5, 1.04e-5],
        [14, 1.66e-6, 1.66e-6, 1.65e-6],
        [16, 1.33e-6, 1.33e-6, 1.31e-6],
        [18, 1.08e-6, 1.08e-6, 1.05e-6],
        [20, 8.92e-7, 8.9e-7, 8.61e-7],
        [22, 7.5e-7, 7.47e-7, 7.18e-7],
        [24, 6.46e-7, 6.43e-7, 6.18e-7],
        [26, 5.75e-7, 5.73e-7, 5.54e-7],
        [28, 5.13e-7, 5.08e-7, 4.55e-7],
        [30, 3.77e-7, 3.61e-7],
        [32, 1.77e-7, 1.13e-7],
        [34, 2.26e-8, 4.71e-9],
      ],
    ],
    [
      18,
      "westward",
      [
        [0, 8.32e-4, 8.32e-4, 8.32e-4],
        [2, 9.28e-4, 9.28e-4, 9.28e-4],
        [20, 1.53e-3, 1.53e-3, 1.52e-3],
        [22, 1.64e-3, 1.61e-3, 1.62e-3],
        [24, 1.82e-3, 1.62e-3, 1.77e-3],
        [26, 2.08e-3, 1.63e-3],
        [28, 2.49e-3, 1.65e-3],
        [30, 3.21e-3, 1.69e-3],
        [32, 4.7e-3, 1.76e-3],
        [34, 9.26e-3, 1.87e-3],
      ],
    ],
    [
      18,
      "rossby",
      [
        [0, 5.92e-6, 5.92e-6, 5.92e-6],
        [2, 4.53e-6, 4.53e-6, 4.53e-6],
        [10, 1.83e-6, 1.83e-6, 1.82e-6],
        [12, 1.5e-6, 1.49e-6, 1.47e-6],
        [14, 1.24e-6, 1.23e-6, 1.18e-6],
        [16, 1.04e-6, 1.02e-6, 9.63e-7],
        [18, 8.82e-7, 8.58e-7, 8e-7],
        [20, 7.65e-7, 7.42e-7, 6.87e-7],
        [22, 6.74e-7, 6.46e-7, 5.47e-7],
        [24, 5.69e-7, 5.21e-7],
        [26, 4.38e-7, 3.53e-7],
        [28, 2.97e-7, 1.86e-7],
        [30, 1.65e-7, 7.34e-8],
        [32, 6.3e-8, 1.68e-8],
        [34, 7.21e-9, 6.36e-10],
      ],
    ],
  ])("Tables 3 and 4: wavenumber %i, the %s modes", (wavenumber, kind, printed) => {
    const symmetry = kind === "rossby" ? "antisymmetric" : "symmetric";
    const columns = ["none", "smooth", "chop"].map((polarFilter) => {
      const { frequencies, structures } = normalModes(globe({ polarFilter }), { wavenumber });
      // Chopping at wavenumber 7 leaves one Rossby mode that travels east, which the paper does not list.
      return frequencies[kind].filter((own, rank) => own > 0 && structures[kind][rank].symmetry === symmetry);
    });
    const found = printed.map(([index]) => [
      index,
      ...threeDigits(columns.flatMap((own) => own[index / 2] ?? [])),
    ]);
    expect(found).toEqual(printed);
  });

  test("on a planet that turns the other way, every mode travels the other way", () => {
    const [usual, mirrored] = [7e-5, -7e-5].map(
      (rotation) => normalModes(globe({ nx: 16, ny: 9, rotation }), { wavenumber: 1 }).frequencies,
    );
    expect([mirrored.westward, mirrored.rossby, mirrored.eastward]).toEqual(
      [usual.eastward, usual.rossby, usual.westward].map((list) =>
        list.map((own) => expect.closeTo(-own, 15)),
      ),
    );
  });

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
    [
      91932.53,
      [
        [0.42185, 0.42185, 0.42233, 0.42233, 0.4218, 0.4218],
        [0.80627, 0.80196, 0.80664, 0.80233, 0.80625, 0.80195],
        [1.3745, 1.3717, 1.375, 1.3722, 1.3745, 1.3717],
        [1.9191, 1.9172, 1.9196, 1.9176, 1.9191, 1.9172],
        [2.425, 2.4235, 2.4254, 2.4239, 2.425, 2.4235],
        [2.8838, 2.8826, 2.8841, 2.883, 2.8838, 2.8826],
        [3.2874, 3.2866, 3.2878, 3.2869, 3.2874, 3.2866],
        [3.6286, 3.6279, 3.6289, 3.6283, 3.6286, 3.6279],
        [3.9009, 3.9004, 3.9012, 3.9008, 3.9009, 3.9004],
        [4.0992, 4.0989, 4.0995, 4.0992, 4.0992, 4.0989],
        [4.2197, 4.2195, 4.22, 4.2198, 4.2197, 4.2195],
        [4.26, 4.26, 4.2603, 4.2603, 4.26, 4.26],
      ],
    ],
    [
      12478.39,
      [
        [0.19038, 0.19038, 0.19154, 0.19154, 0.19036, 0.19036],
        [0.31819, 0.31339, 0.31916, 0.31434, 0.31818, 0.31337],
        [0.51843, 0.51556, 0.51968, 0.5168, 0.51842, 0.51555],
        [0.71541, 0.71341, 0.71663, 0.71463, 0.7154, 0.7134],
        [0.89987, 0.89838, 0.901, 0.89951, 0.89987, 0.89838],
        [1.0678, 1.0666, 1.0688, 1.0677, 1.0678, 1.0666],
        [1.2157, 1.2149, 1.2167, 1.2158, 1.2157, 1.2149],
        [1.3409, 1.3403, 1.3418, 1.3412, 1.3409, 1.3403],
        [1.4409, 1.4404, 1.4418, 1.4413, 1.4409, 1.4404],
        [1.5137, 1.5134, 1.5146, 1.5143, 1.5137, 1.5134],
        [1.558, 1.5578, 1.5588, 1.5586, 1.558, 1.5578],
        [1.5728, 1.5728, 1.5736, 1.5736, 1.5728, 1.5728],
      ],
    ],
  ])("Tables 1 and 2: the geopotential %f at wavenumbers 0 to 11", (geopotential, printed) => {
    const found = range(12).map((wavenumber) =>
      ["all", "constant", "diagonal"].flatMap((beta) => {
        const { westward, eastward } = normalModes(area, { wavenumber, geopotential, beta }).frequencies;
        return [westward[0], -eastward[0]].map((own) => Number((1e3 * own).toPrecision(5)));
      }),
    );
    expect(found).toEqual(printed);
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
