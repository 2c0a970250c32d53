/**
 * Functions shared by the declarations of the commands. Every declaration is loaded at each start, so none of
 * them may import the engine.
 */
import { type Command, InvalidArgumentError } from "commander";

/** An action whose code is loaded only when its command runs. */
export function lazily<Given extends unknown[]>(
  load: () => Promise<(...given: Given) => void | Promise<void>>,
): (...given: Given) => Promise<void> {
  return async (...given) => (await load())(...given);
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

/** Refuses a repeated flag. Use it for an input that would be silently lost if the last value won. */
export function onlyOne(value: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError("It is given twice. Join the two in one file.");
  return value;
}

export function numberOption(text: string): number {
  if (text.trim() === "" || Number.isNaN(Number(text))) throw new InvalidArgumentError("Give a number.");
  return Number(text);
}
