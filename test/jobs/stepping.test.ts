import { describe, expect, test } from "vitest";
import { requestDevice } from "../../src/backend/open.node.ts";
import { chooseAdapter } from "../../src/backend/webgpu/adapters.node.ts";
import { openDevice, runExperiment, startRun } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { DEVICE, useDevice } from "../support/device.ts";
import { length, relativeError } from "../support/numbers.ts";

const holder = useDevice();
const RING = {
  cycles: 5,
  burnIn: 1,
  model: { name: "lorenz96", size: 12 },
  climatology: { spinUp: 2, snapshots: 8, spacing: 0.1 },
  observations: { network: "listed", at: [[3], [7.5]], std: 0.01 },
  method: { name: "etkf", members: 5 },
};

test("a run that is stepped, paused and read gives what runExperiment does", async () => {
  const { seconds: _, ...expected } = await runExperiment(holder.device, RING);
  const held = holder.device.counters().liveBytes;
  const run = await startRun(holder.device, RING);
  await expect(run.result()).rejects.toThrow(/No cycle is past the burn-in/);
  const curve = [];
  for await (const scores of run) if (curve.push(scores) === 3) break;
  // Calls that overlap take turns.
  const [members, estimate, spread, { value }] = await Promise.all([
    run.read("members"),
    run.read("estimate"),
    run.read("spread"),
    run.next(),
  ]);
  expect(
    relativeError(
      range(12).map((index) =>
        range(5).reduce((total, member) => total + members[12 * member + index] / 5, 0),
      ),
      estimate,
    ),
  ).toBeLessThan(1e-5);
  expect(length(spread) / Math.sqrt(12)).toBeCloseTo(curve[2].spread.analysis, 5);
  curve.push(value);
  for await (const scores of run) curve.push(scores);

  expect(curve).toEqual(expected.curve);
  expect(await run.result()).toMatchObject(expected);
  expect(run.observations()).toMatchObject([
    { variable: "x", at: [3], value: expect.closeTo(expected.truth[3], 1) },
    { at: [7.5], std: 0.01 },
  ]);
  await expect(run.read("truths")).rejects.toThrow(/Did you mean "truth"/);
  await run.dispose();
  expect(holder.device.counters().liveBytes).toBe(held);
  expect((await run.next()).done).toBe(true);
  await expect(run.read("estimate")).rejects.toThrow(/has been disposed of/);
});

test("an aborted run rejects with the reason and frees itself, whenever it is aborted", async () => {
  const held = holder.device.counters().liveBytes;
  const [early, late] = [new AbortController(), new AbortController()];
  await expect(
    startRun(holder.device, RING, { signal: early.signal, onProgress: () => early.abort("enough") }),
  ).rejects.toBe("enough");
  const run = await startRun(holder.device, RING, { signal: late.signal });
  await run.next();
  late.abort("enough");
  await expect(run.next()).rejects.toBe("enough");
  expect(holder.device.counters().liveBytes).toBe(held);
});

test("the spectra are the ensemble's and the propagator's", async () => {
  const { spectrum, curve } = await runExperiment(holder.device, RING);
  expect([spectrum.of, length(spectrum.values) / Math.sqrt(12)]).toEqual([
    "ensemble",
    expect.closeTo(curve[5].spread.analysis, 5),
  ]);
  const full = await runExperiment(holder.device, {
    ...RING,
    initialError: 0.01,
    climatology: undefined,
    method: { name: "ekf" },
  });
  // The ring's volume shrinks at a rate of 1 for each variable.
  expect(full.spectrum.values.reduce((total, value) => total + Math.log(value), 0)).toBeCloseTo(
    -12 * 0.05,
    2,
  );
});

describe("a field's own buffer", () => {
  const check = {
    async webgpu() {
      const gpu = await requestDevice(await chooseAdapter(DEVICE.adapter));
      const device = await openDevice({ device: gpu });
      expect([device.gpu === gpu, device.adapter.kind]).toEqual([true, holder.device.adapter.kind]);
      const run = await startRun(device, RING);
      const { buffer, offset, size } = run.buffer("estimate");
      const copy = gpu.createBuffer({ size, usage: 0x1 | 0x8 });
      const fetchCopy = async () => {
        await copy.mapAsync(0x1);
        const values = new Float32Array(copy.getMappedRange().slice(0));
        copy.unmap();
        return values;
      };
      let estimate = [];
      for await (const _ of run) {
        const encoder = gpu.createCommandEncoder();
        encoder.copyBufferToBuffer(buffer, offset, copy, 0, size);
        gpu.queue.submit([encoder.finish()]);
        estimate = await run.read("estimate");
        expect(await fetchCopy()).toEqual(estimate);
      }
      await run.dispose();
      device.dispose();
      expect(await fetchCopy()).toEqual(estimate);
      gpu.destroy();
    },
    async cpu() {
      const run = await startRun(holder.device, RING);
      expect(() => run.buffer("estimate")).toThrow(/cpu back end has no GPUBuffer/);
      await run.dispose();
    },
  };
  test("is the live field on a caller's GPUDevice, which outlives Gyre's; the cpu back end has none", () =>
    check[holder.device.backend]());
});
