import type { Command } from "commander";
import { addClockOptions, collect, jobCommand, lazily, numberOption } from "../flags.ts";

export function addForecast(program: Command): void {
  const command = jobCommand(
    program,
    "forecast",
    "advance a state or an ensemble with the experiment's model",
  )
    .requiredOption("--initial <file>", "a state, or several along a leading axis (.npy or NetCDF)")
    .requiredOption("--cycles <count>", "how many cycles to advance", numberOption)
    .requiredOption("--out <file>", "where to write the forecast, in the input's shape")
    .option("--variable <name>", "NetCDF: the variable to read; one for each of the model's fields", collect);
  addClockOptions(command)
    .option("--force", "overwrite the output file")
    .action(lazily(async () => (await import("../actions/forecast.ts")).writeForecast));
}
