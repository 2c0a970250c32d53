/** @module-tag any-precision */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RunFolder } from "../../src/archive/run-folder.node.ts";
import { resolveExperiment } from "../../src/config/config.ts";
import { openDevice } from "../../src/index.ts";
import { runResolved } from "../../src/jobs/run.ts";
import { DEVICE, useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { methodCasesTrying, TWIN } from "../support/method-cases.ts";
import { useFolder } from "../support/processes.ts";
import { testEach } from "../support/tags.ts";

const holder = useDevice();
const folder = useFolder();
const cache = memoryCache();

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

// What a method saves is the same on every device, so `npm test` tries only one of each family on WebGPU.
testEach(methodCasesTrying("rrkf", "svkf", "letkf", "3dvar"))(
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
