import { expect, test } from "vitest";
import { channel, defineModel, forecast, helmholtzInverse, periodic, walled } from "../../src/index.ts";
import { useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";

const holder = useDevice();

test.each([
  [3, 3, 0],
  [50, 23, 0],
  [49, 64, 30],
  [258, 40, 1600],
  [1025, 20, 1600],
  [101, undefined, 400],
])(
  "inversion on %s x %s nodes with screening %s recovers a field from its Laplacian",
  async (nx, ny, screening) => {
    const grid = walled(nx, ny);
    const spacing = 1 / (nx - 1);
    const isInside = (node) =>
      node % nx > 0 && node % nx < nx - 1 && (!ny || (node > nx && node < nx * (ny - 1)));
    const psi = randomValues(nx * (ny ?? 1), nx).map((value, node) => (isInside(node) ? value : 0));
    const source = psi.map((value, node) => {
      // What stands on the walls must not matter.
      if (!isInside(node)) return 1e3;
      const second = (step) => (psi[node - step] - 2 * value + psi[node + step]) / spacing ** 2;
      return second(1) + (ny ? second(nx) : 0) - screening * value;
    });
    const invert = helmholtzInverse(grid, { spacing, screening });
    const model = defineModel({ grid, state: ["q"], map: ({ q }) => ({ q: invert(q) }) });
    expect(relativeError(await forecast(holder.device, model, source, 1), psi)).toBeLessThan(1e-5);
  },
);

test.each([
  ["a channel", channel(12, 9), 0],
  ["a long channel", channel(210, 6), 3],
  ["a torus", periodic(128, 7), 2],
  ["a torus with no screening", periodic(6, 5), 0],
  ["a ring of prime length", periodic(101), 0.5],
])("inversion on %s recovers a field from its Laplacian", async (_, grid, screening) => {
  const [nx, ny] = [grid.x.size, grid.y.size];
  const isInside = (node) => grid.y.periodic || (node >= nx && node < nx * (ny - 1));
  const drawn = Float64Array.from(randomValues(nx * ny, nx), (value, node) => (isInside(node) ? value : 0));
  const mean =
    grid.y.periodic && screening === 0 ? drawn.reduce((all, value) => all + value) / drawn.length : 0;
  const psi = drawn.map((value) => value - mean);
  const at = (node, dx, dy) =>
    psi[(((node % nx) + dx + nx) % nx) + nx * ((Math.floor(node / nx) + dy + ny) % ny)];
  const source = psi.map(
    (value, node) =>
      at(node, 1, 0) + at(node, -1, 0) + at(node, 0, 1) + at(node, 0, -1) - (4 + screening) * value,
  );
  const invert = helmholtzInverse(grid, { spacing: 1, screening });
  const model = defineModel({ grid, state: ["q"], map: ({ q }) => ({ q: invert(q) }) });
  expect(relativeError(await forecast(holder.device, model, source, 1), psi)).toBeLessThan(1e-5);
});

test("a grid too small, or a long ring with a large prime factor, is refused", () => {
  expect(() => helmholtzInverse(channel(8, 2), { spacing: 1 })).toThrow(/at least 3 nodes/);
  expect(() => helmholtzInverse(periodic(4099), { spacing: 1 })).toThrow(/small prime factors/);
});
