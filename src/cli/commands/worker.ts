import type { Command } from "commander";
import { addDeviceOptions, lazily, numberOption } from "../flags.ts";

export function addWorker(program: Command): void {
  addDeviceOptions(
    program
      .command("worker")
      .description("take sweeps' runs and analyses' tiles from a queue, on one device"),
  )
    .requiredOption("--queue <address>", "as in redis://localhost:6379")
    .option("--name <name>", "of the queue", "gyre")
    .option("--lease <seconds>", "how long it may be silent before its run goes to another", numberOption, 30)
    .option("--allow-modules", "load the model modules that jobs name")
    .option("--no-cache", "keep no spin-ups on disk")
    .action(lazily(async () => (await import("../actions/worker.ts")).worker));
}
