/** Limited advection and semi-Lagrangian interpolation as parts of a user's model, against plain float64 loops. */
import { expect, test } from "vitest";
import {
  channel,
  coefficient,
  defineModel,
  departurePoints,
  forecast,
  InputError,
  interpolate,
  layered,
  limitedAdvection,
  linearize,
  periodic,
  verifyModel,
  walled,
} from "../../src/index.ts";
import { modulo, range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, rounding, useDevice, VARIANTS } from "../support/device.ts";
import { dot, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

const limitedKappa = (kappa, ceiling) => (r) => Math.min(ceiling, ((1 + kappa) * r + 1 - kappa) / 2, 2 * r);

const FORMULAS = [
  [{ limiter: "minmod" }, (r) => Math.min(r, 1)],
  [{ limiter: "superbee" }, (r) => Math.max(Math.min(2 * r, 1), Math.min(r, 2))],
  [{}, limitedKappa(1 / 3, 2)],
  [{ limiter: "mc" }, limitedKappa(0, 2)],
  [{ limiter: "smart" }, limitedKappa(0.5, 4)],
  [{ limiter: "limited-kappa", kappa: -0.4, ceiling: 1.5 }, limitedKappa(-0.4, 1.5)],
  [{ limiter: "van-leer" }, (r) => (2 * r) / (1 + r)],
  [{ limiter: "van-albada" }, (r) => (r * r + r) / (1 + r * r)],
  [{ limiter: "ospre" }, (r) => (1.5 * (r * r + r)) / (1 + r + r * r)],
  [
    { limiter: "r-kappa", kappa: -0.5 },
    (r) => (r > 1 ? (1.5 * r + 0.5) / (1 + r) : (2 * r * (-r * r + 2.5 * r + 0.5)) / (1 + r) ** 2),
  ],
  [{ limiter: (r) => r.min(1.3).min(r.add(1).div(2)) }, (r) => Math.min(r, 1.3, (r + 1) / 2)],
];

test("every limiter, and one of the user's own, follows its formula in winds of either sign, at any scale", async () => {
  const [size, grid] = [23, periodic(23)];
  const [values, winds] = [1, 2].map((seed) => randomValues(size, seed));
  const wind = coefficient((i) => winds[i]);
  const state = FORMULAS.map((_, index) => `q${index}`);
  const model = defineModel({
    grid,
    state,
    map: (fields) =>
      Object.fromEntries(
        state.map((name, index) => [
          name,
          limitedAdvection(grid, fields[name], [wind], { ...FORMULAS[index][0], spacing: 0.5 }),
        ]),
      ),
  });
  const at = (cell) => values[modulo(cell, size)];
  const expected = FORMULAS.flatMap(([, share]) => {
    const flux = (cell) => {
      const own = winds[modulo(cell, size)];
      const [far, near, next] =
        own > 0 ? [cell - 1, cell, cell + 1].map(at) : [cell + 2, cell + 1, cell].map(at);
      const r = (next - near) / (near - far);
      return own * (near + (r > 0 ? (share(r) * (near - far)) / 2 : 0));
    };
    return range(size).map((cell) => 2 * (flux(cell - 1) - flux(cell)));
  });
  expect(FORMULAS.map(([, share]) => share(1))).toEqual(FORMULAS.map(() => expect.closeTo(1, 14)));
  for (const scale of [1, 2 ** -70]) {
    const end = await forecast(
      holder.device,
      model,
      state.flatMap(() => [...values].map((own) => scale * own)),
      1,
    );
    expect(
      relativeError(
        end,
        expected.map((own) => scale * own),
      ),
    ).toBeLessThan(rounding(1e-6));
  }
});

test("at an open wall the linear scheme takes the wall's value in, centres the next face, and extrapolates out", async () => {
  const grid = walled(6);
  const model = defineModel({
    grid,
    state: ["a", "b"],
    map: ({ a, b }) => ({
      a: limitedAdvection(grid, a, [1], { limiter: "linear", kappa: -1 }),
      b: limitedAdvection(grid, b, [-1], { limiter: "linear", kappa: -1 }),
    }),
  });
  const cells = [1, 2, 4, 8, 16, 99];
  const end = await forecast(holder.device, model, [...cells, ...cells.toReversed()], 1);
  const faces = [1, 3, 5, 10, 20];
  const inner = range(4).map((cell) => faces[cell] - faces[cell + 1]);
  expect([[...end.subarray(1, 5)], [...end.subarray(7, 11)].reverse()]).toEqual([inner, inner]);
});

test("nothing crosses closed walls, the top or the bottom", SLOW_ON_WEBGPU, async () => {
  const grid = layered(channel(5, 6), 4);
  const winds = [1, 2, 3].map((seed) => coefficient((i, j, k) => Math.sin(seed * (i + 2 * j + 3 * k) + 1)));
  const model = defineModel({
    grid,
    state: ["q"],
    map: ({ q }) => ({ q: limitedAdvection(grid, q, winds, { walls: "closed" }) }),
  });
  const end = await forecast(holder.device, model, randomValues(model.size, 1), 1);
  expect(Math.abs(sum(end))).toBeLessThan(rounding(1e-6) * sum(end.map(Math.abs)));
});

/** Lagrange's polynomial, straight from its definition. */
function interpolated({ x, y }, { order, outside }, values, place) {
  const nodes = order === "linear" ? [0, 1] : [-1, 0, 1, 2];
  const [across, down] = [x, y].map(({ size, periodic: wraps }, axis) => {
    const own = outside === "nearest" && !wraps ? Math.max(0, Math.min(size - 1, place[axis])) : place[axis];
    return nodes.map((node) => {
      const index = Math.floor(own) + node;
      const weight = nodes.reduce(
        (all, other) => (other === node ? all : (all * (own - Math.floor(own) - other)) / (node - other)),
        1,
      );
      const kept = wraps ? modulo(index, size) : Math.max(0, Math.min(size - 1, index));
      return [kept, wraps || kept === index || outside === "nearest" ? weight : 0];
    });
  });
  return sum(
    down.flatMap(([row, first]) =>
      across.map(([column, second]) => first * second * values[row * x.size + column]),
    ),
  );
}

/** The offsets are fields of the state, so every member has its own. */
function mover(grid, options) {
  const offsets = ["dx", "dy"].slice(0, grid.dimensions);
  const model = defineModel({
    grid,
    state: ["q", ...offsets],
    map: (fields) => ({
      ...fields,
      q: interpolate(
        grid,
        fields.q,
        offsets.map((name) => fields[name]),
        options,
      ),
    }),
  });
  const nodes = model.size / model.fields.length;
  const stateOf = (seed, mean, spread) =>
    Float32Array.from(randomValues(model.size, seed), (own, index) =>
      index < nodes ? own : mean + spread * Math.sin((index % grid.x.size) / 5 + index / 90) + own,
    );
  return { model, nodes, stateOf };
}

const CASES = [
  [periodic(21, 13), {}, -30.2, 2],
  ...tagged(SLOW_ON_WEBGPU, [
    [walled(35, 27), {}, 1, 6],
    [channel(43, 19), { outside: "nearest" }, -2, 9],
    [walled(9, 17), { order: "linear", outside: "nearest" }, 0, 3],
    [layered(periodic(3, 10), 2), {}, 7, 20],
    [periodic(101), {}, 500, 12],
    [walled(70), { order: "linear" }, -3, 12],
  ]),
];

testFor(CASES)(
  "on %o with %o, each member is interpolated at its own points, and the adjoint is the transpose",
  async ([grid, options, mean, spread]) => {
    const { model, nodes, stateOf } = mover(grid, options);
    const plane = grid.x.size * grid.y.size;
    const states = range(5).map((seed) => stateOf(seed, mean, spread));
    const ends = await forecast(
      holder.device,
      model,
      states.flatMap((own) => [...own]),
      1,
    );
    for (const [member, state] of states.entries()) {
      const expected = range(nodes).map((node) => {
        const place = [
          (node % grid.x.size) + state[nodes + node],
          Math.floor((node % plane) / grid.x.size) + (state[2 * nodes + node] ?? 0),
        ];
        return interpolated(grid, options, state.subarray(node - (node % plane)), place);
      });
      expect(relativeError(ends.subarray(member * model.size).subarray(0, nodes), expected)).toBeLessThan(
        rounding(1e-6) + 1e-13,
      );
    }

    const linear = await linearize(holder.device, model, states[0]);
    const [x, y] = [8, 9].map((seed) => randomValues(3 * model.size, seed));
    const [forward, backward] = [await linear.tangent(x), await linear.adjoint(y)];
    await linear.dispose();
    expect(Math.abs(dot(forward, y) - dot(x, backward))).toBeLessThan(rounding(1e-6) * dot(forward, forward));
    if (!IS_DOUBLE) return;
    const [ahead, behind] = await Promise.all(
      [1e-7, -1e-7].map((step) =>
        forecast(
          holder.device,
          model,
          Float64Array.from(states[0], (own, index) => own + step * x[index]),
          1,
        ),
      ),
    );
    expect(
      relativeError(
        ahead.map((own, index) => (own - behind[index]) / 2e-7),
        forward.subarray(0, model.size),
      ),
    ).toBeLessThan(1e-6);
  },
);

const devices = VARIANTS.map(([, settings]) => useDevice(settings));

test("an adjoint whose offsets differ too much fails, and gives no number", async () => {
  const grid = periodic(120, 120);
  const wild = coefficient((i) => (i % 2) * 100.5);
  const model = defineModel({
    grid,
    state: ["q"],
    map: ({ q }) => ({ q: interpolate(grid, q, [wild, 0], { order: "linear" })().mul(1e-20) }),
  });
  const values = randomValues(model.size, 1);
  const linear = await linearize(holder.device, model, values);
  await expect(linear.adjoint(values)).rejects.toThrow(
    /adjoint .* is not finite.* offsets .* Shorten the time step/,
  );
  await linear.dispose();
});

test("the adjoint gives the same bits in every run, however its work is dealt out", async () => {
  const { model, stateOf } = mover(periodic(21, 13), {});
  const vectors = randomValues(5 * model.size, 3);
  const results = [];
  for (const { device } of devices) {
    const linear = await linearize(device, model, stateOf(1, 3, 4));
    results.push(await linear.adjoint(vectors));
    expect(await linear.adjoint(vectors)).toEqual(results.at(-1));
    await linear.dispose();
  }
  for (const result of results)
    expect(relativeError(result, results[0])).toBeLessThan(
      devices[0].device.backend === "cpu" ? 1e-300 : 1e-6,
    );
});

test(
  "a wind that carries itself solves Burgers' equation, and its tangent moves the departure points",
  SLOW_ON_WEBGPU,
  async () => {
    const [size, grid] = [64, periodic(64)];
    const start = (place) => 2.5 + 0.4 * Math.sin((2 * Math.PI * place) / size);
    const model = defineModel({
      grid,
      state: ["u"],
      map({ u }) {
        const first = interpolate(grid, u, departurePoints(grid, [u]));
        return { u: interpolate(grid, u, departurePoints(grid, [first], { earlier: [u] })) };
      },
      stepsPerCycle: 10,
    });
    const exact = range(size).map((place) => range(60).reduce((speed) => start(place - 10 * speed), 2.5));
    const state = range(size).map(start);
    expect(relativeError(await forecast(holder.device, model, state, 1), exact)).toBeLessThan(3e-4);
    expect((await verifyModel(holder.device, model, { state })).passed).toBe(true);
  },
);

test.each([
  [(grid, q) => limitedAdvection(grid, q, [1]), /one wind for each of the axes x, y/],
  [(grid, q) => limitedAdvection(grid, q, [1, 1], { limiter: "superb" }), /superbee/],
  [
    (grid, q) => limitedAdvection(grid, q, [1, 1], { limiter: () => undefined }),
    /The limiter gives undefined/,
  ],
  [(grid, q) => limitedAdvection(grid, q, [1, 1], { limiter: "r-kappa", kappa: 0.5 }), /from -1 to 0/],
  [(_, q) => limitedAdvection(q, q, [1, 1]), /a grid with at least one axis first/],
  [(grid, q) => interpolate(grid, q, [1, 1], { order: 3 }), /options.order/],
  [(_, q) => interpolate(periodic(9, 8), q, [1, 1]), /different spaces/],
  [(grid, q) => departurePoints(grid, [q, q], { iterations: 50 })[0], /from 0 to 10/],
])("a wrong call is named: %s", (formula, message) => {
  const grid = periodic(8, 8);
  const attempt = () => defineModel({ grid, state: ["q"], map: ({ q }) => ({ q: formula(grid, q) }) });
  expect(attempt).toThrow(InputError);
  expect(attempt).toThrow(message);
});
