import type { Command } from "commander";
import { CASE_NAMES } from "../../benchmark/case-names.ts";
import { addDeviceOptions, collect, lazily, numberOption } from "../flags.ts";

const words = (text: string): string[] => text.split(",").map((word) => word.trim());
const numbers = (text: string): number[] => words(text).map(numberOption);

export function addBench(program: Command): void {
  addDeviceOptions(
    program.command("bench").alias("benchmark").description("time the engine on this device, over sizes"),
  )
    .option("--cases <list>", `any of ${CASE_NAMES.join(",")} (default: all)`, words)
    .option("--model <name>", "ocean (the default) or lorenz96")
    .option("--grid <list>", "nodes along each side (default: 65,129)", numbers)
    .option("--members <list>", "for forecast, etkf and letkf (default: 16,64)", numbers)
    .option("--rank <list>", "for the other cases (default: 16)", numbers)
    .option("--scaling <list>", "numbers of cpu threads to compare, for strong and weak scaling", numbers)
    .option("--warm-up <count>", "untimed rounds (default: 2)", numberOption)
    .option("--repeats <count>", "timed rounds (default: 5)", numberOption)
    .option("--out <file>", "also write the results to a .json or .csv file; repeatable", collect)
    .option("--force", "overwrite the output files")
    .action(lazily(async () => (await import("../actions/bench.ts")).bench));
}
