import { expect, test } from "vitest";
import { createModel, forecast } from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { length, randomValues, relativeError } from "../support/numbers.ts";
import { integrate } from "../support/reference.ts";

const holder = useDevice();
const run = (settings, state, cycles = 1) => {
  const model = createModel(settings);
  return forecast(holder.device, model, state ?? initialState(model), cycles);
};

test("Burgers' equation ends where a float64 run of the paper's does", async () => {
  const u = await run({ name: "burgers" }, undefined, 50);
  expect(u[24]).toBeCloseTo(0.0726588, IS_DOUBLE ? 6.9 : 5.5);
  expect(length(u)).toBeCloseTo(0.533325, IS_DOUBLE ? 5.9 : 5);
});

test("with the repaired forcing it nears the exact solution as the spacing squared", async () => {
  const errorAt = async (cells) => {
    const exact = (time) =>
      range(cells - 1).map(
        (i) =>
          0.1 *
          [i + 1, cells - i - 1]
            .map((node) => Math.sin((Math.PI * node * (time + 1)) / cells))
            .reduce((a, b) => a * b),
      );
    const settings = {
      name: "burgers",
      size: cells - 1,
      spacing: 1 / cells,
      forcing: "exact",
      stepper: "rk4",
      dt: 2e-3,
      stepsPerCycle: 50,
    };
    return relativeError(await run(settings, exact(0), 2), exact(0.2));
  };
  expect((await errorAt(10)) / (await errorAt(20))).toBeCloseTo(4, 0.3);
});

const [NX, NY] = [12, 10];
const NODES = NX * NY;
const WATER = {
  name: "shallow-water",
  nx: NX,
  ny: NY,
  mountain: 800,
  drag: 0,
  hyperviscosity: 0,
  stepsPerCycle: 5,
};
const STIRRED = Array.from(randomValues(3 * NODES, 1), (value, index) => value * (index < NODES ? 60 : 8));

test("shallow water follows its equations, conserves mass, and keeps its potential enstrophy", async () => {
  const bottom = (i, j) => 800 * Math.exp(-((i - NX / 2) ** 2 + (j - NY / 2) ** 2) / (NY / 8) ** 2);
  const fieldsOf = (state) => {
    const [surface, u, v] = range(3).map(
      (field) => (i, j) => state[field * NODES + ((j + NY) % NY) * NX + ((i + NX) % NX)],
    );
    const h = (i, j) => 3000 + surface(i, j) - bottom((i + NX) % NX, (j + NY) % NY);
    const corner = (i, j) => (h(i, j) + h(i + 1, j) + h(i, j + 1) + h(i + 1, j + 1)) / 4;
    const Z = (i, j) => (1e-4 + (v(i + 1, j) - v(i, j) - u(i, j + 1) + u(i, j)) / 150e3) / corner(i, j);
    return { surface, u, v, h, corner, Z };
  };
  const everywhere = (value) => range(NODES).map((node) => value(node % NX, Math.floor(node / NX)));
  const tendency = (state) => {
    const { surface, u, v, h, Z } = fieldsOf(state);
    const U = (i, j) => ((h(i, j) + h(i + 1, j)) / 2) * u(i, j);
    const V = (i, j) => ((h(i, j) + h(i, j + 1)) / 2) * v(i, j);
    const B = (i, j) =>
      9.8065 * surface(i, j) + (u(i, j) ** 2 + u(i - 1, j) ** 2 + v(i, j) ** 2 + v(i, j - 1) ** 2) / 4;
    return [
      (i, j) => -(U(i, j) - U(i - 1, j) + V(i, j) - V(i, j - 1)) / 150e3,
      (i, j) =>
        ((Z(i, j) + Z(i, j - 1)) * (V(i, j) + V(i + 1, j) + V(i, j - 1) + V(i + 1, j - 1))) / 8 -
        (B(i + 1, j) - B(i, j)) / 150e3,
      (i, j) =>
        (-(Z(i, j) + Z(i - 1, j)) * (U(i, j) + U(i - 1, j) + U(i, j + 1) + U(i - 1, j + 1))) / 8 -
        (B(i, j + 1) - B(i, j)) / 150e3,
    ].flatMap(everywhere);
  };
  expect(
    relativeError(await run(WATER, STIRRED), integrate(tendency, { dt: 600, steps: 5 })(STIRRED)),
  ).toBeLessThan(rounding(2e-5));

  const later = await run({ ...WATER, dt: 100 }, STIRRED, 40);
  const enstrophyOf = (state) =>
    sum(everywhere((i, j) => fieldsOf(state).corner(i, j) * fieldsOf(state).Z(i, j) ** 2));
  expect(relativeError(later, STIRRED)).toBeGreaterThan(0.5);
  expect(Math.abs(sum(later.slice(0, NODES)) - sum(STIRRED.slice(0, NODES))) / (3000 * NODES)).toBeLessThan(
    rounding(1e-8),
  );
  expect(enstrophyOf(later) / enstrophyOf(STIRRED)).toBeCloseTo(1, 4);
  expect(length(await run(WATER, new Float64Array(3 * NODES), 3))).toBe(0);
});

