import type { Command } from "commander";
import { lazily } from "../flags.ts";

export function addReport(program: Command): void {
  program
    .command("report")
    .description("draw a run, a sweep, feedback, spectra or benchmark results as one HTML page")
    .argument(
      "<source...>",
      "a run's or a sweep's folder, feedback files from gyre analyse, a file from gyre vectors --states, or files from gyre bench",
    )
    .option("--out <file>", "the page (default: report.html, in the folder if there is one)")
    .option("--title <text>", "its heading")
    .option("--figures <folder>", "also save each figure there, with its data as CSV")
    .option("--figure-format <list>", "svg (the default), png, or svg,png")
    .option("--force", "overwrite files")
    .option("--json", "print one JSON object")
    .action(lazily(async () => (await import("../actions/report.ts")).report));
}
