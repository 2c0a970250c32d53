import type { Command } from "commander";
import { lazily } from "../flags.ts";

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("list this machine's WebGPU adapters and limits, and try each")
    .option("--json", "print one JSON object")
    .action(lazily(async () => (await import("../actions/doctor.ts")).doctor));
}
