import type { Command } from "commander";
import { addClockOptions, collect, jobCommand, lazily, numberOption } from "../flags.ts";

export function addVectors(program: Command): void {
  const command = jobCommand(program, "vectors", "find the directions in which errors grow")
    .option("--initial <file>", "a state (.npy or NetCDF)")
    .option(
      "--states <count>",
      "singular: find the spectra of this many states, of --initial or else of a free run",
      numberOption,
    )
    .option("--variable <name>", "NetCDF: the variable to read; one for each of the model's fields", collect)
    .requiredOption("--kind <kind>", "singular, floquet, lyapunov, bred or hessian")
    .requiredOption("--rank <count>", "how many vectors", numberOption)
    .option("--iterations <count>", "the most iterations; for lyapunov and bred, cycles", numberOption)
    .option("--tolerance <error>", "stop at this error; 0 runs every iteration", numberOption)
    .option("--norm <norm>", "euclidean, a norm that the model names, or a file of weights")
    .option("--start <file>", "a file of vectors to start from, such as an earlier --out")
    .option("--tangent", "floquet: use the tangent model, not differences of nonlinear runs")
    .option("--amplitude <share>", "floquet, bred: the perturbations' length over the state's", numberOption)
    .option("--trajectory-memory <size>", "store checkpoints if the trajectory needs more, such as 200MB");
  addClockOptions(command)
    .option(
      "--out <file>",
      "where to write the vectors, along a leading axis (.npy or .nc); with --states, the spectra (.json)",
    )
    .option("--resume", "with --states: go on with the spectra in --out")
    .option("--force", "overwrite the output file")
    .action(lazily(async () => (await import("../actions/vectors.ts")).findVectors));
}
