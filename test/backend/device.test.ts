import { expect, test } from "vitest";
import { openBackend, requestDevice } from "../../src/backend/open.node.ts";
import { chooseAdapter } from "../../src/backend/webgpu/adapters.node.ts";
import { TUNINGS } from "../../src/backend/webgpu/tuning.ts";
import { WebGpuBackend } from "../../src/backend/webgpu/webgpu-backend.ts";
import { BLOWN_UP } from "../../src/dynamics/forecaster.ts";
import {
  createModel,
  defineModel,
  forecast,
  helmholtzInverse,
  InputError,
  listAdapters,
  openDevice,
  periodic,
  presets,
  RunError,
  walled,
} from "../../src/index.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";
import { NEEDS_ADAPTER, tagged, testEach } from "../support/tags.ts";

const model = createModel({ name: "lorenz63" });

async function openRawDevice() {
  const adapter = await chooseAdapter();
  const device = await requestDevice(adapter);
  return {
    device,
    backend: new WebGpuBackend(device, { adapter, memoryLimit: 1e9, tuning: TUNINGS.software }),
  };
}

test(
  "the default adapter is the first listed, and each can be chosen by number, name or kind",
  NEEDS_ADAPTER,
  async () => {
    const adapters = await listAdapters();
    const last = adapters.length - 1;
    for (const [wanted, index] of [
      [undefined, 0],
      [String(last), last],
      [adapters[last].name.toUpperCase(), last],
      [adapters[0].kind, 0],
    ]) {
      const device = await openDevice({ backend: "webgpu", adapter: wanted });
      expect(device.adapter.name).toBe(adapters[index].name);
      device.dispose();
    }
    for (const { name, kind } of adapters)
      expect(kind === "software" || !/llvmpipe|swiftshader/i.test(name)).toBe(true);
  },
);

test("an unknown adapter is bad input, and the message lists the known ones", NEEDS_ADAPTER, async () => {
  const [{ name }] = await listAdapters();
  const attempt = openDevice({ adapter: "no such card" });
  await expect(attempt).rejects.toThrow(InputError);
  await expect(attempt).rejects.toThrow(name);
});

test("a device lost in mid-run rejects the job with a clear error", NEEDS_ADAPTER, async () => {
  const { device, backend } = await openRawDevice();
  const attempt = forecast(backend, model, [1, 1, 1], 50, {
    onProgress: ({ done }) => done === 3 && device.destroy(),
  });
  await expect(attempt).rejects.toThrow(RunError);
  await expect(attempt).rejects.toThrow(/device was lost/);
});

test("a command that WebGPU drops is an error, not a silent zero", NEEDS_ADAPTER, async () => {
  const { device, backend } = await openRawDevice();
  const attempt = withScheduler(backend, async (scheduler) => {
    const [source, target] = [scheduler.matrix("source", 4, 1), scheduler.matrix("target", 4, 1)];
    const copy = scheduler.record("test", (pass) => pass.copy(target, source));
    await scheduler.prepare();
    backend.release([source.storage]);
    await copy.run();
    return scheduler.read(target);
  });
  await expect(attempt).rejects.toThrow(/WebGPU rejected a command/);
  device.destroy();
});

test("a kernel that does not compile is reported with the compiler's message", NEEDS_ADAPTER, async () => {
  const { device, backend } = await openRawDevice();
  const create = device.createShaderModule.bind(device);
  device.createShaderModule = ({ code }) => create({ code: `${code} const spoiled = unheardOf;` });
  await expect(forecast(backend, model, [1, 1, 1], 1)).rejects.toThrow(/could not compile.*unheardOf/s);
  device.destroy();
});

