import type { Command } from "commander";
import { addClockOptions, collect, jobCommand, lazily } from "../flags.ts";

export function addInitialize(program: Command): void {
  const command = jobCommand(program, "initialize", "take the fast waves out of a state or an ensemble")
    .requiredOption("--initial <file>", "a state, or several along a leading axis (.npy or NetCDF)")
    .requiredOption("--out <file>", "where to write the result, in the input's shape")
    .option(
      "--filter <name>",
      "such as machenhauer, implicit or lanczos (default: the experiment's initialization)",
    )
    .option("--background <file>", "the forecast that was analysed: initialize only the change from it")
    .option("--variable <name>", "NetCDF: the variable to read; one for each of the model's fields", collect);
  addClockOptions(command)
    .option("--force", "overwrite the output file")
    .action(lazily(async () => (await import("../actions/initialize.ts")).writeInitialized));
}
