/** What the commands share: their common options, the device, and the two output streams. */
import { type Command, InvalidArgumentError } from "commander";
import type { Device } from "../backend/backend.ts";
import { openDevice } from "../backend/open.node.ts";
import type { DeviceOptions } from "../backend/options.ts";
import { InputError } from "../support/errors.ts";
import type { JobOptions } from "../support/progress.ts";
import { parseBytes } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { ProgressBar } from "./progress-bar.ts";

export interface JobFlags extends Omit<DeviceOptions, "memoryLimit" | "device"> {
  readonly set?: string[];
  readonly memory?: string;
  readonly json?: boolean;
}

/** Adds a command that takes an experiment and runs on a device. */
export function jobCommand(program: Command, name: string, description: string): Command {
  const command = program
    .command(name)
    .description(description)
    .argument("<experiment>", "a preset's name, or a YAML or JSON file")
    .optionsGroup("Common options:")
    .option("--set <path=value>", "replace one setting with a YAML value; repeatable", collect);
  return addDeviceOptions(command);
}

export function addDeviceOptions(command: Command): Command {
  return command
    .optionsGroup("Common options:")
    .option("--backend <name>", "auto (a GPU if there is one, else cpu), webgpu or cpu")
    .option("--precision <name>", "f32, or on the cpu back end f64")
    .option("--adapter <which>", "webgpu: hardware, software, a number from gyre doctor, or part of a name")
    .option("--kernels <kind>", "webgpu: those made for hardware or for software adapters (default: its own)")
    .option("--threads <count>", "cpu: how many (default: one for each core)", numberOption)
    .option("--memory <size>", "refuse a job that needs more, such as 8GB (default: the machine's memory)")
    .option("--json", "print one JSON object")
    .optionsGroup("Options:");
}

export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

/** For an input that would be lost if the last one won. */
export function onlyOne(value: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError("It is given twice. Join the two in one file.");
  return value;
}

export function numberOption(text: string): number {
  if (text.trim() === "" || Number.isNaN(Number(text))) throw new InvalidArgumentError("Give a number.");
  return Number(text);
}

export function warn(message: string): void {
  process.stderr.write(`warning: ${message}\n`);
}

/** The flag that sets an option, for messages. */
export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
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

/** Opens the device, says which it is, and closes it however the job ends. */
export async function withDevice<Result>(
  flags: JobFlags,
  work: (device: Device, job: JobOptions, bar: ProgressBar) => Promise<Result>,
): Promise<Result> {
  const device = await openDevice(deviceOptionsOf(flags));
  process.stderr.write(`${describeDevice(device)}\n`);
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

export function describeDevice({
  precision,
  adapter: { name, kind, threads },
}: Pick<Device, "precision" | "adapter">): string {
  if (kind === "cpu")
    return `The cpu back end in ${precision} on ${name}, ${threads} thread${threads === 1 ? "" : "s"}`;
  return `WebGPU on ${name}, ${kind === "software" ? "a software adapter (no GPU)" : "a hardware GPU"}`;
}

/** Seconds since the process began. */
export function elapsedSeconds(): number {
  return performance.now() / 1000;
}

export function printResult(flags: { readonly json?: boolean }, data: object, text: () => string): void {
  process.stdout.write(`${flags.json ? JSON.stringify(data) : text()}\n`);
}
