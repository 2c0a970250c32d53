/** The initializations that store no modes, on the f-plane and in the layered model, and Bijlsma's. */
import { describe, expect, test } from "vitest";
import { createModel, forecast, InputError, initialize } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { minus, rms } from "../support/atmospheres.ts";
import { rounding, useDevice } from "../support/device.ts";
import { figures, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_IN_ANY_PRECISION, SLOW_ON_WEBGPU, testFor } from "../support/tags.ts";

const holder = useDevice();

describe("on a periodic f-plane", () => {
  const [nx, ny, spacing, depth, coriolis] = [12, 10, 3e5, 1000, 1e-4];
  const model = createModel({ name: "shallow-water", nx, ny, spacing, depth, coriolis, dt: 300 });
  const random = Float64Array.from(randomValues(model.size, 3), (own) => 1e-3 * own);

  /** The linear potential vorticity at the corners. */
  function potentialVorticity(state) {
    const at = (part, i, j) => state[(part * ny + (j % ny)) * nx + (i % nx)];
    return range(nx * ny).map((node) => {
      const [i, j] = [node % nx, Math.floor(node / nx)];
      const height = (at(0, i, j) + at(0, i + 1, j) + at(0, i, j + 1) + at(0, i + 1, j + 1)) / 4;
      const curl = (at(2, i + 1, j) - at(2, i, j) - at(1, i, j + 1) + at(1, i, j)) / spacing;
      return curl - (coriolis * height) / depth;
    });
  }

  test("a state whose tendency is mere rounding is not said to diverge", async () => {
    const calm = createModel({ name: "shallow-water", nx: 16, ny: 16, coriolis: 0 });
    const { diverged } = await initialize(holder.device, calm, initialState(calm), { filter: "implicit" });
    expect(diverged).toBe(0);
  });

  test("one implicit iteration stops small waves, as the linear kind does, and keeps the potential vorticity", async () => {
    const { states, history, imbalance } = await initialize(holder.device, model, random, {
      filter: "implicit",
      iterations: 1,
    });
    expect(history[1]).toBeLessThan(1e-7 * history[0]);
    expect(imbalance.after).toBeLessThan(1e-3 * imbalance.before);
    expect(relativeError(potentialVorticity(states), potentialVorticity(random))).toBeLessThan(
      rounding(1e-5),
    );
    const linear = await initialize(holder.device, model, random, { filter: "linear" });
    expect(relativeError(states, linear.states)).toBeLessThan(1e-3);
  });
});

/** Adds a round bump to a part of a state. */
function withBump(state, first, nx, ny, height) {
  const result = Float64Array.from(state);
  for (const node of range(nx * ny))
    result[first + node] += height * Math.exp(-(((node % nx) - nx / 2) ** 2 + (node / nx - ny / 2) ** 2) / 5);
  return result;
}

test(
  "in a limited area of shallow water, the implicit kind quiets a bump",
  SLOW_ON_WEBGPU,
  async ({ annotate }) => {
    const model = createModel({
      name: "shallow-water",
      nx: 32,
      ny: 30,
      boundary: "limited-area",
      stepsPerCycle: 4,
    });
    const background = initialState(model);
    const raw = withBump(background, 0, 32, 30, 30);
    const { states } = await initialize(holder.device, model, raw, { filter: "implicit" }, { background });
    const ends = await forecast(holder.device, model, [...background, ...raw, ...states], 1);
    const [quiet, ...others] = range(3).map((index) =>
      ends.subarray(index * model.size).subarray(0, 32 * 30),
    );
    const moves = [raw, states].map((start, index) =>
      rms(minus(minus(others[index], quiet), minus(start.subarray(0, 32 * 30), background))),
    );
    await annotate(figures({ raw: moves[0], initialized: moves[1] }));
    expect(moves[1]).toBeLessThan(moves[0] / 10);
  },
);

describe("in the layered model", SLOW_IN_ANY_PRECISION, () => {
  const [nx, ny, levels] = [25, 23, 4];
  const model = createModel({
    name: "primitive-equations",
    nx,
    ny,
    levels,
    south: 30,
    relaxationWidth: 6,
    disturbance: 0,
    dt: 300,
    stepsPerCycle: 2,
  });
  const surface = 3 * levels * nx * ny;

  testFor([
    [{ filter: "implicit" }],
    ...["all", "diagonal", "constant", "none"].map((beta) => [{ filter: "limited-area", beta }]),
  ])("%o quiets a bump of the surface pressure, and leaves the edges", async ([settings], { annotate }) => {
    const background = initialState(model);
    const raw = withBump(background, surface, nx, ny, 4);
    const { states, history } = await initialize(holder.device, model, raw, settings);
    const ends = await forecast(holder.device, model, [...raw, ...states], 1);
    const [before, after] = [raw, states].map((start, index) =>
      rms(minus(start.subarray(surface), ends.subarray(index * model.size + surface))),
    );
    await annotate(
      figures({ before, after, first: history[1] / history[0], second: history[2] / history[0] }),
    );
    expect(history[2]).toBeLessThan(0.01 * history[0]);
    expect(after).toBeLessThan(before / 10);
    const isEdge = (_, index) => index % nx === 0 || Math.floor(index / nx) % ny === 0;
    expect(relativeError(states.filter(isEdge), raw.filter(isEdge))).toBeLessThan(rounding(1e-6));
  });
});

testFor([
  [{ name: "lorenz96" }, { filter: "machenhauer" }, /those of lorenz96 are not known. Use a digital filter/],
  [{ name: "henon" }, { filter: "linear" }, /Leave the initialization out/],
  [
    { name: "primitive-equations" },
    { filter: "machenhauer" },
    /does not suit .* Use implicit, limited-area, or a/,
  ],
  [
    { name: "primitive-equations", south: -10 },
    { filter: "implicit" },
    /not suit the tropics. Use limited-area/,
  ],
  [{ name: "primitive-equations" }, { filter: "implicit", verticalModes: 9 }, /has 8 levels. Lower it/],
  [
    { name: "global-shallow-water" },
    { filter: "limited-area" },
    /does not suit .* Use linear, difference, mach/,
  ],
  [
    { name: "global-shallow-water" },
    { filter: "linear", iterations: 2 },
    /iterations does not apply to linear/,
  ],
  [{ name: "global-shallow-water" }, { filter: "difference" }, /needs `background`/],
  [{ name: "global-shallow-water" }, { filter: "machenhaur" }, /machenhauer/],
  [{ name: "global-shallow-water", nx: 360, ny: 181, dt: 100 }, { filter: "linear" }, /Use a coarser grid/],
])("%o refuses %o", async ([settings, initialization, message]) => {
  const model = createModel(settings);
  const attempt = initialize(holder.device, model, new Float64Array(model.size), initialization);
  await expect(attempt).rejects.toThrow(InputError);
  await expect(attempt).rejects.toThrow(message);
});
