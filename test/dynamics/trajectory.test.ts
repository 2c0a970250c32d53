/** @module-tag slow-on-webgpu */
import { expect, test } from "vitest";
import { createModel } from "../../src/index.ts";
import { BYTES, useDevice } from "../support/device.ts";
import { linearIntegrations } from "../support/linear-integrations.ts";
import { randomMatrix } from "../support/numbers.ts";
import { lorenz96State } from "../support/reference.ts";

const holder = useDevice();
const [size, steps] = [96, 61];
const model = createModel({ name: "lorenz96", size, dt: 0.01, stepsPerCycle: steps });
const integrate = (budget) =>
  linearIntegrations(holder.device, model, lorenz96State(size), randomMatrix(size, 3, 1), budget);

test("checkpoints keep the trajectory within its budget, and give the same bits", async () => {
  const whole = await integrate(undefined);
  // The state, then four stages a step, then the last step's result.
  const wholeTrajectory = (2 + 4 * steps) * size * BYTES;
  for (const budget of [wholeTrajectory - 1, wholeTrajectory / 3, wholeTrajectory / 7]) {
    const { bytes, ...results } = await integrate(budget);
    expect({ ...results, bytes: whole.bytes }).toEqual(whole);
    // Between segments the vectors wait in two work arrays, which are not the trajectory's.
    expect(bytes - (whole.bytes - wholeTrajectory) - 2 * size * 4 * BYTES).toBeLessThanOrEqual(budget);
  }
  expect((await integrate(wholeTrajectory)).bytes).toBe(whole.bytes);
});

test("a budget too small even for checkpoints says how much is needed", async () => {
  const { message } = await integrate(1000).catch((error) => error);
  const needed = 1000 * Number(/trajectoryMemory is 1 kB.* needs ([\d.]+) kB/.exec(message)[1]);
  await expect(integrate(0.98 * needed)).rejects.toThrow(/even with checkpoints/);
  await expect(integrate(1.01 * needed)).resolves.toHaveProperty("adjoint");
});
