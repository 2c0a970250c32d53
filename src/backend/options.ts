import { z } from "zod";
import { InputError } from "../support/errors.ts";
import { byteSize, parseSettings, wholeNumber } from "../support/settings.ts";

export const MOST_THREADS = 256;

/**
 * A job that steps fewer numbers than this at once leaves most of a GPU idle, and the cpu back end finishes a
 * kernel in about the time that a GPU takes to start one.
 */
const SMALLEST_FOR_GPU = 2 ** 14;

const DEVICE_OPTIONS = z.strictObject({
  /**
   * What runs the kernels. "auto" takes a hardware GPU if there is one and otherwise "cpu", unless another
   * option that is given works on only one back end, or `size` is small. A browser takes any WebGPU adapter.
   */
  backend: z.enum(["auto", "webgpu", "cpu"]).default("auto"),
  /** The floating-point format of the device's numbers. "f64" needs the cpu back end. */
  precision: z.enum(["f32", "f64"]).default("f32"),
  /**
   * WebGPU only: the adapter to use, as "hardware", "software", an index into `listAdapters()` written as
   * text, a driver such as "vulkan", or part of a name. By default the first hardware adapter, or else the
   * fastest software one.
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
  /**
   * How many numbers the largest job steps at once: the state's size times its members or its rank. With
   * `backend: "auto"`, a size under 16,384 takes the cpu back end even if there is a GPU.
   */
  size: wholeNumber(1, Number.MAX_SAFE_INTEGER).optional(),
  /**
   * Is told if WebGPU cannot be loaded, or a browser lacks it, and "auto" therefore takes the cpu back end. By
   * default the message is a warning of the process, or goes to the browser's console.
   */
  onWarning: z
    .custom<(message: string) => void>((value) => typeof value === "function", "a function")
    .optional(),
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

/** Says whether these options leave the choice to Gyre, and describe a job too small to gain from a GPU. */
export function isTooSmallForGpu(options: DeviceOptions): boolean {
  const { needs, size = SMALLEST_FOR_GPU } = parseDeviceOptions(options);
  return !needs && size < SMALLEST_FOR_GPU;
}