testEach(tagged(NEEDS_ADAPTER, ["software", "hardware"]))(
  "with %s kernels, a blow-up that is read late is named by its own cycle and member",
  async (kernels) => {
    const device = await openDevice({ kernels });
    const growth = defineModel({ grid: periodic(2), state: ["u"], map: ({ u }) => ({ u: u().mul(2) }) });
    const start = [0, 0, 1e-30, 0, 1e-20, 0];
    const messageOn = (own) => forecast(own, growth, start, 1000).catch(({ message }) => message);
    const cpu = await openDevice({ backend: "cpu", threads: 1 });
    const cycle = Math.floor(Math.log2(BLOWN_UP / 1e-20)) + 1;
    expect(await messageOn(device)).toMatch(`cycle ${cycle}, in member 2`);
    expect(await messageOn(cpu)).toMatch(`cycle ${cycle}, in member 2`);
    expect(device.counters().waits).toBeLessThan(10);
    for (const own of [device, cpu]) own.dispose();
  },
);

testEach([...tagged(NEEDS_ADAPTER, ["webgpu"]), "cpu"])(
  "on %s a job frees its arrays however it ends, and a disposed device says so",
  async (backend) => {
    const device = await openDevice({ backend });
    await forecast(device, model, [1, 1, 1], 1);
    await expect(forecast(device, model, [1e14, 1e14, 1e14], 1)).rejects.toThrow(/blew up/);
    expect(device.counters().peakBytes).toBeGreaterThan(0);
    expect(device.counters().liveBytes).toBe(0);
    device.dispose();
    await expect(forecast(device, model, [1, 1, 1], 1)).rejects.toThrow(/disposed/);
  },
);

test(
  "auto takes a GPU if there is one and otherwise the cpu, unless an option belongs to one of them",
  NEEDS_ADAPTER,
  async () => {
    const hasGpu = (await listAdapters()).some(({ kind }) => kind === "hardware");
    for (const [options, backend] of [
      [{}, hasGpu ? "webgpu" : "cpu"],
      [{ precision: "f64" }, "cpu"],
      [{ threads: 1 }, "cpu"],
      [{ kernels: "hardware" }, "webgpu"],
    ]) {
      const device = await openDevice(options);
      expect(device.backend).toBe(backend);
      device.dispose();
    }
    await expect(openDevice({ backend: "webgpu", precision: "f64" })).rejects.toThrow(
      /f64 needs the cpu back end/,
    );
  },
);

test("what is past WebGPU's limits is refused before anything is allocated", NEEDS_ADAPTER, async () => {
  const device = await openBackend({ backend: "webgpu" }, { bindingLimit: 2 ** 27 });
  const tall = withScheduler(device, (scheduler) =>
    scheduler.read(scheduler.matrix("ensemble", 2 ** 25 + 1, 1)),
  );
  await expect(tall).rejects.toThrow(InputError);
  await expect(tall).rejects.toThrow(/One column of the ensemble takes 134 MB/);
  const grid = walled(20_000);
  const invert = helmholtzInverse(grid, { spacing: 1 });
  const line = defineModel({ grid, state: ["q"], map: ({ q }) => ({ q: invert(q) }) });
  await expect(forecast(device, line, new Float32Array(20_000), 1)).rejects.toThrow(
    /at most 16385 nodes along x/,
  );
  expect(device.counters().buffersCreated).toBe(0);
  device.dispose();
});

test.each(["software", "hardware"])(
  "with %s kernels, dispatches do not grow with the members",
  NEEDS_ADAPTER,
  async (kernels) => {
    const device = await openDevice({ kernels });
    const dispatches = async (settings, stepsPerCycle, members) => {
      const stepped = createModel({ ...settings, stepsPerCycle });
      const before = device.counters().dispatches;
      await forecast(device, stepped, new Float32Array(members * stepped.size), 1);
      return device.counters().dispatches - before;
    };
    const ocean = { ...presets["sakov2008-qg"].experiment.model, nx: 33, ny: 33 };
    for (const members of [1, 300]) {
      // One more step is four more stages of a few dispatches, and for a small model none at all.
      expect(
        (await dispatches(ocean, 2, members)) - (await dispatches(ocean, 1, members)),
      ).toBeLessThanOrEqual(4 * (kernels === "hardware" ? 4 : 6));
      expect(await dispatches({ name: "lorenz96", size: 144 }, 50, members)).toBe(
        await dispatches({ name: "lorenz96", size: 144 }, 1, members),
      );
    }
    device.dispose();
  },
);
