import { afterAll, beforeAll } from "vitest";
import { openBackend } from "../../src/backend/open.node.ts";
import { TUNINGS } from "../../src/backend/webgpu/tuning.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";

/** The options of the device on which this project of vitest.config.ts runs. */
export const DEVICE = JSON.parse(process.env.GYRE_TEST_DEVICE ?? "{}");

export const IS_DOUBLE = DEVICE.precision === "f64";
export const BYTES = IS_DOUBLE ? 8 : 4;

/** A tolerance for rounding: the one given for float32, or as many epsilons of float64. */
export const rounding = (single) => (IS_DOUBLE ? single * 2 ** -29 : single);

/** A device for the enclosing suite. If there is none the suite fails; it never skips. */
export function useDevice({ options = {}, overrides = {} } = {}) {
  const holder = { device: undefined, job: (work) => withScheduler(holder.device, work) };
  beforeAll(async () => {
    holder.device = await openBackend({ ...DEVICE, ...options }, overrides);
  });
  afterAll(() => holder.device?.dispose());
  return holder;
}

/** The cpu back end, for a suite that compares another device with it. */
export const useCpu = () =>
  useDevice({ options: { backend: "cpu", adapter: undefined, kernels: undefined, threads: 1 } });

/** Every way in which this back end deals out a kernel's work. */
const ALL_VARIANTS =
  DEVICE.backend === "cpu" || IS_DOUBLE
    ? [
        ["one thread", { options: { threads: 1 } }],
        ["more threads than blocks", { options: { threads: 5 } }],
      ]
    : [
        ["software kernels", { options: { kernels: "software" } }],
        ["hardware kernels", { options: { kernels: "hardware" } }],
        [
          "panels and short submissions",
          {
            overrides: {
              bindingLimit: 2 ** 16,
              tuning: { ...TUNINGS.software, submissionCost: 1e5, mostFusedNodes: 0 },
            },
          },
        ],
      ];

/** The Vulkan driver is slow to compile, and is there to check the kernels for hardware. */
export const VARIANTS = ALL_VARIANTS.filter(
  ([name]) => DEVICE.adapter !== "vulkan" || name === "hardware kernels",
);
