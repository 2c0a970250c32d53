/**
 * Functions shared by the declarations of the commands. Every declaration is loaded at each start, so none of
 * them may import the engine.
 */
import { type Command, InvalidArgumentError } from "commander";
import { InputError } from "../support/errors.ts";

/** Settings of an experiment that people try as flags, by the flag that they try. */
const SETTING_PATHS: Readonly<Record<string, string>> = {
  "--seed": "seed",
  "--cycles": "cycles",
  "--burn-in": "burnIn",
  "--title": "title",
  "--members": "method.members",
  "--rank": "method.rank",
  "--radius": "method.radius",
  "--inflation": "method.inflation",
  "--dt": "model.dt",
};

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
    .option("--set <path=value>", "replace one setting with a YAML value; repeatable", collect)
    .allowExcessArguments()
    .hook("preAction", refuseStrayWord)
    .configureOutput({ outputError: (message, write) => write(withSetAdvice(message)) });
  return addDeviceOptions(command);
}

function refuseStrayWord({ args: [experiment, stray] }: Command): void {
  if (stray === undefined) return;
  throw new InputError(
    `The command takes one experiment, and got both "${experiment}" and "${stray}". Each flag takes one word: ` +
      "write --set path=value with no space, and put quotes round a value that has spaces.",
  );
}

function withSetAdvice(message: string): string {
  const [line, flag] = /^error: unknown option '(--[\w-]+)[^']*'/.exec(message) ?? [];
  if (flag === "--method" || flag === "--model")
    return `${line}. It is a section of the experiment: write --set '${flag.slice(2)}={name: NAME}'.\n`;
  const path = SETTING_PATHS[flag ?? ""];
  return path ? `${line}. It is a setting of the experiment: write --set ${path}=VALUE.\n` : message;
}

export function addDeviceOptions(command: Command): Command {
  return command
    .optionsGroup("Common options:")
    .option("--backend <name>", "auto (a GPU if there is one and the job is large, else cpu), webgpu or cpu")
    .option("--precision <name>", "f32, or on the cpu back end f64")
    .option("--adapter <which>", "webgpu: hardware, software, a number from gyre doctor, or part of a name")
    .option("--kernels <kind>", "webgpu: those made for hardware or for software adapters (default: its own)")
    .option("--threads <count>", "cpu: how many (default: one for each core)", numberOption)
    .option("--memory <size>", "refuse a job that needs more, such as 8GB (default: the machine's memory)")
    .option("--json", "print one JSON object")
    .optionsGroup("Options:");
}

/** Adds the flags that say what the model's clock reads at the state given as --initial. */
export function addClockOptions(command: Command): Command {
  return command
    .option(
      "--start-time <time>",
      "the model's clock at the start (default: the file's time, else 0)",
      timeOption,
    )
    .option(
      "--time-unit <span>",
      "the length of the model's unit of time, such as 6h, for a file with dates",
    );
}

function timeOption(text: string): number {
  if (text.trim() !== "" && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("Give a plain number, in the model's units of time.");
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
