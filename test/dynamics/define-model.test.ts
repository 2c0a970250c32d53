import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as gyre from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { linearIntegrations } from "../support/linear-integrations.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { integrate, jacobian } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const {
  box,
  coefficient,
  defineModel,
  euler,
  field,
  forecast,
  interior,
  periodic,
  point,
  rk4,
  walled,
  where,
} = gyre;
const holder = useDevice();

test.each(["euler", "midpoint", "rk4"])(
  "%s gives each stage its own time, in the adjoint too",
  async (stepper) => {
    const [dt, steps] = [0.1, 7];
    const model = defineModel({
      grid: point(),
      state: ["x", "y"],
      tendency: ({ x, y }, clock) => ({
        x: x().mul(y).mul(clock(Math.cos)),
        y: clock((time) => time)
          .mul(3)
          .sin()
          .sub(x),
      }),
      stepper: { euler, midpoint: gyre.midpoint, rk4 }[stepper](dt),
      stepsPerCycle: steps,
    });
    const tendency = ([x, y], time) => [x * y * Math.cos(time), Math.sin(3 * time) - x];
    const start = [0.5, -0.25];
    const expected = integrate(tendency, { dt, steps: 3 * steps, stepper })(start);
    expect(relativeError(await forecast(holder.device, model, start, 3), expected)).toBeLessThan(2e-6);
    const { tangent, adjoint } = await linearIntegrations(holder.device, model, start, Matrix.eye(2));
    const dense = jacobian(integrate(tendency, { dt, steps, stepper }), start);
    expect(relativeError(tangent, dense)).toBeLessThan(2e-6);
    expect(relativeError(adjoint, dense.transpose())).toBeLessThan(2e-6);
  },
);

test("shallow water on a staggered grid conserves mass and passes verification", SLOW_ON_WEBGPU, async () => {
  const [nx, ny] = [12, 9];
  const depth = coefficient((i) => 1 + 0.02 * i);
  // u(i) lies between h(i) and h(i + 1), so the last column's is on the eastern wall.
  const model = defineModel({
    grid: walled(nx, ny),
    state: ["h", "u", "v"],
    region: { u: box({ x: [0, -2] }), v: box({ y: [0, -2] }) },
    tendency: ({ h, u, v }) => {
      const thickness = h().add(depth);
      const east = thickness.add(thickness.shift(1, 0)).mul(u).mul(0.5);
      const north = thickness.add(thickness.shift(0, 1)).mul(v).mul(0.5);
      const head = field(
        h().add(u().pow(2).add(u(-1, 0).pow(2)).add(v().pow(2)).add(v(0, -1).pow(2)).div(4)),
      );
      return {
        h: east.shift(-1, 0).sub(east).add(north.shift(0, -1)).sub(north),
        u: head().sub(head(1, 0)),
        v: head().sub(head(0, 1)),
      };
    },
    stepper: rk4(0.2),
    stepsPerCycle: 10,
  });
  expect([model.shape, model.degreesOfFreedom]).toEqual([[3, ny, nx], 3 * nx * ny - nx - ny]);
  const start = randomValues(model.size, 1).map((value, index) => (index < nx * ny ? 0.1 * value : 0));
  const end = await forecast(holder.device, model, start, 3);
  expect(relativeError(end, start)).toBeGreaterThan(0.5);
  expect(sum(end.subarray(0, nx * ny))).toBeCloseTo(sum(start), 5);
  expect(await gyre.verifyModel(holder.device, model, { state: end })).toMatchObject({ passed: true });
});

test("a singularity outside a region reaches neither the forecast nor its derivatives", async () => {
  const model = defineModel({
    grid: walled(6),
    state: ["h"],
    region: interior,
    tendency: ({ h }) => ({ h: where(box({ x: [2, -1] }), h(-1).sqrt()).div(h) }),
    stepper: euler(0.1),
  });
  const reference = (h) =>
    h.map((value, i) => (i === 0 || i === 5 ? 0 : value + (i > 1 ? (0.1 * Math.sqrt(h[i - 1])) / value : 0)));
  const state = [0, 1, 2, 3, 4, 0];
  const { end, tangent, adjoint } = await linearIntegrations(holder.device, model, state, Matrix.eye(6));
  expect(relativeError(end, reference(state))).toBeLessThan(1e-6);
  expect(relativeError(tangent, jacobian(reference, state))).toBeLessThan(1e-6);
  expect(relativeError(adjoint.transpose(), tangent)).toBeLessThan(1e-6);
});

