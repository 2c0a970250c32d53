/** Converts the flags that choose a device into the library's options. */
import type { DeviceOptions } from "../backend/options.ts";
import { InputError } from "../support/errors.ts";
import { parseBytes } from "../support/settings.ts";
import { quote } from "../support/words.ts";

export interface JobFlags extends Omit<DeviceOptions, "memoryLimit" | "device" | "size" | "onWarning"> {
  readonly set?: string[];
  readonly memory?: string;
  readonly json?: boolean;
}

export function deviceOptionsOf({
  backend,
  precision,
  adapter,
  kernels,
  threads,
  memory,
}: JobFlags): DeviceOptions {
  if (memory !== undefined && !(parseBytes(memory) > 0)) {
    throw new InputError(`--memory must be a size such as 8GB, not ${quote(memory)}.`);
  }
  return { backend, precision, adapter, kernels, threads, memoryLimit: memory };
}
