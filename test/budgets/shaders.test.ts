/**
 * Compiles the kernels that a GPU gets for every method, on Dawn's null device. That is quick, since no driver is
 * involved, and `npm run test:portable` then gives the same shaders to naga.
 */
import { afterAll, expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { Cycling } from "../../src/driver/cycling.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";
import { openCountingDevice } from "../support/counting.ts";
import { METHOD_CASES, TWIN } from "../support/method-cases.ts";

const { device } = await openCountingDevice();
afterAll(() => device.dispose());

/** The product on scattered nodes checks its own answers as it is prepared, and this device gives none. */
const ON_GRIDS = METHOD_CASES.filter(([, changes]) => !changes?.model?.positions);

test.each(ON_GRIDS)("the shaders of %o are valid", (method, changes) =>
  withScheduler(device, async (scheduler) => {
    const run = new Cycling(scheduler, resolveExperiment({ ...TWIN, ...changes, method }));
    await expect(run.prepare({})).resolves.toBeUndefined();
  }),
);
