import { z } from "zod";
import { parseDeviceOptions } from "../../backend/options.ts";
import { parseSettings, wholeNumber } from "../../support/settings.ts";
import { sweepRunner } from "../../sweep/local.ts";
import { work } from "../../sweep/worker.ts";
import { deviceOptionsOf, type JobFlags } from "../device-options.ts";
import { catchInterrupts } from "../interrupts.ts";
import { describeDevice, flagOf, printResult, warn } from "../shell.ts";
import { withFlags } from "../spelling.ts";
import { printable } from "../text.ts";

interface Flags extends JobFlags {
  readonly queue: string;
  readonly name: string;
  readonly allowModules?: boolean;
  readonly cache: boolean;
}

/** `--lease` is the seconds (30 by default) for which the worker may be silent before it loses its run. */
export async function worker(flags: Flags): Promise<void> {
  const { queue: address, name, cache, allowModules = false } = flags;
  const { lease } = parseSettings(z.object({ lease: wholeNumber(1, 3600) }), flags, flagOf);
  const device = deviceOptionsOf(flags);
  const { precision } = parseDeviceOptions(device);
  const runner = sweepRunner({ device, cache });
  const interrupts = catchInterrupts(() => "");
  const log = (line: string): void => void process.stderr.write(`${printable(withFlags(line))}\n`);
  const onConnected = async (): Promise<void> => {
    log(describeDevice(await runner.run("open", null)));
    interrupts.listen();
  };
  const onWarning = (message: string): void => warn(printable(message));
  await work(runner, {
    address,
    name,
    precision,
    leaseSeconds: lease,
    allowModules,
    signal: interrupts.signal,
    onConnected,
    log,
    onWarning,
  }).finally(() => runner.close());
  printResult(flags, { stopped: true }, () => "Stopped.");
}
