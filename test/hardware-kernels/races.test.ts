/**
 * A software adapter runs threads in order, and that can hide a missing barrier or a read of workgroup memory
 * that nobody wrote. These tests run the threads backwards over memory full of NaN, and expect the same bits.
 */
import { beforeAll, expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { runResolved } from "../../src/jobs/run.ts";
import { useDevice } from "../support/device.ts";
import { sharedSpinUps } from "../support/experiments.ts";
import { TWIN } from "../support/method-cases.ts";

const [plain, scrambled] = [0, 1].map(() => useDevice({ options: { kernels: "hardware" } }));
let spoiledArrays = 0;

function scramble(code) {
  const size = Number(/@workgroup_size\((\d+)\)/.exec(code)[1]);
  const spoilers = Array.from(
    code.matchAll(/var<workgroup> (\w+): array<(f32|vec\d<f32>), (\d+)>/g),
    ([, name, type, length]) =>
      `for (var place = local; place < ${length}u; place += ${size}u) { ${name}[place] = ${type}(bitcast<f32>(0x7fc00000u | local)); }`,
  );
  spoiledArrays += spoilers.length;
  const changed = code.replace(
    /fn main\(.*\) \{/,
    `fn main(@builtin(workgroup_id) inOrder: vec3u, @builtin(num_workgroups) workgroupCount: vec3u,
      @builtin(local_invocation_index) localInOrder: u32) {
      let dispatched = workgroupCount - inOrder - 1u;
      let local = ${size - 1}u - localInOrder;
      ${spoilers.length > 0 ? `${spoilers.join("\n")} workgroupBarrier();` : ""}`,
  );
  expect(changed).not.toBe(code);
  return changed;
}

beforeAll(() => {
  const { gpu } = scrambled.device;
  const create = gpu.createShaderModule.bind(gpu);
  gpu.createShaderModule = ({ code }) => create({ code: scramble(code) });
});

const OCEAN = {
  model: { name: "qg", nx: 33, ny: 65, stepsPerCycle: 1 },
  climatology: { spinUp: 4, snapshots: 6, spacing: 0.5 },
  observations: { network: "track", sites: 20, std: 1 },
};

test.each([
  ["svkf on an ocean", { ...OCEAN, method: { name: "svkf", rank: 4, iterations: 1 } }],
  ["letkf on a ring, in teams", { ...TWIN, method: { name: "letkf", members: 17, radius: 3 } }],
])("%s", async (_, config) => {
  const experiment = resolveExperiment({ ...config, cycles: 2, burnIn: 0 });
  const { recording, replaying } = sharedSpinUps();
  const before = spoiledArrays;
  const expected = await runResolved(plain.device, experiment, { cache: recording, onWarning() {} });
  const found = await runResolved(scrambled.device, experiment, { cache: replaying, onWarning() {} });
  expect(spoiledArrays).toBeGreaterThan(before);
  expect(found.observations.used).toBeGreaterThan(0);
  expect(found.estimate).toEqual(expected.estimate);
});
