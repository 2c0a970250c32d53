/** The models with levels, coasts and spectral operators, against their equations written out in float64. */
import { Matrix, solve } from "ml-matrix";
import { expect, test } from "vitest";
import { createModel, forecast } from "../../src/index.ts";
import { modulo, range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { integrate } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const TOLERANCE = IS_DOUBLE ? 1e-9 : 2e-4;

/** The comparison is of the change over a cycle, which a small wrong term cannot hide in as it could in the state. */
async function errorOf(settings, start, expected) {
  const found = await forecast(holder.device, createModel(settings), start, 1);
  return relativeError(
    ...[found, expected].map((end) => Array.from(end, (value, row) => value - start[row])),
  );
}

const ringAt = (values) => (place) => values[modulo(place, values.length)];
const slowSlope = (x, i) => (x(i + 1) - x(i - 2)) * x(i - 1) - x(i) + 20;

test("the two-scale ring keeps its fast variables on one ring", async () => {
  const [size, fast] = [5, 6];
  // The state holds a level at a time, and the paper's ring holds a column at a time.
  const placeOf = (index) => size + (index % fast) * size + Math.floor(index / fast);
  const tendency = (state) => {
    const [x, y] = [ringAt(state.slice(0, size)), ringAt(range(size * fast).map((j) => state[placeOf(j)]))];
    const slope = range(size).map(
      (i) => slowSlope(x, i) - 0.8 * sum(range(fast).map((j) => y(i * fast + j))),
    );
    for (const j of range(size * fast))
      slope[placeOf(j)] = -80 * y(j + 1) * (y(j + 2) - y(j - 1)) - 8 * y(j) + 0.8 * x(Math.floor(j / fast));
    return slope;
  };
  const start = Array.from(randomValues(35, 1), (value, row) => (row < size ? 8 : 0.3) * value);
  const settings = { name: "lorenz96-two-scale", size, fast, speedRatio: 8, stepsPerCycle: 4 };
  expect(await errorOf(settings, start, integrate(tendency, { dt: 0.0025, steps: 4 })(start))).toBeLessThan(
    TOLERANCE,
  );
});

test("the truncated ring subtracts its polynomial", async () => {
  const tendency = (state) =>
    state.map((own, i) => slowSlope(ringAt(state), i) - (0.3 + 1.4 * own - 0.02 * own ** 2));
  const start = Array.from(randomValues(8, 2), (value) => 8 * value);
  const settings = { name: "lorenz96-truncated", closure: [0.3, 1.4, -0.02] };
  expect(await errorOf(settings, start, integrate(tendency, { dt: 0.025, steps: 2 })(start))).toBeLessThan(
    TOLERANCE,
  );
});

test("the Kuramoto-Sivashinsky model follows very short explicit steps of its equation", async () => {
  const [size, length] = [15, 22];
  const derivative = (order) => {
    const weights = range(size).map((lag) =>
      sum(
        range(size).map((mode) => {
          const k = (2 * Math.PI * (mode - 7)) / length;
          return (k ** order * Math.cos((k * lag * length) / size + (order * Math.PI) / 2)) / size;
        }),
      ),
    );
    return (u) => range(size).map((i) => sum(u.map((value, j) => value * weights[modulo(i - j, size)])));
  };
  const [first, second, fourth] = [1, 2, 4].map(derivative);
  const tendency = (u) => {
    const [flux, curve, bend] = [first(u.map((value) => value ** 2)), second(u), fourth(u)];
    return range(size).map((i) => -flux[i] / 2 - curve[i] - bend[i]);
  };
  const start = range(size).map(
    (i) => Math.sin((2 * Math.PI * i) / size) + Math.cos((6 * Math.PI * i) / size),
  );
  const settings = { name: "kuramoto-sivashinsky", size, length, dt: 0.05, stepsPerCycle: 10 };
  expect(await errorOf(settings, start, integrate(tendency, { dt: 0.002, steps: 250 })(start))).toBeLessThan(
    1e-4,
  );
});

/** Gives the five-point Laplacian and Arakawa's Jacobian of fields that are functions of (i, j). */
const differences = (h) => ({
  laplacian: (f, i, j) => (f(i + 1, j) + f(i - 1, j) + f(i, j + 1) + f(i, j - 1) - 4 * f(i, j)) / h ** 2,
  jacobian(a, b, i, j) {
    const dx = (f) => (p, q) => (f(p + 1, q) - f(p - 1, q)) / (2 * h);
    const dy = (f) => (p, q) => (f(p, q + 1) - f(p, q - 1)) / (2 * h);
    const times = (f, g) => (p, q) => f(p, q) * g(p, q);
    const forms = [
      dx(a)(i, j) * dy(b)(i, j) - dy(a)(i, j) * dx(b)(i, j),
      dx(times(a, dy(b)))(i, j) - dy(times(a, dx(b)))(i, j),
      dy(times(b, dx(a)))(i, j) - dx(times(b, dy(a)))(i, j),
    ];
    return sum(forms) / 3;
  },
});

const matrixOf = (size, apply) =>
  new Matrix(
    range(size).map((column) => apply(range(size).map((row) => Number(row === column)))),
  ).transpose();

test(
  "the barotropic model takes a forward step, and then filtered leapfrog steps",
  SLOW_ON_WEBGPU,
  async () => {
    const [nx, ny, dt, h] = [8, 6, 0.05, Math.PI / 4];
    const { laplacian, jacobian } = differences(h);
    const at = (values) => (i, j) => values[modulo(j, ny) * nx + modulo(i, nx)];
    const everywhere = (formula) => range(nx * ny).map((node) => formula(node % nx, Math.floor(node / nx)));
    const vorticity = (psi) => everywhere((i, j) => laplacian(at(psi), i, j));
    // Adding 1 to every entry makes the matrix regular, and gives the solution whose mean is 0.
    const invert = (zeta) =>
      solve(matrixOf(nx * ny, vorticity).add(1), Matrix.columnVector(zeta)).to1DArray();
    const slope = (zeta, earlier) => {
      const psi = at(invert(zeta));
      return everywhere(
        (i, j) =>
          -jacobian(psi, at(zeta), i, j) -
          (2 * (psi(i + 1, j) - psi(i - 1, j))) / (2 * h) +
          0.02 * laplacian(at(earlier), i, j) -
          0.05 * at(earlier)(i, j) +
          Math.sin((2 * Math.PI * i) / nx + 1) * Math.sin((2 * Math.PI * j) / ny),
      );
    };
    const start = invert(vorticity(Array.from(randomValues(nx * ny, 3))));
    let earlier = vorticity(start);
    let zeta = slope(earlier, earlier).map((rate, node) => earlier[node] + dt * rate);
    for (const _ of range(3)) {
      const next = slope(zeta, earlier).map((rate, node) => earlier[node] + 2 * dt * rate);
      [earlier, zeta] = [zeta.map((own, node) => own + 0.05 * (earlier[node] - 2 * own + next[node])), next];
    }
    const settings = { name: "barotropic", nx, ny, dt, forcingWaves: 1, viscosity: 0.02, stepsPerCycle: 4 };
    expect(await errorOf(settings, start, invert(zeta))).toBeLessThan(TOLERANCE);
  },
);

test(
  "the layered ocean is its equations in SI units, with one dense solve for all layers",
  SLOW_ON_WEBGPU,
  async () => {
    const [size, h, depths, gravities] = [11, 4e4, [300, 700, 3000], [0.04, 0.02]];
    const settings = {
      name: "qg-layers",
      nx: size,
      ny: size,
      width: 400,
      viscosity: 2e3,
      drag: 1e-6,
      stepsPerCycle: 4,
    };
    const { laplacian, jacobian } = differences(h);
    const isSea = (i, j) =>
      Math.min(i, j) > 0 &&
      Math.max(i, j) < 10 &&
      i / 10 >= 0.02 * j + 0.08 * Math.exp(-(((j / 10 - 0.45) / 0.07) ** 2)) &&
      Math.hypot(i / 10 - 0.65, j / 10 - 0.3) >= 0.07;
    const indicesOf = (node) => [node % size, Math.floor(node / size) % size, Math.floor(node / size ** 2)];
    const sea = range(3 * size ** 2).filter((node) => isSea(...indicesOf(node)));
    const places = new Map(sea.map((node, place) => [node, place]));
    const at = (values, k) => (i, j) => (isSea(i, j) ? values[places.get((k * size + j) * size + i)] : 0);
    const atSea = (formula) => sea.map((node) => formula(...indicesOf(node)));
    const potential = (psi) =>
      atSea((i, j, k) => {
        const pull = (other, face) =>
          gravities[face]
            ? (9e-5 ** 2 * (at(psi, other)(i, j) - at(psi, k)(i, j))) / (gravities[face] * depths[k])
            : 0;
        return laplacian(at(psi, k), i, j) + pull(k - 1, k - 1) + pull(k + 1, k);
      });
    const inverse = solve(matrixOf(sea.length, potential), Matrix.eye(sea.length));
    const tendency = (psi) => {
      const [q, zeta] = [potential(psi), atSea((i, j, k) => laplacian(at(psi, k), i, j))];
      const slope = atSea(
        (i, j, k) =>
          -jacobian(at(psi, k), at(q, k), i, j) -
          (2e-11 * (at(psi, k)(i + 1, j) - at(psi, k)(i - 1, j))) / (2 * h) +
          2e3 * laplacian(at(zeta, k), i, j) -
          (k === 0 ? (0.08 * 2 * Math.PI * Math.sin((2 * Math.PI * j) / 10)) / (4e5 * 1000 * 300) : 0) -
          (k === 2 ? 1e-6 * at(zeta, k)(i, j) : 0),
      );
      return inverse.mmul(Matrix.columnVector(slope)).to1DArray();
    };
    const start = Array.from(randomValues(sea.length, 4), (value) => 1e4 * value);
    const asState = (psi) => range(3 * size ** 2).map((node) => (psi[places.get(node)] ?? 0) * 0.0864);
    const end = integrate(tendency, { dt: 10_800, steps: 4 })(start);
    expect(await errorOf(settings, asState(start), asState(end))).toBeLessThan(TOLERANCE);
  },
);
