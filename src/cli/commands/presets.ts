import type { Command } from "commander";
import { lazily } from "../flags.ts";

export function addPresets(program: Command): void {
  program
    .command("presets")
    .description("list the built-in experiments, or print one as a config to edit")
    .argument("[name]", "the preset to print")
    .option("--json", "print one JSON object")
    .action(lazily(async () => (await import("../actions/presets.ts")).showPresets));
}
