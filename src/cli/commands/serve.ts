import type { Command } from "commander";
import { addDeviceOptions, collect, lazily, numberOption } from "../flags.ts";

export function addServe(program: Command): void {
  addDeviceOptions(
    program.command("serve").description("run experiments and analyses for other programs, over HTTP"),
  )
    .option("--host <address>", "where to listen; anything but loopback needs a token", "127.0.0.1")
    .option("--port <number>", "0 takes any that is free", numberOption, 8642)
    .option("--jobs <folder>", "where jobs are kept", "gyre-jobs")
    .option("--token-file <file>", "holds the token that requests must bear (or set GYRE_TOKEN)")
    .option("--allow-origin <origin>", "a web page that may call it; repeatable", collect)
    .option("--allow-host <name>", "a further name by which it is reached; repeatable", collect)
    .option("--max-body <size>", "of a request (default: 64MB)")
    .option("--max-queue <count>", "jobs waiting or running (default: 100)", numberOption)
    .option("--max-jobs <count>", "jobs kept (default: 1000)", numberOption)
    .option("--max-live <count>", "live runs kept (default: 32)", numberOption)
    .option(
      "--idle <seconds>",
      "after which a live run is saved and leaves memory (default: 60)",
      numberOption,
    )
    .option("--max-work <steps>", "of one run, in unknowns times steps (default: 1e12)", numberOption)
    .option("--upload-timeout <seconds>", "how long an upload may be silent (default: 30)", numberOption)
    .option("--no-cache", "keep no spin-ups on disk")
    .action(lazily(async () => (await import("../actions/serve.ts")).serve));
}
