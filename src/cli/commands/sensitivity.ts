import type { Command } from "commander";
import { addClockOptions, collect, jobCommand, lazily, numberOption } from "../flags.ts";

export function addSensitivity(program: Command): void {
  const command = jobCommand(
    program,
    "sensitivity",
    "find how a weighted sum of a forecast depends on its start",
  )
    .requiredOption("--initial <file>", "the state from which the forecast starts (.npy or NetCDF)")
    .requiredOption(
      "--weights <file>",
      "the weight of each value of the forecast, or several sets along a leading axis",
    )
    .requiredOption("--cycles <count>", "how many cycles the forecast runs", numberOption)
    .requiredOption("--out <file>", "where to write the gradient, in the shape of the weights")
    .option(
      "--coefficient <name>",
      "also write the gradient for this coefficient of the model, to a file beside --out; repeatable",
      collect,
    )
    .option("--report [file]", "draw the gradient in an HTML page (default: beside --out)")
    .option("--variable <name>", "NetCDF: the variable to read; one for each of the model's fields", collect)
    .option("--trajectory-memory <size>", "the most memory for the stored forecast, such as 2GB");
  addClockOptions(command)
    .option("--force", "overwrite the output files")
    .action(lazily(async () => (await import("../actions/sensitivity.ts")).writeSensitivity));
}
