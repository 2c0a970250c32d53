import { totalmem } from "node:os";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import type { AdapterDescription, Backend, Device } from "./backend.ts";
import { chooseAdapter, type FoundAdapter, findAdapters } from "./webgpu/adapters.node.ts";
import { WebGpuBackend, type WebGpuOptions } from "./webgpu/webgpu-backend.ts";

export interface DeviceOptions {
  /** "hardware", "software", an index into `listAdapters()` or part of a name. By default the best there is. */
  readonly adapter?: string;
  /** In bytes. By default the machine's memory, since WebGPU does not tell a GPU's. */
  readonly memoryLimit?: number;
}

/** The limits that Gyre raises from WebGPU's defaults to the adapter's own. */
const LIMITS = [
  "maxBufferSize",
  "maxStorageBufferBindingSize",
  "maxStorageBuffersPerShaderStage",
  "maxComputeWorkgroupsPerDimension",
] as const;

export interface AdapterReport extends AdapterDescription {
  readonly driver: string;
  readonly description: string;
  readonly limits: Readonly<Record<(typeof LIMITS)[number], number>>;
}

/** The adapters on this machine, best first. */
export async function listAdapters(): Promise<AdapterReport[]> {
  return (await findAdapters()).map(({ name, kind, driver, adapter }) => ({
    name,
    kind,
    driver,
    description: adapter.info.description,
    limits: limitsOf(adapter),
  }));
}

export function openDevice(options: DeviceOptions = {}): Promise<Device> {
  return openBackend({ adapter: options.adapter, memoryLimit: options.memoryLimit });
}

export async function openBackend(
  options: DeviceOptions & Pick<WebGpuOptions, "tuning" | "bindingLimit"> = {},
): Promise<Backend> {
  const { memoryLimit = machineMemory() } = options;
  if (!(memoryLimit > 0))
    throw new InputError(`memoryLimit must be a number of bytes, not ${quote(memoryLimit)}.`);
  const found = await chooseAdapter(options.adapter);
  const device = await requestDevice(found);
  return new WebGpuBackend(device, {
    ...options,
    adapter: { name: found.name, kind: found.kind },
    memoryLimit,
    onDispose: () => device.destroy(),
  });
}

/** Each device holds its Dawn instance, which must not be collected before it. */
const instances = new WeakMap<GPUDevice, FoundAdapter>();

export async function requestDevice(found: FoundAdapter): Promise<GPUDevice> {
  const device = await found.adapter
    .requestDevice({ requiredLimits: limitsOf(found.adapter) })
    .catch((error) => {
      throw new RunError(
        `${found.name} would not open (${messageOf(error)}). "gyre doctor" lists other adapters.`,
      );
    });
  instances.set(device, found);
  return device;
}

function limitsOf({ limits }: GPUAdapter): AdapterReport["limits"] {
  return Object.fromEntries(LIMITS.map((name) => [name, limits[name]])) as AdapterReport["limits"];
}

/** A container or a batch job may allow less than the machine has. */
function machineMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}
