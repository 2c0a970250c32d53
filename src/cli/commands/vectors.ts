import type { Command } from "commander";
import { provenance } from "../../backend/backend.ts";
import { requireOneState } from "../../dynamics/states.ts";
import { resolveModel } from "../../experiment/config.ts";
import { loadExperiment, loadStates } from "../../experiment/input/config-file.node.ts";
import { writeDataset } from "../../io/datasets.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { formatNumber } from "../../support/words.ts";
import { checkVectorsRequest, computeVectors, type VectorsSettings } from "../../vectors/compute-vectors.ts";
import type { VectorsResult } from "../../vectors/request.ts";
import { formatNamedBy, freshStates } from "../outputs.ts";
import {
  collect,
  elapsedSeconds,
  formatTable,
  type JobFlags,
  jobCommand,
  numberOption,
  printResult,
  withDevice,
} from "../shell.ts";

interface Flags extends JobFlags, Omit<VectorsSettings, "norm" | "start" | "seed"> {
  readonly initial: string;
  readonly variable?: string[];
  readonly norm?: string;
  readonly start?: string;
  readonly out?: string;
  readonly force?: boolean;
}

const HEADINGS = {
  singular: "singular value",
  floquet: "modulus of eigenvalue",
  lyapunov: "exponent (per unit of time)",
  bred: "mean growth in a cycle",
} as const;

export function addVectors(program: Command): void {
  jobCommand(program, "vectors", "find the directions in which errors grow")
    .requiredOption("--initial <file>", "a state (.npy or NetCDF)")
    .option("--variable <name>", "NetCDF: the variable to read; one for each of the model's fields", collect)
    .requiredOption("--kind <kind>", "singular, floquet, lyapunov or bred")
    .requiredOption("--rank <count>", "how many vectors", numberOption)
    .option("--iterations <count>", "the most iterations; for lyapunov and bred, cycles", numberOption)
    .option("--tolerance <error>", "stop at this error; 0 runs every iteration", numberOption)
    .option("--norm <norm>", "euclidean, a norm that the model names, or a file of weights")
    .option("--start <file>", "a file of vectors to start from, such as an earlier --out")
    .option("--tangent", "floquet: use the tangent model, not differences of nonlinear runs")
    .option("--amplitude <share>", "floquet, bred: the perturbations' length over the state's", numberOption)
    .option("--trajectory-memory <size>", "store checkpoints if the trajectory needs more, such as 200MB")
    .option("--out <file>", "where to write the vectors, along a leading axis (.npy or .nc)")
    .option("--force", "overwrite the output file")
    .action(async (source: string, flags: Flags) => {
      const { kind, rank, iterations, tolerance, tangent, amplitude, trajectoryMemory, out } = flags;
      const { model, seed } = resolveModel(await loadExperiment(source, flags.set ?? []));
      const load = async (flag: string, path: string): Promise<ArrayLike<number>> =>
        (await loadStates(model, flag, path)).values;
      const { values: state, format } = await loadStates(model, "--initial", flags.initial, flags.variable);
      requireOneState(model, state, `--initial ${flags.initial}`);
      const norm = flags.norm && formatNamedBy(flags.norm) ? await load("--norm", flags.norm) : flags.norm;
      const start = flags.start === undefined ? undefined : await load("--start", flags.start);
      const settings = {
        kind,
        rank,
        iterations,
        tolerance,
        tangent,
        amplitude,
        trajectoryMemory,
        norm,
        start,
        seed,
      };
      checkVectorsRequest(model, state, settings);
      if (out !== undefined) await checkOutput(out, `--out ${out}`, flags.force ?? false);

      await withDevice(flags, async (device, job, bar) => {
        const result = await computeVectors(device, model, state, settings, job);
        bar.close();
        const { vectors, state: _state, ...findings } = result;
        if (out) {
          const isNetcdf = (formatNamedBy(out) ?? format) !== "npy";
          const array = { shape: [rank, ...model.shape], values: vectors };
          await writeAtomically(
            out,
            await writeDataset(freshStates(model, isNetcdf, `${kind} vectors`, array, "vector")),
          );
        }
        printResult(
          flags,
          { ...provenance(device), kind, rank, ...findings, out, seconds: elapsedSeconds() },
          () => describe(kind, result, out),
        );
      });
    });
}

function describe(kind: Flags["kind"], result: VectorsResult, out: string | undefined): string {
  const { values, iterations, converged, error } = result;
  const [unit, measure] =
    kind === "lyapunov" || kind === "bred"
      ? ["cycles", "standard error"]
      : ["iterations", "relative residual"];
  return [
    formatTable([
      ["", HEADINGS[kind]],
      ...values.map((value, index) => [`${index + 1}`, formatNumber(value, 4)]),
    ]),
    `${converged ? "Converged" : "Stopped"} after ${iterations} ${unit}` +
      `${error === null ? "" : `; the largest ${measure} is ${formatNumber(error, 2)}`}.`,
    ...(out ? [`Wrote ${out}.`] : []),
  ].join("\n");
}
