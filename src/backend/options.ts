import { z } from "zod";
import { InputError } from "../support/errors.ts";
import { byteSize, parseSettings, wholeNumber } from "../support/settings.ts";

export const MOST_THREADS = 256;

const DEVICE_OPTIONS = z.strictObject({
  /**
   * What runs the kernels. "auto" takes a hardware GPU if there is one and otherwise "cpu", unless another
   * option that is given works on only one back end. A browser always uses WebGPU.
   */
  backend: z.enum(["auto", "webgpu", "cpu"]).default("auto"),
  /** The floating-point format of the device's numbers. "f64" needs the cpu back end. */
  precision: z.enum(["f32", "f64"]).default("f32"),
  /**
   * WebGPU only: the adapter to use, as "hardware", "software", an index into `listAdapters()` written as
   * text, or part of a name. By default the first hardware adapter, or else the fastest software one.
   */
  adapter: z.string({ error: "text" }).optional(),
  /** WebGPU only: a `GPUDevice` of your own to compute on, in place of `adapter`. Gyre never destroys it. */
  device: z
    .custom<GPUDevice>(
      (value) => typeof (value as GPUDevice)?.createComputePipeline === "function",
      "a GPUDevice",
    )
    .optional(),
  /**
   * WebGPU only: use the kernels tuned for this kind of adapter. By default they match the adapter in use.
   */
  kernels: z.enum(["hardware", "software"]).optional(),
  /** The cpu back end only: the number of threads. By default one for each core. */
  threads: wholeNumber(1, MOST_THREADS).optional(),
  /**
   * The most memory that the device's arrays may hold, in bytes or as a size such as "8GB". WebGPU does not
   * report a GPU's memory, so the default is the machine's or its container's, and 4 GB in a browser. The cpu
   * back end never holds more than 4 GB.
   */
  memoryLimit: byteSize().optional(),
});

/** The options of `openDevice`. All may be left out. */
export type DeviceOptions = z.input<typeof DEVICE_OPTIONS>;

/**
 * Validates the options. In the result, `needs` names the back end that they require, if they require one.
 */
export function parseDeviceOptions(
  options: unknown,
): z.output<typeof DEVICE_OPTIONS> & { readonly needs?: "webgpu" | "cpu" } {
  const parsed = parseSettings(DEVICE_OPTIONS, options, "");
  const { backend, precision, adapter, device, kernels, threads } = parsed;
  const forWebGpu =
    backend === "webgpu"
      ? "backend webgpu"
      : adapter !== undefined
        ? "adapter"
        : device
          ? "device"
          : kernels && "kernels";
  const forCpu =
    backend === "cpu" ? "backend cpu" : precision === "f64" ? "precision f64" : threads && "threads";
  if (forWebGpu && forCpu) {
    throw new InputError(
      `${forCpu} needs the cpu back end, and ${forWebGpu} needs WebGPU, which has only f32. Leave one out.`,
    );
  }
  if (device && adapter !== undefined)
    throw new InputError("A device already has its adapter. Leave one of them out.");
  return { ...parsed, needs: forWebGpu ? "webgpu" : forCpu ? "cpu" : undefined };
}