test("a limited area holds its boundary's values at the edge, and lets gravity waves out", async () => {
  const settings = {
    ...WATER,
    nx: 21,
    ny: 21,
    mountain: 0,
    coriolis: 0,
    jet: 0,
    boundary: "limited-area",
    stepsPerCycle: 20,
  };
  const bump = range(3 * 441).map((index) =>
    index < 441 ? 10 * Math.exp(-(((index % 21) - 10) ** 2 + (Math.floor(index / 21) - 10) ** 2) / 8) : 0,
  );
  expect(length(await run(settings, bump, 2))).toBeLessThan(0.05 * length(bump));

  // After one period the travelling wave is where it began, and after half of one it is not.
  const moving = { ...settings, coriolis: 1e-4, jet: 10, wavePeriod: 24_000 };
  const edge = (state) => Array.from(state.slice(0, 21));
  const start = edge(initialState(createModel(moving)));
  expect(relativeError(edge(await run(moving, undefined, 2)), start)).toBeLessThan(1e-5);
  expect(relativeError(edge(await run(moving, undefined, 1)), start)).toBeGreaterThan(0.3);
});

test("in the two-layer channel a weak wave grows and travels as Phillips's theory says", async () => {
  const [nx, ny, spacing, beta, wind] = [16, 9, 0.75, 1.5, 2];
  const [k, l] = [(2 * Math.PI * 3) / nx, Math.PI / (ny - 1)];
  const squared = (4 * (Math.sin(k / 2) ** 2 + Math.sin(l / 2) ** 2)) / spacing ** 2;
  const [above, below, slope] = [1e4 / 0.981 / 6000, 1e4 / 0.981 / 4000, Math.sin(k) / spacing];
  // The real and imaginary amplitudes of psi in each layer.
  const tendency = ([a1, b1, a2, b2]) => {
    const rates = [
      [a1, a2],
      [b1, b2],
    ].map(([upper, lower]) => {
      const first = wind * (-squared * upper - above * (upper - lower)) + (beta + above * wind) * upper;
      const second = (beta - below * wind) * lower;
      const determinant = (squared + above) * (squared + below) - above * below;
      return [(squared + below) * first + above * second, below * first + (squared + above) * second].map(
        (own) => (slope * own) / determinant,
      );
    });
    return [-rates[1][0], rates[0][0], -rates[1][1], rates[0][1]];
  };
  const stateOf = ([a1, b1, a2, b2]) =>
    [
      [a1, b1],
      [a2, b2],
    ].flatMap(([a, b]) =>
      range(nx * ny).map(
        (node) => (a * Math.cos(k * node) - b * Math.sin(k * node)) * Math.sin(l * Math.floor(node / nx)),
      ),
    );
  const start = [1e-5, 0, 0, 0];
  const end = integrate(tendency, { dt: 0.1, steps: 40 })(start);
  expect(length(end)).toBeGreaterThan(2 * length(start));
  const settings = { name: "qg-channel", nx, ny, drag: 0, hyperviscosity: 0, dt: 0.1, stepsPerCycle: 10 };
  expect(relativeError(await run(settings, stateOf(start), 4), stateOf(end))).toBeLessThan(5e-5);
});
