import { expect, test } from "vitest";
import { requestDevice } from "../../src/backend/open.node.ts";
import { chooseAdapter } from "../../src/backend/webgpu/adapters.node.ts";
import { WebGpuBackend } from "../../src/backend/webgpu/webgpu-backend.ts";
import { createModel, forecast, InputError, listAdapters, openDevice, RunError } from "../../src/index.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";

const model = createModel({ name: "lorenz63" });

async function openRawDevice() {
  const adapter = await chooseAdapter();
  const device = await requestDevice(adapter);
  return { device, backend: new WebGpuBackend(device, { adapter, memoryLimit: 1e9 }) };
}

test("the default adapter is the first listed, and each can be chosen by number, name or kind", async () => {
  const adapters = await listAdapters();
  const last = adapters.length - 1;
  for (const [wanted, index] of [
    [undefined, 0],
    [String(last), last],
    [adapters[last].name.toUpperCase(), last],
    [adapters[0].kind, 0],
  ]) {
    const device = await openDevice({ adapter: wanted });
    expect(device.adapter.name).toBe(adapters[index].name);
    device.dispose();
  }
  for (const { name, kind } of adapters)
    expect(kind === "software" || !/llvmpipe|swiftshader/i.test(name)).toBe(true);
});

test("an unknown adapter is bad input, and the message lists the known ones", async () => {
  const [{ name }] = await listAdapters();
  const attempt = openDevice({ adapter: "no such card" });
  await expect(attempt).rejects.toThrow(InputError);
  await expect(attempt).rejects.toThrow(name);
});

test("a device lost in mid-run rejects the job with a clear error", async () => {
  const { device, backend } = await openRawDevice();
  const attempt = forecast(backend, model, [1, 1, 1], 50, {
    onProgress: ({ done }) => done === 3 && device.destroy(),
  });
  await expect(attempt).rejects.toThrow(RunError);
  await expect(attempt).rejects.toThrow(/device was lost/);
});

test("a command that WebGPU drops is an error, not a silent zero", async () => {
  const { device, backend } = await openRawDevice();
  const attempt = withScheduler(backend, async (scheduler) => {
    const [source, target] = [scheduler.matrix("source", 4, 1), scheduler.matrix("target", 4, 1)];
    const copy = scheduler.record((pass) => pass.copy(target, source));
    await scheduler.prepare();
    backend.release([source.storage]);
    await copy.run();
    return scheduler.read(target);
  });
  await expect(attempt).rejects.toThrow(/WebGPU rejected a command/);
  device.destroy();
});

test("a job frees its arrays however it ends, and a disposed device says so", async () => {
  const device = await openDevice();
  await forecast(device, model, [1, 1, 1], 1);
  await expect(forecast(device, model, [1e14, 1e14, 1e14], 1)).rejects.toThrow(/blew up/);
  expect(device.counters().peakBytes).toBeGreaterThan(0);
  expect(device.counters().liveBytes).toBe(0);
  device.dispose();
  await expect(forecast(device, model, [1, 1, 1], 1)).rejects.toThrow(/disposed/);
});
