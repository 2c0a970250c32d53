import type { Command } from "commander";
import { z } from "zod";
import { parseDeviceOptions } from "../../backend/options.ts";
import { parseSettings, wholeNumber } from "../../support/settings.ts";
import { sweepRunner } from "../../sweep/local.ts";
import { catchInterrupts } from "../interrupts.ts";
import {
  addDeviceOptions,
  describeDevice,
  deviceOptionsOf,
  flagOf,
  type JobFlags,
  numberOption,
  printResult,
  warn,
} from "../shell.ts";
import { printable } from "../text.ts";

interface Flags extends JobFlags {
  readonly queue: string;
  readonly name: string;
  readonly allowModules?: boolean;
  readonly cache: boolean;
}

export function addWorker(program: Command): void {
  addDeviceOptions(program.command("worker").description("take sweeps' runs from a queue, on one device"))
    .requiredOption("--queue <address>", "as in redis://localhost:6379")
    .option("--name <name>", "of the queue", "gyre")
    .option("--lease <seconds>", "how long it may be silent before its run goes to another", numberOption, 30)
    .option("--allow-modules", "load the model modules that jobs name")
    .option("--no-cache", "keep no spin-ups on disk")
    .action(async (flags: Flags) => {
      const { queue: address, name, cache, allowModules = false } = flags;
      const { lease } = parseSettings(z.object({ lease: wholeNumber(1, 3600) }), flags, flagOf);
      const device = deviceOptionsOf(flags);
      const { precision } = parseDeviceOptions(device);
      const { work } = await import("../../sweep/worker.ts");
      const runner = sweepRunner({ device, cache });
      const interrupts = catchInterrupts(() => "");
      const log = (line: string): void => void process.stderr.write(`${printable(line)}\n`);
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
    });
}
