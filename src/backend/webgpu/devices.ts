/** Makes a back end from a WebGPU adapter or device. Node and browsers share this code. */
import { messageOf, RunError } from "../../support/errors.ts";
import type { Backend } from "../backend.ts";
import { type KernelVariant, TUNINGS } from "./tuning.ts";
import { WebGpuBackend, type WebGpuOptions } from "./webgpu-backend.ts";

/** What tells one WebGPU adapter from another. */
export interface AdapterIdentity {
  /** The adapter's name. The `adapter` option of `openDevice` matches any part of it. */
  readonly name: string;
  /** "hardware" for a GPU, and "software" for a driver that runs WebGPU's kernels on the CPU. */
  readonly kind: "hardware" | "software";
  /**
   * The graphics interface through which the adapter is used, such as "vulkan" or "metal". It is "WebGPU"
   * where the platform does not say, as in a browser.
   */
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

/** The features that Gyre uses where an adapter has them. The first lifts the compatibility mode's limits. */
const OPTIONAL_FEATURES = ["core-features-and-limits", "timestamp-query", "subgroups"] as const;

/** One entry in the list that `listAdapters` returns. */
export interface AdapterReport extends AdapterIdentity {
  /** The driver's own description of the adapter, which may be empty. */
  readonly description: string;
  /**
   * The adapter's values of the WebGPU limits that matter to Gyre, by their WebGPU names. Sizes are in bytes.
   */
  readonly limits: Readonly<Record<(typeof LIMITS)[number], number>>;
}

/**
 * Tells a software adapter from a GPU. The name is checked too, because not every software renderer reports
 * itself as a fallback adapter.
 */
export function kindOf(info: GPUAdapterInfo | undefined, name: string): AdapterIdentity["kind"] {
  return info?.isFallbackAdapter || /llvmpipe|lavapipe|softpipe|swiftshader|basic render|warp/i.test(name)
    ? "software"
    : "hardware";
}

/**
 * Describes an adapter that the browser or the caller chose. A browser gives few details, and an old one
 * gives none.
 */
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
  const requiredFeatures = OPTIONAL_FEATURES.filter((feature) => adapter.features.has(feature));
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
