/** Copies between Gyre's arrays and a program's own GPU buffers. */
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import type { Backend, BufferRange } from "./backend.ts";
import type { Matrix } from "./matrix.ts";
import { USAGE } from "./webgpu/buffers.ts";

const FLOAT_BYTES = 4;

export function isBufferRange(value: unknown): value is BufferRange {
  return isMapping(value) && !ArrayBuffer.isView(value) && "buffer" in value;
}

/** Checks a range that Gyre is to read or to write, and returns how many arrays of `length` numbers it holds. */
export function countInRange(
  { gpu }: Backend,
  { buffer, offset, size }: BufferRange,
  length: number,
  use: "read" | "write",
  label: string,
): number {
  if (!gpu) throw new InputError(`${label} is a GPU buffer, and the cpu back end has none. Pass an array.`);
  const isWhole = (bytes: number, unit: number): boolean => bytes >= 0 && Number.isInteger(bytes / unit);
  if (!(isWhole(offset, FLOAT_BYTES) && offset + size <= buffer?.size))
    throw new InputError(
      `${label} must be { buffer, offset, size }: a GPUBuffer, and a range within it in bytes that starts at a multiple of 4.`,
    );
  if (!(size > 0 && isWhole(size, length * FLOAT_BYTES)))
    throw new InputError(
      `${label} has ${size} bytes, and each state takes ${length * FLOAT_BYTES} as float32. Give whole states.`,
    );
  const [flag, name] = use === "read" ? [USAGE.copySource, "COPY_SRC"] : [USAGE.copyTarget, "COPY_DST"];
  if (!(buffer.usage & flag))
    throw new InputError(`Gyre cannot ${use} ${label}. Create its buffer with the usage ${name}.`);
  return size / FLOAT_BYTES / length;
}

/**
 * Fills a single column from a range, or the range from the column, after all the work queued so far. The copy has
 * its own submission, so that a buffer that WebGPU refuses spoils nothing else.
 */
export async function copyRange(
  backend: Backend,
  column: Matrix,
  range: BufferRange,
  use: "read" | "write",
): Promise<void> {
  const gpu = backend.gpu as GPUDevice;
  const own = backend.bufferOf?.(column) as BufferRange;
  const [source, target] = use === "read" ? [range, own] : [own, range];
  backend.flush();
  gpu.pushErrorScope("validation");
  const encoder = gpu.createCommandEncoder();
  encoder.copyBufferToBuffer(source.buffer, source.offset, target.buffer, target.offset, own.size);
  gpu.queue.submit([encoder.finish()]);
  const error = await gpu.popErrorScope();
  if (error)
    throw new InputError(
      `WebGPU will not ${use} the buffer (${error.message.split("\n")[0]}). It must belong to this device's gpu, and be neither mapped nor destroyed.`,
    );
}
