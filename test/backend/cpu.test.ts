import { expect, test } from "vitest";
import { Heap } from "../../src/backend/cpu/heap.ts";
import {
  computeVectors,
  createModel,
  forecast,
  InputError,
  openDevice,
  presets,
  runExperiment,
} from "../../src/index.ts";
import { fixture, randomValues, relativeError } from "../support/numbers.ts";
import { NEEDS_ADAPTER } from "../support/tags.ts";

const ocean = createModel({ name: "qg", stepsPerCycle: 6 });
const start = fixture("qg-small.start");

async function on(options, job) {
  const device = await openDevice(options);
  return job(device).finally(() => device.dispose());
}

test("results have the same bits on any number of threads", async () => {
  const job = async (device) => [
    await forecast(device, ocean, start, 1),
    await computeVectors(device, ocean, start, { kind: "singular", rank: 9, iterations: 2, tolerance: 0 }),
  ];
  const alone = await on({ threads: 1 }, job);
  for (const threads of [2, 7]) expect(await on({ threads }, job)).toEqual(alone);
});

test("jobs that share a device at the same time do not disturb each other", () =>
  on({ threads: 2 }, async (device) => {
    const ensembles = [3, 20, 9].map((members) =>
      Float32Array.from({ length: members * ocean.size }, (_, index) => start[index % ocean.size] / members),
    );
    const together = await Promise.all(ensembles.map((states) => forecast(device, ocean, states, 2)));
    for (const [index, states] of ensembles.entries())
      expect(together[index]).toEqual(await forecast(device, ocean, states, 2));
  }));

test(
  "the back ends draw the same random numbers, and so agree on a run too short for chaos",
  NEEDS_ADAPTER,
  async () => {
    const experiment = {
      ...presets["ahanin2008-l96"].experiment,
      cycles: 3,
      burnIn: 0,
      model: { name: "lorenz96", size: 144, dt: 0.005 },
      climatology: { spinUp: 0.5, snapshots: 2, spacing: 0.005 },
      method: { name: "etkf", members: 11 },
    };
    const run = async (device) => (await runExperiment(device, experiment)).estimate;
    const exact = await on({ precision: "f64" }, run);
    expect(exact).toBeInstanceOf(Float64Array);
    for (const backend of ["cpu", "webgpu"])
      expect(relativeError(await on({ backend }, run), exact)).toBeLessThan(1e-5);
  },
);

test("a job past WebAssembly's address space is refused with its need, the limit and the way out", () =>
  on({ backend: "cpu", memoryLimit: "64GB" }, async (device) => {
    const model = createModel({ name: "lorenz96", size: 4_000_000 });
    const attempt = computeVectors(device, model, new Float32Array(model.size), {
      kind: "singular",
      rank: 100,
    });
    await expect(attempt).rejects.toThrow(InputError);
    await expect(attempt).rejects.toThrow(
      /needs \d+(\.\d+)? GB of memory and 4 GB is available.*`backend: "webgpu"`/,
    );
    expect(device.counters().peakBytes).toBe(0);
  }));

test("arrays beyond 2 GB, where a signed address turns negative, give the right answer", () =>
  on({ threads: 2 }, async (device) => {
    const expected = await forecast(device, ocean, start, 1);
    await device.allocate([{ label: "ballast", rows: 2 ** 27, columns: 4, type: "real" }]);
    expect(device.counters().liveBytes).toBeGreaterThanOrEqual(2 ** 31);
    expect(await forecast(device, ocean, start, 1)).toEqual(expected);
  }));

test("disposing of the device in mid-run rejects the job", async () => {
  const device = await openDevice({ threads: 2 });
  const onProgress = ({ done }) => done === 1 && setTimeout(() => device.dispose());
  await expect(forecast(device, ocean, start, 1e6, { onProgress })).rejects.toThrow(/disposed/);
});

test("even a job of tiny kernels lets timers run, and so can be cancelled", () =>
  on({ backend: "cpu" }, async (device) => {
    const controller = new AbortController();
    const onProgress = ({ done }) => done === 1 && setTimeout(() => controller.abort());
    const attempt = forecast(device, createModel({ name: "henon" }), [0, 0], 1e7, {
      onProgress,
      signal: controller.signal,
    });
    await expect(attempt).rejects.toThrow(/aborted/);
  }));

test("the heap hands out zeroed blocks that never overlap, and joins what is given back", () => {
  const heap = new Heap();
  const live = new Map();
  const first = heap.allocate(1);
  heap.release(first);
  for (const [turn, choice] of randomValues(600, 1).entries()) {
    if (choice < -0.2 && live.size > 0) {
      const [address, { bytes, mark }] = [...live][turn % live.size];
      expect(new Uint8Array(heap.memory.buffer, address, bytes).every((byte) => byte === mark)).toBe(true);
      heap.release(address);
      live.delete(address);
    } else {
      const block = { bytes: 1 + Math.floor(Math.abs(choice) * 9000), mark: 1 + (turn % 255) };
      const address = heap.allocate(block.bytes);
      const view = new Uint8Array(heap.memory.buffer, address, block.bytes);
      expect(view.every((byte) => byte === 0)).toBe(true);
      view.fill(block.mark);
      live.set(address, block);
    }
  }
  for (const address of live.keys()) heap.release(address);
  expect(heap.allocate(1e8)).toBe(first);
});

test("a huge ensemble of a small model is a few wide panels, with the bits of narrow ones", () =>
  on({ threads: 2 }, async (device) => {
    const ring = createModel({ name: "lorenz96", size: 144 });
    const states = randomValues(3001 * ring.size, 1);
    const all = await forecast(device, ring, states, 1);
    // Narrow panels would take 376 launches for each of six stages.
    expect(device.counters().dispatches).toBeLessThan(1000);
    expect(all.subarray(-9 * ring.size)).toEqual(
      await forecast(device, ring, states.subarray(-9 * ring.size), 1),
    );
  }));
