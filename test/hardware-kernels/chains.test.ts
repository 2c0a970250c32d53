/** Chains of stencils, which run from workgroup tiles, against a plain float64 evaluation. */
import { expect, test } from "vitest";
import {
  channel,
  defineModel,
  euler,
  field,
  forecast,
  periodic,
  verifyModel,
  walled,
} from "../../src/index.ts";
import { modulo } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { randomValues, relativeError } from "../support/numbers.ts";

const holder = useDevice({ options: { kernels: "hardware" } });

/** Each link reads the one before at lopsided offsets, so a halo on the wrong side gives a wrong answer. */
function modelOn(grid, dy) {
  return defineModel({
    grid,
    state: ["u"],
    tendency({ u }) {
      const first = field(u(1, 0).sub(u(0, -dy)).mul(u()).add(u(-1, dy)));
      const second = field(first(-1, 0).add(first(0, dy)).mul(first()).sub(first(-1, dy)));
      return { u: second(1, 0).sub(second(0, -dy)).add(second()).add(first()) };
    },
    stepper: euler(0.1),
    stepsPerCycle: 2,
  });
}

function stepOnHost({ x, y }, dy, state) {
  const reader = (values) => (i, j) => {
    const [column, row] = [x.periodic ? modulo(i, x.size) : i, y.periodic ? modulo(j, y.size) : j];
    return column < 0 || column >= x.size || row < 0 || row >= y.size ? 0 : values[row * x.size + column];
  };
  const each = (formula) => state.map((_, node) => formula(node % x.size, Math.floor(node / x.size)));
  const u = reader(state);
  const first = reader(each((i, j) => (u(i + 1, j) - u(i, j - dy)) * u(i, j) + u(i - 1, j + dy)));
  const second = reader(
    each((i, j) => (first(i - 1, j) + first(i, j + dy)) * first(i, j) - first(i - 1, j + dy)),
  );
  return each((i, j) => u(i, j) + 0.1 * (second(i + 1, j) - second(i, j - dy) + second(i, j) + first(i, j)));
}

test.each([
  ["a torus", periodic(53, 47), 1, 5],
  ["a basin", walled(67, 37), 1, 1],
  ["a channel", channel(41, 59), 1, 18],
  ["a torus narrower than a tile", periodic(3, 701), 1, 2],
  ["a ring", periodic(2503), 0, 9],
])("a chain on %s", async (_, grid, dy, members) => {
  const model = modelOn(grid, dy);
  const start = randomValues(members * model.size, 3).map((value) => 0.3 * value);
  const before = holder.device.counters().dispatches;
  const result = await forecast(holder.device, model, start, 1);
  const withChains = holder.device.counters().dispatches - before;
  for (let member = 0; member < members; member++) {
    const part = (values) => Array.from(values.slice(member * model.size, (member + 1) * model.size));
    const expected = stepOnHost(grid, dy, stepOnHost(grid, dy, part(start)));
    expect(relativeError(part(result), expected)).toBeLessThan(1e-6);
  }
  expect((await verifyModel(holder.device, model, { state: start.slice(0, model.size) })).passed).toBe(true);

  const { preferences } = holder.device;
  holder.device.preferences = { ...preferences, chainsStencils: false };
  const between = holder.device.counters().dispatches;
  await forecast(holder.device, model, start, 1).finally(() => Object.assign(holder.device, { preferences }));
  expect(withChains).toBeLessThan(holder.device.counters().dispatches - between);
});
