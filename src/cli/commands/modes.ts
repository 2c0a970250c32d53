import type { Command } from "commander";
import { jobCommand, lazily, numberOption } from "../flags.ts";

export function addModes(program: Command): void {
  const command = jobCommand(
    program,
    "modes",
    "list a model's normal modes, or with `hough` the Hough functions of a tide",
  );
  // The modes are found on the host, so the options of a device make no difference.
  for (const option of command.options)
    if (option.long !== "--set" && option.long !== "--json") option.hideHelp();
  command
    .requiredOption(
      "--wavenumber <count>",
      "the number of waves round a parallel, or across a limited area",
      numberOption,
    )
    .option("--report <file>", "draw the modes in an HTML page")
    .option("--force", "overwrite that page")
    .optionsGroup("For a model with levels:")
    .option("--vertical-mode <index>", "which vertical mode (default: 0, the fastest)", numberOption)
    .option("--geopotential <value>", "in its place, the square of the gravity waves' speed", numberOption)
    .option("--beta <terms>", "the beta terms to keep: all (the default), diagonal, constant or none")
    .optionsGroup("For gyre modes hough:")
    .option(
      "--frequency <sigma>",
      "over twice the rate of rotation; negative for an eastward tide",
      numberOption,
    )
    .option("--method <name>", "legendre (the default), chebyshev or continued-fraction")
    .option("--terms <count>", "the number of basis functions (default: 80)", numberOption)
    .action(lazily(async () => (await import("../actions/modes.ts")).showModes));
}
