/**
 * What the driver relies on, checked for every method of the catalogue.
 * @module-tag any-precision
 */
import { expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { Cycling } from "../../src/driver/cycling.ts";
import { resultOf } from "../../src/driver/result.ts";
import { CATALOGUE, OFFLINE_METHODS } from "../../src/methods/catalogue.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { METHOD_CASES, TWIN } from "../support/method-cases.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const { job } = useDevice();
const cache = memoryCache();

test("every method has a case", () => {
  expect(new Set(METHOD_CASES.map(([{ name }]) => name))).toEqual(new Set(Object.keys(CATALOGUE)));
});

test("offline methods that share a key share its schema", () => {
  const schemas = new Map();
  for (const [name, { settings }] of Object.entries(OFFLINE_METHODS)) {
    for (const [key, schema] of Object.entries(settings)) {
      expect(schemas.get(key) ?? schema, `${key} of ${name}`).toBe(schema);
      schemas.set(key, schema);
    }
  }
  expect([...schemas.keys()]).toContain("radius");
});

const withRun = (settings, work) =>
  job(async (scheduler) => {
    const run = new Cycling(scheduler, resolveExperiment({ ...TWIN, ...settings }));
    await run.prepare({});
    await run.start(cache, {});
    return work(run);
  });

test.each(METHOD_CASES)(
  "%o leaves the forecast alone in a cycle without observations",
  SLOW_ON_WEBGPU,
  (method, changes) =>
    withRun({ ...changes, method }, async ({ filter, scheduler }) => {
      for (const cycle of [0, 1, 2]) {
        if (cycle > 0) await filter.forecast(cycle);
        const before = await scheduler.read(filter.mean);
        const { changed, rejected, diagnostics } = await filter.analyse([], { cycle, isLast: cycle === 2 });
        expect([changed, rejected, diagnostics.inflation]).toEqual([false, [], undefined]);
        expect(await scheduler.read(filter.mean)).toEqual(before);
      }
    }),
);

test.each(METHOD_CASES)(
  "%o can report after every cycle without changing its course",
  SLOW_ON_WEBGPU,
  async (method, changes) => {
    const finish = (isCurious) =>
      withRun({ ...changes, method, cycles: 4 }, async (run) => {
        while (run.cycle < 4) {
          await run.step();
          if (isCurious)
            expect((await run.filter.report({ cycle: run.cycle })).remedy).toMatch(/^[A-Z].*[^.]$/);
        }
        return resultOf(run, {});
      });
    expect(await finish(true)).toEqual(await finish(false));
  },
);
