/** Assimilation on the sphere: its distances across the poles and the date line, and the normal-mode penalty. */
import { expect, test } from "vitest";
import { planEstimation } from "../../src/config/estimate.ts";
import {
  assimilate,
  createModel,
  defineModel,
  forecast,
  initialize,
  sphericalHarmonics,
} from "../../src/index.ts";
import { windowSlope } from "../../src/methods/variational/cost/slope.ts";
import { range } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { globeOf, minus } from "../support/atmospheres.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { dot, figures, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";
import { openWindow } from "../support/variational.ts";

const holder = useDevice();
const RADIANS = Math.PI / 180;

const { grid, sphere } = sphericalHarmonics(7);
const still = defineModel({ grid, sphere, state: ["q"], map: (fields) => fields });
const site = { lat: sphere.latitudes.at(-1), lon: sphere.longitudes.at(-1) };

/** The angle between the site and each node, by the law of cosines. */
const angles = sphere.latitudes.flatMap((lat) =>
  sphere.longitudes.map((lon) => {
    const [own, other] = [lat * RADIANS, site.lat * RADIANS];
    const across = Math.cos(own) * Math.cos(other) * Math.cos((lon - site.lon) * RADIANS);
    return Math.acos(Math.min(1, Math.sin(own) * Math.sin(other) + across));
  }),
);

const analysed = async (method, initial) =>
  (
    await assimilate(holder.device, {
      model: still,
      initial,
      cycles: 1,
      observations: { table: [{ cycle: 0, ...site, lon: site.lon - 360, value: 2, std: 1 }] },
      method,
    })
  ).estimate;

test("a radius that was meant in cells draws a warning, and one in km does not", SLOW_ON_WEBGPU, async () => {
  const warned = [];
  for (const radius of [4, 4000]) {
    const config = {
      model: still,
      initial: angles,
      initialError: 1,
      cycles: 1,
      observations: { table: [{ cycle: 0, ...site, value: 2, std: 1 }] },
      method: { name: "letkf", members: 4, radius },
    };
    await assimilate(holder.device, config, { onWarning: (message) => warned.push(message) });
  }
  expect(warned.filter((own) => own.includes("in km"))).toEqual([
    expect.stringMatching(/^method.radius is 4 km/),
  ]);
});

test("a layer that is too shallow for its jets blames them when it blows up", SLOW_ON_WEBGPU, async () => {
  const model = createModel({
    name: "global-shallow-water",
    nx: 24,
    ny: 13,
    geopotential: 3000,
    mountain: 0,
  });
  await expect(forecast(holder.device, model, initialState(model), 100)).rejects.toThrow(
    /no water.* Weaken model.jet/,
  );
});

test.each(["3dvar", "oi"])("%s spreads one observation by its distance, over the pole too", async (name) => {
  const estimate = await analysed({ name, length: 2000, backgroundStd: 1 }, new Float64Array(still.size));
  const expected = angles.map((angle) =>
    Math.exp(-((2 * 6371 * Math.sin(angle / 2)) ** 2) / (2 * 2000 ** 2)),
  );
  expect(relativeError(estimate, expected)).toBeLessThan(2e-3);
});

test("estimate does not offer a field of the sphere, which it would then refuse", () => {
  expect(() => planEstimation({ name: "global-shallow-water", nx: 8, ny: 7 }, { jet: { std: 1 } })).toThrow(
    /not among what global-shallow-water can estimate. Choose from: drag, diffusion\./,
  );
});

test("the LETKF changes just the nodes within its radius", async () => {
  const members = [-1, 1, 0].flatMap((value) => range(still.size).map(() => value));
  const estimate = await analysed({ name: "letkf", members: 3, radius: 4000 }, members);
  const isClear = (node) => Math.abs(6371 * angles[node] - 4000) > 500;
  const nodes = range(still.size).filter(isClear);
  expect(nodes.filter((node) => estimate[node] > 1e-5)).toEqual(
    nodes.filter((node) => 6371 * angles[node] < 4000),
  );
  expect(estimate.at(-1)).toBeCloseTo(1, 1);
});

const globe = globeOf(12);
const PENALIZED = {
  model: { ...globe.settings, dt: 1800, stepsPerCycle: 2 },
  initial: globe.bumped(0),
  observations: {
    table: [0, 1].map((cycle) => ({ cycle, variable: "h", lat: 30, lon: 90, value: 300, std: 5 })),
  },
  method: { name: "4dvar", window: 1, length: 2500, backgroundStd: { h: 30, u: 2, v: 2 } },
};
const withPenalty = (penalty) => ({
  ...PENALIZED,
  method: { ...PENALIZED.method, penalty, penaltyKind: "normal-modes" },
});

test(
  "Jc is 0 at the background, is BAL for a state beside rest, and passes the gradient test",
  SLOW_ON_WEBGPU,
  () =>
    holder.job(async (scheduler) => {
      const settings = { ...withPenalty(3), initial: new Float64Array(3 * globe.nodes) };
      const { cost, extra: slope } = await openWindow(scheduler, settings, (problem) =>
        windowSlope(problem.cost, 1),
      );
      const [point, direction] = [1, 2].map((seed) =>
        Float64Array.from(randomValues(cost.control.rows, seed)),
      );
      const costAt = async (control) => {
        await scheduler.write(cost.control, control);
        await cost.run();
        await cost.observe();
        return cost.value();
      };
      const penalty = async () => {
        const own = (await scheduler.read(cost.departures)).subarray(cost.misfits.length);
        return dot(own, own);
      };
      await costAt(point.map(() => 0));
      expect(await penalty()).toBe(0);

      const step = IS_DOUBLE ? 1e-4 : 0.1;
      const beside = (share) => costAt(point.map((value, index) => value + share * direction[index]));
      const difference = ((await beside(step)) - (await beside(-step))) / (2 * step);
      await beside(0);
      const start = (await scheduler.read(cost.parts.window.stack)).subarray(0, 3 * globe.nodes);
      const { history } = await initialize(holder.device, createModel(PENALIZED.model), start, {
        filter: "machenhauer",
      });
      expect((await penalty()) / (3 * 3600 ** 2 * history[0])).toBeCloseTo(1, 4);

      const pulls = await scheduler.read(cost.departures);
      await scheduler.write(slope.residual, pulls);
      await slope.backward();
      const pull = await scheduler.read(slope.output);
      expect((dot(point, direction) - dot(pull, direction)) / difference).toBeCloseTo(1, IS_DOUBLE ? 6 : 2.5);
      await scheduler.write(slope.input, direction);
      await slope.forward();
      expect(dot(await scheduler.read(slope.residual), pulls) / dot(direction, pull)).toBeCloseTo(
        1,
        IS_DOUBLE ? 10 : 4,
      );
    }),
);

test(
  "with Jc, 4D-Var fits the observations by an increment that is nearly balanced",
  SLOW_ON_WEBGPU,
  async ({ annotate }) => {
    const model = createModel(PENALIZED.model);
    const table = PENALIZED.observations.table.slice(1);
    const [plain, penalized] = await Promise.all(
      [PENALIZED, withPenalty(100)].map(async (settings) => {
        const { estimate } = await assimilate(holder.device, { ...settings, observations: { table } });
        const change = minus(estimate, PENALIZED.initial);
        const { states } = await initialize(holder.device, model, change, { filter: "linear" });
        return globe.energyOf(minus(change, states)) / globe.energyOf(change);
      }),
    );
    await annotate(figures({ plain, penalized }));
    expect(penalized).toBeLessThan(plain / 5);
  },
);
