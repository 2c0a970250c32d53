import type { Command } from "commander";
import { addDeviceOptions, collect, lazily } from "../flags.ts";

export function addSweep(program: Command): void {
  const command = program
    .command("sweep")
    .description("run a grid of settings and seeds into one table")
    .argument("<sweep>", "a YAML or JSON file");
  addDeviceOptions(command)
    .option("--set <path=value>", "replace one setting of the experiment; repeatable", collect)
    .option("--out <folder>", "where results are kept (default: the file's name, and -results)")
    .option("--only <figure>", "run only what this figure of the sweep's file draws; repeatable", collect)
    .option("--shard <i/n>", 'run only every n-th run; "slurm" takes i and n from a job array')
    .option("--queue <address>", "hand the runs to workers through Redis, as in redis://localhost:6379")
    .option("--name <name>", "of the queue", "gyre")
    .option("--no-cache", "keep no spin-ups on disk")
    .action(lazily(async () => (await import("../actions/sweep.ts")).sweep));
}
