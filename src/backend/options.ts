import { z } from "zod";
import { InputError } from "../support/errors.ts";
import { byteSize, parseSettings, wholeNumber } from "../support/settings.ts";

export const MOST_THREADS = 256;

const DEVICE_OPTIONS = z.strictObject({
  /** "auto" takes a hardware GPU, and otherwise "cpu", unless another option belongs to one of them. */
  backend: z.enum(["auto", "webgpu", "cpu"]).default("auto"),
  precision: z.enum(["f32", "f64"]).default("f32"),
  /** WebGPU: "hardware", "software", an index into `listAdapters()` or part of a name. */
  adapter: z.string({ error: "text" }).optional(),
  /** WebGPU: a device of your own to compute on. Gyre never destroys it. */
  device: z
    .custom<GPUDevice>(
      (value) => typeof (value as GPUDevice)?.createComputePipeline === "function",
      "a GPUDevice",
    )
    .optional(),
  /** WebGPU: the kernels made for this kind of adapter. By default those for its own kind. */
  kernels: z.enum(["hardware", "software"]).optional(),
  /** The cpu back end's. By default one for each core. */
  threads: wholeNumber(1, MOST_THREADS).optional(),
  /** Bytes, or a size such as "8GB". By default the machine's memory, since WebGPU does not tell a GPU's. */
  memoryLimit: byteSize().optional(),
});

export type DeviceOptions = z.input<typeof DEVICE_OPTIONS>;

/** `needs` is the back end that some option asks for, if any does. */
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