test("a map may swap its fields, repeat one, or set one to a coefficient's inverse", async () => {
  const grid = walled(4);
  const load = gyre.helmholtzInverse(grid, { spacing: 1 })(coefficient(() => -1));
  const model = defineModel({
    grid,
    state: ["a", "b", "c", "d"],
    map: ({ a, b }) => ({ a: b, b: a, c: a, d: load }),
  });
  const result = await forecast(holder.device, model, range(32), 1);
  expect([...result.subarray(16)]).toEqual([20, 21, 22, 23, 16, 17, 18, 19, 16, 17, 18, 19, 0, 1, 1, 0]);
});

describe("a faulty definition gets a message that names the fault", () => {
  const valid = { grid: periodic(5), state: ["x"], tendency: ({ x }) => ({ x }), stepper: rk4(0.1) };
  test.each([
    [{ steper: rk4(0.1) }, /Unknown setting "model.steper". Did you mean "stepper"/],
    [{ stepper: undefined }, /either a tendency with a stepper, or a map/],
    [{ map: ({ x }) => ({ x }) }, /either a tendency with a stepper, or a map/],
    [{ state: ["x", "x"] }, /model.state must be a list of different field names/],
    [{ grid: 40 }, /model.grid must be a grid/],
    [{ stepsPerCycle: 0 }, /model.stepsPerCycle must be a whole number from 1/],
    [{ tendency: () => ({}) }, /tendency gives nothing for "x"/],
    [{ tendency: ({ x }) => ({ x, y: x }) }, /no field "y"/],
    [{ tendency: ({ x }) => ({ x: x(1) + x(0) }) }, /Use .add, .sub/],
    [{ tendency: ({ x }) => ({ x: x + 1 }) }, /not an expression/],
    [{ tendency: ({ x }) => ({ x: x(0.5) }) }, /whole number of nodes/],
    [{ tendency: ({ x }) => ({ x: x().div(0) }) }, /Infinity, which is not/],
    [{ tendency: ({ x }) => ({ x: x().add(undefined) }) }, /undefined, which is not/],
    [{ region: box({ x: [2, 7] }) }, /does not fit an axis of 5 nodes/],
    [{ region: { y: interior } }, /no field "y"/],
    [{ grid: walled(2), region: interior }, /holds no nodes/],
    [{ grid: periodic(2 ** 15, 2 ** 15) }, /the limit is 268435456/],
  ])("%#", (change, message) => {
    expect(() => defineModel({ ...valid, ...change })).toThrow(gyre.InputError);
    expect(() => defineModel({ ...valid, ...change })).toThrow(message);
  });

  test("a coefficient or a forcing that is not finite", async () => {
    const attempt = (tendency) => forecast(holder.device, defineModel({ ...valid, tendency }), range(5), 3);
    await expect(attempt(() => ({ x: coefficient((i) => 1 / (i - 2)) }))).rejects.toThrow(
      /Infinity at node \(2, 0\)/,
    );
    await expect(attempt((_, clock) => ({ x: clock((time) => Math.sqrt(0.17 - time)) }))).rejects.toThrow(
      /in cycle 2/,
    );
  });
});

test("the power of a clamped value has slope 0 where it is clamped", async () => {
  const model = defineModel({
    grid: periodic(2),
    state: ["x"],
    map: ({ x }) => ({ x: x().max(0).pow(1.5).add(x().max(0).sqrt()) }),
  });
  const { tangent, adjoint } = await linearIntegrations(holder.device, model, [-1, 4], Matrix.eye(2));
  for (const derivative of [tangent, adjoint])
    expect(relativeError(derivative, [0, 0, 0, 3.25])).toBeLessThan(1e-6);
});
