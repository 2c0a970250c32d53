import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RunFolder } from "../../src/archive/run-folder.node.ts";
import { resolveExperiment } from "../../src/config/config.ts";
import { openDevice } from "../../src/index.ts";
import { runResolved } from "../../src/jobs/run.ts";
import { range } from "../../src/support/arrays.ts";
import { DEVICE, useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { useFolder } from "../support/processes.ts";
import { lorenz96State } from "../support/reference.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice();
const folder = useFolder();
const cache = memoryCache();
const TWIN = {
  cycles: 7,
  burnIn: 1,
  model: { name: "lorenz96", size: 12 },
  modelError: 0.05,
  climatology: { spinUp: 2, snapshots: 8, spacing: 0.1 },
  observations: { network: "scattered", sites: 9, moving: true, missing: 0.2 },
};

async function run(name, settings, options = {}, device = holder.device) {
  const experiment = resolveExperiment(settings);
  const archive = await RunFolder.inspect(join(folder.path, name), {
    config: JSON.parse(JSON.stringify(experiment.settings)),
    inputs: {},
    resume: true,
  });
  const { seconds: _, ...result } = await runResolved(device, experiment, { cache, ...options }, archive);
  return result;
}

function contentsOf(name) {
  const path = join(folder.path, name);
  return Object.fromEntries(
    readdirSync(path).map((file) => [
      file,
      readFileSync(join(path, file), "latin1").replace(/"seconds": [\d.e-]+/, ""),
    ]),
  );
}

let count = 0;
const table = range(40).map((index) => ({
  cycle: index % 8,
  x: (index * 0.7) % 12,
  value: index % 5,
  std: 2,
}));

const FIELD = {
  model: { name: "decay", nx: 4, ny: 3, width: 2 },
  truthStart: "drawn",
  initialError: 1,
  errorCorrelation: { length: 0.5, power: 1 },
  observations: { ...TWIN.observations, std: 1 },
};
const WELLS = {
  ...FIELD,
  model: { ...FIELD.model, name: "random-walk" },
  observations: { network: "rays", sources: 2, receivers: 2, firstCycle: 1, std: 0.1 },
};

const CASES = [
  [
    { name: "subspace-ekf", rank: 4 },
    {
      observations: { network: "targeted", sites: 3, moving: true, directions: 3, std: 1, visibility: true },
    },
  ],
  [
    { name: "subspace-enkf", rank: 5, members: 3, basis: "kernel" },
    { observations: { network: "targeted", sites: 3, directions: 2 } },
  ],
  [{ name: "kalman" }, FIELD],
  [
    { name: "rrkf", rank: 5, smooth: true, samples: 2 },
    { ...FIELD, modelErrorTiming: "continuous" },
  ],
  [{ name: "fkf", samples: 2 }, WELLS],
  [
    { name: "fkf", rank: 5 },
    { ...WELLS, observations: { ...WELLS.observations, boxCox: 2 } },
  ],
  [{ name: "hikf" }, WELLS],
  [{ name: "svkf", rank: 6 }],
  [
    { name: "svkf", rank: 6, inflation: 1.1 },
    { modelError: 0, observations: { network: "most-variable", sites: 3, every: 2 } },
  ],
  [{ name: "lfkf", rank: 6, inflation: "adaptive" }],
  [{ name: "ekf" }, { initial: lorenz96State(12), initialError: 1, observations: { table } }],
  [{ name: "enkf", members: 6 }],
  [{ name: "denkf", members: 6, relaxation: 0.5 }],
  [{ name: "etkf", members: 6, rotate: true, inflation: "adaptive" }],
  [{ name: "eakf", members: 6, radius: 4 }],
  [{ name: "letkf", members: 6 }],
  [{ name: "enks", members: 6, lag: 2 }],
  [{ name: "3dvar", radius: 4, qualityControl: true }, { initialization: { cutoff: 0.2 } }],
  [{ name: "4dvar", window: 2, background: "hybrid", members: 6 }, { initialization: { cutoff: 0.2 } }],
  [
    { name: "4dvar", window: 4, shift: 4, form: "saddle", outerLoops: 2 },
    {
      observations: {
        ...TWIN.observations,
        std: 1,
        variables: ["x", "size"],
        operators: { size: { reads: ["x"], value: (x) => Math.hypot(x, 1) } },
      },
    },
  ],
  [{ name: "4dvar", window: 4, shift: 2, form: "state", outerLoops: 2 }],
  [{ name: "ecmwf-rrkf", rank: 3, vectorIterations: 2 }],
  [{ name: "oi", radius: 4, leaveOneOut: 2 }],
  [{ name: "oi", length: 1, leaveOneOut: 2 }],
  [
    { name: "cressman", passes: 2 },
    { initial: lorenz96State(12), observations: { table, thinning: 1 } },
  ],
];

/** What a method saves is the same on every device, so `npm test` tries only one of each family on WebGPU. */
const isTriedOnWebGpu = ([{ name }]) => ["rrkf", "svkf", "letkf", "3dvar"].includes(name);

testEach(CASES.flatMap((row) => (isTriedOnWebGpu(row) ? [row] : tagged(SLOW_ON_WEBGPU, [row]))))(
  "%o, stopped twice and resumed, gives the bits of an unbroken run",
  async (method, changes) => {
    const [whole, broken] = [`whole${count}`, `broken${count++}`];
    const settings = { ...TWIN, ...changes, method };
    // A folder with nothing to resume starts afresh.
    const expected = await run(whole, settings);

    const controller = new AbortController();
    await expect(
      run(broken, settings, {
        signal: controller.signal,
        onCycle: ({ cycle }) => cycle === 2 && controller.abort(),
      }),
    ).rejects.toThrow(/aborted/);
    const seen = [];
    // A failure leaves output past its checkpoint, which must be written again.
    const crash = ({ cycle }) => {
      if (seen.push(cycle) === 4) throw new Error("crashed");
    };
    await expect(run(broken, settings, { onCycle: crash })).rejects.toThrow(/crashed/);
    expect(seen).toEqual([3, 4, 5, 6]);
    expect(await run(broken, settings)).toEqual(expected);
    expect(contentsOf(broken)).toEqual(contentsOf(whole));
    expect(await run(broken, settings, { onCycle: () => expect.unreachable() })).toEqual(expected);
  },
);

test("when the device is lost in mid-run the call rejects, and the checkpoint survives", async () => {
  const settings = { ...TWIN, method: { name: "etkf", members: 6 } };
  const doomed = await openDevice(DEVICE);
  // Dawn loses a device when it is destroyed, and the back end is not told.
  const lose = () => (doomed.gpu ? doomed.gpu.destroy() : doomed.dispose());
  await expect(
    run("lost", settings, { onCycle: ({ cycle }) => cycle === 3 && lose() }, doomed),
  ).rejects.toThrow(/device (was lost|has been disposed).*checkpoint of cycle \d is whole/s);
  doomed.dispose();
  expect(await run("lost", settings)).toEqual(await run("kept", settings));
});
