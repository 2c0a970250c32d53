import { totalmem } from "node:os";
import { z } from "zod";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { byteSize, parseSettings, wholeNumber } from "../support/settings.ts";
import type { Backend, Device } from "./backend.ts";
import { CpuBackend } from "./cpu/cpu-backend.ts";
import { describeProcessor, spawnWorker } from "./cpu/threads.node.ts";
import { chooseAdapter, type FoundAdapter, findAdapters, findHardware } from "./webgpu/adapters.node.ts";
import { TUNINGS } from "./webgpu/tuning.ts";
import { WebGpuBackend, type WebGpuOptions } from "./webgpu/webgpu-backend.ts";

const MOST_THREADS = 256;

const DEVICE_OPTIONS = z.strictObject({
  /** "auto" takes a hardware GPU, and otherwise "cpu", unless another option belongs to one of them. */
  backend: z.enum(["auto", "webgpu", "cpu"]).default("auto"),
  precision: z.enum(["f32", "f64"]).default("f32"),
  /** WebGPU: "hardware", "software", an index into `listAdapters()` or part of a name. */
  adapter: z.string({ error: "text" }).optional(),
  /** WebGPU: the kernels made for this kind of adapter. By default those for its own kind. */
  kernels: z.enum(["hardware", "software"]).optional(),
  /** The cpu back end's. By default one for each core. */
  threads: wholeNumber(1, MOST_THREADS).optional(),
  /** Bytes, or a size such as "8GB". By default the machine's memory, since WebGPU does not tell a GPU's. */
  memoryLimit: byteSize().optional(),
});

export type DeviceOptions = z.input<typeof DEVICE_OPTIONS>;

/** The limits that Gyre raises from WebGPU's defaults to the adapter's own. */
const LIMITS = [
  "maxBufferSize",
  "maxStorageBufferBindingSize",
  "maxStorageBuffersPerShaderStage",
  "maxComputeWorkgroupsPerDimension",
  "maxComputeWorkgroupStorageSize",
] as const;

export interface AdapterReport {
  readonly name: string;
  readonly kind: "hardware" | "software";
  readonly driver: string;
  readonly description: string;
  readonly limits: Readonly<Record<(typeof LIMITS)[number], number>>;
}

/** The WebGPU adapters on this machine, best first. */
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
  return openBackend(options);
}

export async function openBackend(
  options: DeviceOptions,
  overrides: Partial<Pick<WebGpuOptions, "tuning" | "bindingLimit">> = {},
): Promise<Backend> {
  const {
    backend,
    precision,
    adapter,
    kernels,
    threads,
    memoryLimit = machineMemory(),
  } = parseSettings(DEVICE_OPTIONS, options, "");
  const forWebGpu =
    backend === "webgpu" ? "backend webgpu" : adapter !== undefined ? "adapter" : kernels && "kernels";
  const forCpu =
    backend === "cpu" ? "backend cpu" : precision === "f64" ? "precision f64" : threads && "threads";
  if (forWebGpu && forCpu) {
    throw new InputError(
      `${forCpu} needs the cpu back end, and ${forWebGpu} needs WebGPU, which has only f32. Leave one out.`,
    );
  }
  const found = forWebGpu ? await chooseAdapter(adapter) : forCpu ? undefined : await findHardware();
  if (!found) {
    const { name, cores } = describeProcessor();
    const count = threads ?? Math.min(cores, MOST_THREADS);
    return new CpuBackend({ processor: name, precision, threads: count, memoryLimit, spawn: spawnWorker });
  }
  const device = await requestDevice(found);
  const variant = kernels ?? found.kind;
  return new WebGpuBackend(device, {
    adapter: {
      name: found.name,
      kind: found.kind,
      driver: `${found.driver} (${found.adapter.info.description})`,
      kernels: variant,
    },
    tuning: TUNINGS[variant],
    memoryLimit,
    onDispose: () => device.destroy(),
    ...overrides,
  });
}

/** Each device holds its Dawn instance, which must not be collected before it. */
const instances = new WeakMap<GPUDevice, FoundAdapter>();

export async function requestDevice(found: FoundAdapter): Promise<GPUDevice> {
  const { adapter, name } = found;
  const requiredFeatures = (["timestamp-query"] as const).filter((feature) => adapter.features.has(feature));
  const device = await adapter
    .requestDevice({ requiredLimits: limitsOf(adapter), requiredFeatures })
    .catch((error) => {
      throw new RunError(
        `${name} would not open (${messageOf(error)}). Try --backend cpu, or see "gyre doctor".`,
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
