import { totalmem } from "node:os";
import type { Backend, Device } from "./backend.ts";
import { CpuBackend } from "./cpu/cpu-backend.ts";
import { describeProcessor, spawnWorker } from "./cpu/threads.node.ts";
import { type DeviceOptions, isTooSmallForGpu, MOST_THREADS, parseDeviceOptions } from "./options.ts";
import { chooseAdapter, type FoundAdapter, findAdapters, findHardware } from "./webgpu/adapters.node.ts";
import { loadingProblem } from "./webgpu/dawn.node.ts";
import {
  type AdapterReport,
  type BackendChoices,
  backendOn,
  identify,
  reportOn,
  requestFrom,
} from "./webgpu/devices.ts";

/** The WebGPU adapters on this machine, best first. */
export async function listAdapters(): Promise<AdapterReport[]> {
  return (await findAdapters()).map((found) => reportOn(found, found.adapter));
}

/**
 * Opens a device on which to run jobs. By default it is a hardware GPU through WebGPU if there is one, and
 * otherwise the cpu back end. Call its `dispose()` when you have finished with it.
 */
export function openDevice(options: DeviceOptions = {}): Promise<Device> {
  return openBackend(options);
}

export async function openBackend(
  options: DeviceOptions,
  overrides: Pick<BackendChoices, "tuning" | "bindingLimit"> = {},
): Promise<Backend> {
  const {
    needs,
    precision,
    adapter,
    device,
    kernels,
    threads,
    memoryLimit = machineMemory(),
    onWarning = (message: string): void => process.emitWarning(message, "GyreWarning"),
  } = parseDeviceOptions(options);
  const choices = { kernels, memoryLimit, ...overrides };
  if (device) return backendOn(device, identify(device.adapterInfo), { ...choices, owns: false });
  let found: FoundAdapter | undefined;
  if (needs === "webgpu") found = await chooseAdapter(adapter);
  else if (!needs) {
    const problem = await loadingProblem();
    if (problem) onWarning(`This job runs on the cpu back end. ${problem}`);
    else if (!isTooSmallForGpu(options)) found = await findHardware();
  }
  if (found) return backendOn(await requestDevice(found), found, { ...choices, owns: true });
  const { name, cores } = describeProcessor();
  const count = threads ?? Math.min(cores, MOST_THREADS);
  return new CpuBackend({ processor: name, precision, threads: count, memoryLimit, spawn: spawnWorker });
}

/** Keeps each device's Dawn instance alive, since Dawn crashes if it is collected before the device. */
const instances = new WeakMap<GPUDevice, FoundAdapter>();

export async function requestDevice(found: FoundAdapter): Promise<GPUDevice> {
  const device = await requestFrom(found, found.adapter, 'Try `backend: "cpu"`, or see "gyre doctor".');
  instances.set(device, found);
  return device;
}

/** A container or a batch job may allow less than the machine has. */
function machineMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}
