/** What a current Vulkan driver offers that the usual software adapter does not. `npm run test:portable` runs these. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { runExperiment } from "../../src/index.ts";
import { useCpu, useDevice } from "../support/device.ts";
import { sharedSpinUps } from "../support/experiments.ts";
import { TWIN } from "../support/method-cases.ts";
import { relativeError } from "../support/numbers.ts";
import { ROOT } from "../support/processes.ts";

const [vulkan, cpu] = [useDevice(), useCpu()];

test("the device has the core feature level, subgroups and a clock of its own", () => {
  const { adapter, gpu, clock } = vulkan.device;
  expect(adapter).toMatchObject({ driver: expect.stringMatching(/^vulkan/), kernels: "hardware" });
  expect([...gpu.features]).toEqual(expect.arrayContaining(["core-features-and-limits", "subgroups"]));
  expect(clock).toBe("device");
});

test("a profile by timestamps gives a time to every family of kernels", async () => {
  const experiment = { ...TWIN, cycles: 2, method: { name: "etkf", members: 5 } };
  const { profile } = await runExperiment(vulkan.device, experiment, { profile: true, onWarning() {} });
  expect(profile.passes.length).toBeGreaterThan(3);
  for (const { seconds } of profile.passes.flatMap(({ kernels }) => kernels))
    expect(seconds).toBeGreaterThan(0);
});

test.each([
  ["software", { name: "letkf", members: 5, radius: 3 }],
  ["hardware", { name: "letkf", members: 17, radius: 3 }],
  ["hardware", { name: "svkf", rank: 6 }],
])("under Deno, whose WebGPU is Firefox's, the %s kernels run %o as cpu does", async (kernels, method) => {
  const experiment = { ...TWIN, cycles: 2, method };
  const { recording, entries } = sharedSpinUps();
  const expected = await runExperiment(cpu.device, experiment, { cache: recording, onWarning() {} });
  const script = `import { openDevice, runExperiment } from "./dist/src/browser.js";
    const device = await openDevice({ kernels: "${kernels}" });
    const entries = [${entries.map((bytes) => `new Uint8Array([${bytes.join()}])`)}];
    const cache = { get: async () => entries.shift(), set: async () => {} };
    const { estimate } = await runExperiment(device, ${JSON.stringify(experiment)}, { cache, onWarning() {} });
    console.log(JSON.stringify(Array.from(estimate)));
    device.dispose();`;
  const command = ["eval", "--no-config", "--node-modules-dir=manual", "--unstable-webgpu", script];
  const { stdout } = await promisify(execFile)(process.env.GYRE_TEST_DENO, command, { cwd: ROOT });
  expect(relativeError(JSON.parse(stdout), expected.estimate)).toBeLessThan(2e-4);
});
