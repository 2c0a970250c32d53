/** The spectral transform, and the barotropic model that it carries. */
import { expect, test } from "vitest";
import { createModel, defineModel, forecast, sphericalHarmonics, verifyModel } from "../../src/index.ts";
import { minus } from "../support/atmospheres.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();
const RADIANS = Math.PI / 180;

const sample = ({ latitudes, longitudes }, value) =>
  latitudes.flatMap((north) =>
    longitudes.map((east) => value(Math.sin(north * RADIANS), Math.cos(north * RADIANS), east * RADIANS)),
  );

/** A harmonic of degree 5 and order 4, one of degree 2 and order 1, and one of degree 2 and order 0. */
const parts = (mu, c, lon) => [mu * c ** 4 * Math.cos(4 * lon + 1), mu * c * Math.sin(lon), 3 * mu * mu - 1];

testFor([[10], ...tagged(SLOW_ON_WEBGPU, [[5], [42]])])(
  "at T%i the transform gives the Laplacian and both derivatives, and drops what is past its truncation",
  async ([truncation]) => {
    const { grid, sphere, analyse, synthesize, factor } = sphericalHarmonics(truncation);
    const model = defineModel({
      grid,
      sphere,
      state: ["a", "b", "c"],
      map: ({ a }) => ({
        a: synthesize(analyse(a)().mul(factor((n) => -n * (n + 1)))),
        b: synthesize(analyse(a), "longitude"),
        c: synthesize(analyse(a), "latitude"),
      }),
    });
    const past = (mu, c, lon) => mu * c ** truncation * Math.cos(truncation * lon);
    const start = sample(sphere, (...at) => parts(...at).reduce((total, own) => total + own, past(...at)));
    const expected = [
      (...at) => parts(...at).reduce((total, own, index) => total - own * (index ? 6 : 30), 0),
      (mu, c, lon) => -4 * mu * c ** 4 * Math.sin(4 * lon + 1) + mu * c * Math.cos(lon),
      (mu, c, lon) =>
        c ** 4 * (c * c - 4 * mu * mu) * Math.cos(4 * lon + 1) +
        c * (c * c - mu * mu) * Math.sin(lon) +
        6 * mu * c * c,
    ].flatMap((own) => sample(sphere, own));
    const end = await forecast(holder.device, model, [...start, ...start, ...start], 1);
    // The Laplacian multiplies the rounding of the highest degrees by their squares.
    expect(relativeError(end, expected)).toBeLessThan((IS_DOUBLE ? 1e-14 : 1e-7) * truncation ** 2);
    const { adjoint } = await verifyModel(holder.device, model, { state: randomValues(model.size, 1) });
    expect(adjoint.error).toBeLessThan(rounding(1e-5) + 1e-13);
  },
);

test("the usual truncations have the usual Gaussian grids", () => {
  const sizes = [21, 42, 85].map((own) => sphericalHarmonics(own).sphere);
  expect(sizes.map(({ longitudes, latitudes }) => [longitudes.length, latitudes.length])).toEqual([
    [64, 32],
    [128, 64],
    [256, 128],
  ]);
  expect(sizes[1].latitudes[63]).toBeCloseTo(87.8638, 4);
  expect(() => sphericalHarmonics(2.5)).toThrow(/a whole number from 1 to 341/);
});

const FREE = { name: "barotropic-sphere", truncation: 10, drag: 0, diffusion: 0, dt: 900, stepsPerCycle: 96 };
const { sphere } = sphericalHarmonics(10);

test("a harmonic of degree 5 and order 4 travels west at 24.065 degrees a day, however strong it is", async () => {
  const wave = (turn) => sample(sphere, (mu, c, lon) => 300 * mu * c ** 4 * Math.cos(4 * lon + turn));
  const end = await forecast(holder.device, createModel(FREE), wave(0), 1);
  expect(relativeError(end, wave(((2 * 7.292e-5 * 4) / 30) * 86_400))).toBeLessThan(1e-5);
  expect(relativeError(end, wave(4 * 24.065 * RADIANS))).toBeLessThan(1e-4);
});

test("on a solid rotation that harmonic is the wave of Rossby and Haurwitz", async () => {
  const [spin, radius] = [7.848e-6, 6371];
  const frequency = (4 * (2 * 7.292e-5 - 28 * spin)) / 30;
  const wave = (turn) =>
    sample(sphere, (mu, c, lon) => radius ** 2 * spin * (mu * c ** 4 * Math.cos(4 * lon + turn) - mu));
  const end = await forecast(holder.device, createModel(FREE), wave(0), 1);
  expect(relativeError(minus(end, wave(0)), minus(wave(frequency * 86_400), wave(0)))).toBeLessThan(1e-4);
});
