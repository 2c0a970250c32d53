import type { Command } from "commander";
import { addDeviceOptions, collect, lazily, numberOption } from "../flags.ts";

export function addSchemes(program: Command): void {
  addDeviceOptions(
    program
      .command("schemes")
      .description("compare the schemes of transport and long steps by error and cost"),
  )
    .option("--problem <name>", "tracer, jet, dam-break or burgers; repeatable (default: all)", collect)
    .option("--members <count>", "how many states each forecast takes at once (default: 8)", numberOption)
    .option("--report <file>", "plot the errors against the costs in an HTML page")
    .option("--force", "overwrite that page")
    .action(lazily(async () => (await import("../actions/schemes.ts")).showSchemes));
}
