import { afterAll, beforeAll } from "vitest";
import { openBackend } from "../../src/backend/open.node.ts";
import { TUNINGS } from "../../src/backend/webgpu/tuning.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";

/** A device for the enclosing suite. With no adapter the suite fails; it never skips. */
export function useDevice(options = {}) {
  const holder = { device: undefined, job: (work) => withScheduler(holder.device, work) };
  beforeAll(async () => {
    holder.device = await openBackend({ adapter: process.env.GYRE_TEST_ADAPTER, ...options });
  });
  afterAll(() => holder.device?.dispose());
  return holder;
}

/** Every way in which a kernel's work can be dealt out. The last cuts even small matrices into panels. */
export const VARIANTS = [
  ["software tuning", { tuning: TUNINGS.software }],
  ["hardware tuning", { tuning: TUNINGS.hardware }],
  [
    "panels and short submissions",
    { bindingLimit: 2 ** 16, tuning: { ...TUNINGS.software, submissionCost: 1e5 } },
  ],
];
