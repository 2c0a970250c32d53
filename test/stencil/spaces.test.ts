/** What the language does with levels and spectra that random programs do not reach, and what it refuses. */

import { Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { formulasOf } from "../../src/dynamics/fingerprint.ts";
import { isLinear } from "../../src/dynamics/linear.ts";
import {
  acrossLevels,
  atLevel,
  box,
  coefficient,
  columnScan,
  columnSum,
  defineModel,
  diffuseVertically,
  etdRk4,
  euler,
  forecast,
  InputError,
  layered,
  linearize,
  masked,
  parameter,
  periodic,
  point,
  rk4,
  spectral,
  verifyModel,
  walled,
  where,
} from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();

describe("implicit vertical diffusion", () => {
  const thickness = (k) => 1 + k / 2;
  const diffusing = (diffusivity) =>
    defineModel({
      grid: layered(periodic(5), 6),
      state: ["u"],
      map: ({ u }) => ({
        u: diffuseVertically(u, {
          diffusivity: diffusivity(u),
          dt: 7,
          thickness: coefficient((_i, _j, k) => thickness(k)),
        }),
      }),
    });

  test("is a backward Euler step in flux form, with a diffusivity that follows the state", async () => {
    const model = diffusing((u) => u(0, 0, 1).sub(u).pow(2).add(0.1));
    const start = randomValues(model.size, 1);
    const found = await forecast(holder.device, model, start, 1);
    for (const i of range(5)) {
      const column = range(6).map((k) => start[5 * k + i]);
      const matrix = Matrix.diag(range(6).map(thickness));
      for (const k of range(5)) {
        const exchange =
          (7 * ((column[k + 1] - column[k]) ** 2 + 0.1)) / ((thickness(k) + thickness(k + 1)) / 2);
        for (const [row, other] of [
          [k, k + 1],
          [k + 1, k],
        ]) {
          matrix.set(row, row, matrix.get(row, row) + exchange);
          matrix.set(row, other, -exchange);
        }
      }
      const expected = solve(matrix, Matrix.columnVector(column.map((value, k) => value * thickness(k))));
      expect(
        relativeError(
          range(6).map((k) => found[5 * k + i]),
          expected.getColumn(0),
        ),
      ).toBeLessThan(rounding(1e-5));
    }
    expect((await verifyModel(holder.device, model, { state: start })).passed).toBe(true);
  });

  test("leaves a model linear if the diffusivity is fixed", () => {
    expect([() => 2, (u) => u().pow(2)].map((own) => isLinear(diffusing(own)))).toEqual([true, false]);
  });
});

test("a field may lie between the levels, and a matrix takes it there and back", async () => {
  const [grid, faces] = [3, 2].map((levels) => layered(periodic(2), levels));
  const slope = [
    [-1, 1, 0],
    [0, -1, 1],
  ];
  const model = defineModel({
    grid,
    grids: { w: faces },
    state: ["u", "w"],
    map: ({ u, w }) => ({
      u: acrossLevels(
        [
          [1, 0],
          [0.5, 0.5],
          [0, 1],
        ],
        w,
      ),
      w: where(box({ z: [-1, -1] }), acrossLevels(slope, u), w(0, 0, 1)).mul(
        coefficient((_i, _j, k) => k + 1, faces),
      ),
    }),
  });
  const start = [1, 2, 4, 8, 16, 32, 3, 5, 7, 9];
  expect([model.shape, [...(await forecast(holder.device, model, start, 1))]]).toEqual([
    [10],
    [3, 5, 5, 7, 7, 9, 7, 9, 24, 48],
  ]);
  expect((await verifyModel(holder.device, model, { state: start })).passed).toBe(true);
});

test("the gradient for a single number adds up over a grid longer than one block of a sum", async () => {
  const rate = parameter(2);
  const model = defineModel({
    grid: layered(periodic(700, 3), 2),
    state: ["u"],
    map: ({ u }) => ({ u: u().mul(rate) }),
    coefficients: { rate },
  });
  const [start, weights] = [1, 2].map((seed) => randomValues(model.size, seed));
  const linear = await linearize(holder.device, model, start, { coefficients: ["rate"] });
  const { coefficients } = await linear.gradient(weights).finally(linear.dispose);
  expect(coefficients.rate).toHaveLength(1);
  expect(coefficients.rate[0]).toBeCloseTo(
    sum(range(model.size).map((place) => start[place] * weights[place])),
    IS_DOUBLE ? 9 : 3,
  );
});

test("models that differ only in a level's offset, a scan's direction or a mask have different identities", () => {
  const identityOf = (formula, region) =>
    JSON.stringify(
      formulasOf(
        defineModel({
          grid: layered(periodic(4), 3),
          state: ["u"],
          region,
          map: ({ u }) => ({ u: formula(u) }),
        }),
      ),
    );
  const identities = [
    ...[0, 1, -1].map((dz) => identityOf((u) => u(1, 0, dz))),
    ...["top", "bottom"].map((from) => identityOf((u) => columnScan(u, { from }))),
    ...[0, 1].map((level) => identityOf((u) => atLevel(u, level))),
    ...[1, 2].map((land) =>
      identityOf(
        (u) => u,
        masked((i, _, k) => i !== land || k === 0),
      ),
    ),
  ];
  expect(new Set(identities).size).toBe(identities.length);
});

describe("the exponential stepper", () => {
  const [size, spacing] = [24, (2 * Math.PI) / 24];
  const grid = periodic(size);
  const wave = (number, shift = 0) => range(size).map((i) => Math.sin(number * i * spacing - shift));

  test("carries and damps a wave exactly, at a step far past the explicit limit", async () => {
    const model = defineModel({
      grid,
      state: ["u"],
      tendency: () => ({ u: 0 }),
      stepper: etdRk4(2, { u: spectral(grid, (k) => [-0.001 * k ** 4, -3 * k], { spacing }) }),
    });
    const expected = wave(5, 5 * 3 * 2).map((value) => value * Math.exp(-0.002 * 5 ** 4));
    expect(relativeError(await forecast(holder.device, model, wave(5), 1), expected)).toBeLessThan(
      rounding(1e-5),
    );
  });

  test("is of fourth order, also for a field that has no linear part", SLOW_ON_WEBGPU, async () => {
    const slope = spectral(grid, (k) => [0, k], { spacing });
    const stiff = spectral(grid, (k) => [-0.05 * k ** 2, 0.02 * k ** 3], { spacing });
    const start = [...wave(1), ...wave(2, 1)];
    const after = (steps, isSplit) =>
      forecast(
        holder.device,
        defineModel({
          grid,
          state: ["u", "v"],
          tendency: ({ u, v }) => ({
            u: slope(u().mul(v))()
              .mul(-0.5)
              .add(isSplit ? 0 : stiff(u)),
            v: u().mul(v).neg(),
          }),
          stepper: isSplit ? etdRk4(1 / steps, { u: stiff }) : rk4(1 / steps),
          stepsPerCycle: steps,
        }),
        start,
        1,
      );
    const exact = await after(100, false);
    const [coarse, fine] = [
      relativeError(await after(8, true), exact),
      relativeError(await after(16, true), exact),
    ];
    expect(Math.log2(coarse / fine)).toBeGreaterThan(3.4);
    expect(fine).toBeLessThan(1e-3);
  });
});

test("a fast transform of several stages differentiates, and dealiasing drops just the short waves", async () => {
  const grid = periodic(120);
  const slope = spectral(grid, (k) => [0, k], { spacing: Math.PI / 60, dealias: true });
  const model = defineModel({ grid, state: ["u"], map: ({ u }) => ({ u: slope(u) }) });
  const at = (value) => range(120).map((i) => value((i * Math.PI) / 60));
  const found = await forecast(
    holder.device,
    model,
    at((x) => Math.sin(39 * x) + Math.cos(40 * x)),
    1,
  );
  expect(
    relativeError(
      found,
      at((x) => 39 * Math.cos(39 * x)),
    ),
  ).toBeLessThan(rounding(1e-5));
});

const [flat, deep] = [periodic(4, 3), layered(periodic(4, 3), 3)];
const mixed = (tendency, more = {}) =>
  defineModel({
    grid: deep,
    grids: { s: flat, w: layered(flat, 4) },
    state: ["u", "s", "w"],
    tendency: (fields) => ({ ...fields, ...tendency(fields) }),
    stepper: euler(1),
    ...more,
  });

test.each([
  [
    () => mixed(({ u }) => ({ s: u })),
    /For "s", the model's tendency gives a value on 3 levels of 4 x 3 nodes, and the field lies on 4 x 3 nodes.*columnSum/,
  ],
  [() => mixed(({ s }) => ({ s: s(0, 0, 1) })), /For "s", the model's tendency gives a value on 3 levels/],
  [
    () => mixed(({ u, w }) => ({ u: u().add(w) })),
    /For "u", the model's tendency.*"u" lies on 3 levels of 4 x 3 nodes, and "w" on 4 levels/,
  ],
  [() => mixed(({ w }) => ({ u: acrossLevels([[1, 2, 3]], w) })), /For "u".*4 levels.*3 levels/],
  [() => mixed(({ u }) => ({ s: atLevel(u, 3) })), /box z: \[3,3\] does not fit an axis of 3/],
  [
    () => mixed(() => ({}), { grids: { s: periodic(5, 3) } }),
    /model\.grids\.s is 5 x 3 nodes, and model\.grid is 3 levels of 4 x 3/,
  ],
  [() => mixed(() => ({}), { grids: { z: point() } }), /no field "z", which model\.grids names/],
  [
    () => mixed(() => ({}), { region: { s: masked(() => false) } }),
    /region of "s" in model\.region holds no nodes/,
  ],
  [
    () => mixed(({ s }) => ({ s: spectral(periodic(8, 3), () => 1, { spacing: 1 })(s) })),
    /For "s".*4 x 3 nodes.*8 x 3 nodes/,
  ],
  [
    () => defineModel({ grid: flat, state: ["u"], map: ({ u }) => ({ u: columnSum(u) }) }),
    /columnSum\(value\) needs levels/,
  ],
  [() => layered(deep, 2), /a grid without levels/],
  [() => layered(flat, 0), /levels from 1 to 2048/],
  [() => acrossLevels([[1, 2], [3]], 1), /equally long rows/],
  [() => columnScan(1, { from: "below" }), /"top".*"bottom"/],
  [() => spectral(walled(8), () => 1, { spacing: 1 }), /a periodic grid/],
  [() => spectral(flat, (k) => k, { spacing: 1 }), /a real field would become complex.*\[0, kx\]/],
  [() => spectral(flat, (k) => 1 / k ** 2, { spacing: 1 }), /Infinity at kx = 0.*also for the mean/],
  [() => etdRk4(1, { u: (u) => u }), /an operator from spectral\(\) for "u"/],
  [
    () => mixed(() => ({}), { stepper: etdRk4(1, { v: spectral(flat, () => 0, { spacing: 1 }) }) }),
    /no field "v"/,
  ],
  [
    () => mixed(() => ({}), { stepper: etdRk4(9, { u: spectral(flat, (k) => k ** 2, { spacing: 1 }) }) }),
    /makes a wave grow.*Check its sign/,
  ],
])("is refused: %s", (make, message) => {
  expect(make).toThrow(InputError);
  expect(make).toThrow(message);
});
