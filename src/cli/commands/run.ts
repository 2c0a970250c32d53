import type { Command } from "commander";
import { jobCommand, lazily, onlyOne } from "../flags.ts";

export function addRun(program: Command): void {
  jobCommand(program, "run", "run a twin experiment and score it, or assimilate your own observations")
    .option("--observations <file>", "a table of real observations, in place of a synthetic truth", onlyOne)
    .option("--initial <file>", "with it, the state or ensemble to start from (.npy or NetCDF)", onlyOne)
    .option("--out <folder>", "where to write scores, fields and checkpoints")
    .option("--resume", "go on from the folder's checkpoint, if it has one")
    .option("--force", "replace an earlier run in the folder")
    .option("--report", "draw the folder as report.html at the end")
    .option("--no-cache", "compute the spin-up afresh, and do not store it")
    .option("--profile", "give the time spent in each pass and kernel")
    .action(lazily(async () => (await import("../actions/run.ts")).run));
}
