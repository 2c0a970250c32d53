/** From an adapter or a device to a back end, on any platform. */
import { messageOf, RunError } from "../../support/errors.ts";
import type { Backend } from "../backend.ts";
import { type KernelVariant, TUNINGS } from "./tuning.ts";
import { WebGpuBackend, type WebGpuOptions } from "./webgpu-backend.ts";

export interface AdapterIdentity {
  readonly name: string;
  readonly kind: "hardware" | "software";
  /** The graphics interface that reaches it. */
  readonly driver: string;
}

/** The limits that Gyre raises from WebGPU's defaults to the adapter's own. */
const LIMITS = [
  "maxBufferSize",
  "maxStorageBufferBindingSize",
  "maxStorageBuffersPerShaderStage",
  "maxComputeWorkgroupsPerDimension",
  "maxComputeWorkgroupStorageSize",
] as const;

export interface AdapterReport extends AdapterIdentity {
  readonly description: string;
  readonly limits: Readonly<Record<(typeof LIMITS)[number], number>>;
}

/** Software renderers do not all admit to being fallback adapters. */
export function kindOf(info: GPUAdapterInfo | undefined, name: string): AdapterIdentity["kind"] {
  return info?.isFallbackAdapter || /llvmpipe|lavapipe|softpipe|swiftshader|basic render|warp/i.test(name)
    ? "software"
    : "hardware";
}

/** For an adapter that someone else chose. A browser tells little, and an old one nothing. */
export function identify(info: GPUAdapterInfo | undefined): AdapterIdentity {
  const name =
    [info?.vendor, info?.architecture, info?.device].filter(Boolean).join(" ") || "an unnamed adapter";
  return { name, kind: kindOf(info, `${name} ${info?.description}`), driver: "WebGPU" };
}

export function reportOn({ name, kind, driver }: AdapterIdentity, adapter: GPUAdapter): AdapterReport {
  const limits = Object.fromEntries(
    LIMITS.map((limit) => [limit, adapter.limits[limit]]),
  ) as AdapterReport["limits"];
  return { name, kind, driver, description: adapter.info.description, limits };
}

/** `remedy` ends the message if the adapter will not open. */
export function requestFrom(
  identity: AdapterIdentity,
  adapter: GPUAdapter,
  remedy: string,
): Promise<GPUDevice> {
  const requiredFeatures = (["timestamp-query"] as const).filter((feature) => adapter.features.has(feature));
  return adapter
    .requestDevice({ requiredLimits: reportOn(identity, adapter).limits, requiredFeatures })
    .catch((error) => {
      throw new RunError(`${identity.name} would not open (${messageOf(error)}). ${remedy}`);
    });
}

export interface BackendChoices extends Partial<Pick<WebGpuOptions, "tuning" | "bindingLimit">> {
  readonly kernels?: KernelVariant;
  readonly memoryLimit: number;
  /** Whether disposing of the back end destroys the device. */
  readonly owns: boolean;
}

export function backendOn(
  device: GPUDevice,
  { name, kind, driver }: AdapterIdentity,
  { kernels = kind, owns, ...rest }: BackendChoices,
): Backend {
  const description = device.adapterInfo?.description;
  return new WebGpuBackend(device, {
    adapter: { name, kind, driver: description ? `${driver} (${description})` : driver, kernels },
    tuning: TUNINGS[kernels],
    onDispose: owns ? () => device.destroy() : undefined,
    ...rest,
  });
}
