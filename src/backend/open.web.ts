/** Devices in a browser or a web worker, where the platform chooses the adapter. */
import { InputError, RunError } from "../support/errors.ts";
import type { Device } from "./backend.ts";
import type { CpuOptions } from "./cpu/cpu-backend.ts";
import { CAN_SHARE } from "./cpu/sharing.ts";
import { spawnWorker } from "./cpu/threads.web.ts";
import { type DeviceOptions, MOST_THREADS, parseDeviceOptions } from "./options.ts";
import { type AdapterReport, backendOn, identify, reportOn, requestFrom } from "./webgpu/devices.ts";

/**
 * In bytes. The default is fixed because a page cannot learn the GPU's memory or, reliably, the machine's.
 */
const DEFAULT_MEMORY_LIMIT = 4e9;

async function findAdapter(forceFallbackAdapter = false): Promise<GPUAdapter | undefined> {
  return (
    (await globalThis.navigator?.gpu?.requestAdapter({
      powerPreference: "high-performance",
      forceFallbackAdapter,
    })) ?? undefined
  );
}

/** Lists the one WebGPU adapter that the browser offers. The list is empty if it offers none. */
export async function listAdapters(): Promise<AdapterReport[]> {
  const adapter = await findAdapter();
  return adapter ? [reportOn(identify(adapter.info), adapter)] : [];
}

/**
 * Opens a device on the browser's WebGPU adapter. If there is none it warns, and takes the cpu back end. Call the
 * device's `dispose()` when you have finished with it.
 */
export async function openDevice(options: DeviceOptions = {}): Promise<Device> {
  const {
    needs,
    precision,
    threads,
    adapter: wanted,
    device,
    kernels,
    memoryLimit = DEFAULT_MEMORY_LIMIT,
    onWarning = console.warn,
  } = parseDeviceOptions(options);
  if (device) return backendOn(device, identify(device.adapterInfo), { kernels, memoryLimit, owns: false });
  const adapter = needs === "cpu" ? undefined : await findAdapter(wanted === "software");
  if (!adapter) {
    if (needs === "webgpu") throw new RunError(whyNoAdapter());
    if (!needs) onWarning(`This page computes on the cpu back end. ${whyNoAdapter()}`);
    return openProcessor({ precision, memoryLimit }, threads);
  }
  const identity = identify(adapter.info);
  if (
    wanted !== undefined &&
    ![identity.kind, "auto", "0"].includes(wanted) &&
    !identity.name.toLowerCase().includes(wanted.toLowerCase())
  ) {
    throw new InputError(`This browser offers only ${identity.name} (${identity.kind}). Leave adapter out.`);
  }
  return backendOn(await requestFrom(identity, adapter, "Restart the browser, or try another."), identity, {
    kernels,
    memoryLimit,
    owns: true,
  });
}

async function openProcessor(
  options: Pick<CpuOptions, "precision" | "memoryLimit">,
  threads: number | undefined,
): Promise<Device> {
  if (!CAN_SHARE && threads !== undefined && threads > 1)
    throw new InputError(
      "Threads need a page that is isolated from other origins. Leave threads out, or serve the page with the headers " +
        '"Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp".',
    );
  const { CpuBackend } = await import("./cpu/cpu-backend.ts");
  return new CpuBackend({
    ...options,
    processor: "this browser's WebAssembly",
    threads: threads ?? (CAN_SHARE ? Math.min(navigator.hardwareConcurrency || 1, MOST_THREADS) : 1),
    spawn: CAN_SHARE ? spawnWorker : undefined,
  });
}

function whyNoAdapter(): string {
  if (globalThis.isSecureContext === false)
    return "WebGPU needs a secure page. Serve this one over HTTPS, or from localhost.";
  return globalThis.navigator?.gpu
    ? "This browser has WebGPU, but offers no adapter. Turn on its hardware acceleration, or update the graphics driver."
    : "This browser has no WebGPU. Use a current Chrome, Edge, Firefox or Safari; on Linux it may need turning on in the browser's flags.";
}
