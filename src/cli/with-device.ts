import type { Device } from "../backend/backend.ts";
import { openDevice } from "../backend/open.node.ts";
import { isTooSmallForGpu } from "../backend/options.ts";
import type { JobOptions } from "../support/progress.ts";
import { deviceOptionsOf, type JobFlags } from "./device-options.ts";
import { ProgressBar } from "./progress-bar.ts";
import { describeDevice, warn } from "./shell.ts";

/**
 * Opens the device, says which it is, and closes it however the job ends. `jobSize` is the `size` of `openDevice`.
 */
export async function withDevice<Result>(
  flags: JobFlags & { readonly jobSize?: number },
  work: (device: Device, job: JobOptions, bar: ProgressBar) => Promise<Result>,
): Promise<Result> {
  const options = { ...deviceOptionsOf(flags), size: flags.jobSize, onWarning: warn };
  const device = await openDevice(options);
  const reason = isTooSmallForGpu(options) ? " (the job is too small to gain from a GPU)" : "";
  process.stderr.write(`${describeDevice(device)}${reason}\n`);
  const bar = new ProgressBar(process.stderr);
  const onWarning = (message: string): void => {
    bar.close();
    warn(message);
  };
  try {
    return await work(device, { onProgress: (progress) => bar.update(progress), onWarning }, bar);
  } finally {
    bar.close();
    device.dispose();
  }
}
