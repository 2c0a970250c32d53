import { expect, test } from "vitest";
import { presets, runExperiment } from "../../src/index.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const { experiment } = presets["gratton2017-burgers"];
const run = (changes) =>
  runExperiment(holder.device, {
    ...experiment,
    method: { ...experiment.method, variances: "none", ...changes },
  });

test("the cost of Burgers' window falls from near 1.6e5 to between 40 and 130", SLOW_ON_WEBGPU, async () => {
  const forcing = await run({});
  expect(Math.abs(forcing.cost.initial / 1.6e5 - 1)).toBeLessThan(0.12);
  expect(forcing.cost.final).toBeGreaterThan(40);
  expect(forcing.cost.final).toBeLessThan(130);
  expect(forcing.observations.used).toBe(1000);
});

test("the state and saddle forms end where the forcing form does", SLOW_ON_WEBGPU, async () => {
  const forcing = await run({});
  for (const form of ["state", "saddle"]) {
    const { cost, estimate } = await run({ form });
    expect(Math.abs(cost.final / forcing.cost.final - 1)).toBeLessThan(IS_DOUBLE ? 1e-7 : 0.02);
    expect(relativeError(estimate, forcing.estimate)).toBeLessThan(IS_DOUBLE ? 1e-5 : 2e-3);
  }
});
