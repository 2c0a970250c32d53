import { expect, test } from "vitest";
import { channel, defineModel, forecast, helmholtzInverse, walled } from "../../src/index.ts";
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

test("a grid without walls is refused", () => {
  expect(() => helmholtzInverse(channel(8, 8), { spacing: 1 })).toThrow(/needs a walled grid/);
});
