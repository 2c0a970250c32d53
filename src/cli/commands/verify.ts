import type { Command } from "commander";
import { collect, jobCommand, lazily } from "../flags.ts";

export function addVerify(program: Command): void {
  jobCommand(program, "verify", "test the model's tangent, adjoint and batches on this device")
    .option("--initial <file>", "a state to linearize about, .npy or NetCDF (default: a short spin-up)")
    .option("--variable <name>", "NetCDF: the variable to read; one for each of the model's fields", collect)
    .action(lazily(async () => (await import("../actions/verify.ts")).verify));
}
