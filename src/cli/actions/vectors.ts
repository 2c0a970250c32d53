import { provenance } from "../../backend/backend.ts";
import { type Experiment, resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { usesClock } from "../../dynamics/linear.ts";
import { requireOneState } from "../../dynamics/states.ts";
import { writeDataset } from "../../io/datasets.ts";
import { diskCache } from "../../io/disk-cache.node.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { checkHessianRequest, hessianVectors } from "../../jobs/hessian-vectors.ts";
import { checkVectorsRequest, computeVectors } from "../../jobs/vectors.ts";
import { InputError } from "../../support/errors.ts";
import { choose } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import type { VectorsResult } from "../../vectors/request.ts";
import { formatNamedBy, freshStates, type Input, requireFormat, spareInputs } from "../outputs.ts";
import { elapsedSeconds, flagOf, printResult, warn } from "../shell.ts";
import { startTimesOf } from "../start-time.ts";
import { formatTable } from "../text.ts";
import { loadNorm, loadVectors, type VectorsFlags, withFlagNames } from "../vectors-flags.ts";
import { withDevice } from "../with-device.ts";
import { findSpectra } from "./spectra.ts";

const HEADINGS = {
  singular: "singular value",
  floquet: "modulus of eigenvalue",
  lyapunov: "exponent (per unit of time)",
  bred: "mean growth in a cycle",
  hessian: "size, a cycle later, of an analysis error of one deviation",
} as const;

export async function findVectors(source: string, flags: VectorsFlags): Promise<void> {
  const { states, initial } = flags;
  if (states !== undefined) return findSpectra(source, { ...flags, states });
  if (initial === undefined)
    throw new InputError(
      "Give a state in --initial, or a number of --states to take from the model's free run.",
    );
  if (flags.resume) throw new InputError("--resume applies only with --states. Leave it out.");
  const { kind, rank, iterations, tolerance, tangent, amplitude, trajectoryMemory, out } = flags;
  const { experiment, files } = await loadExperiment(source, flags.set ?? [], warn);
  const { model, seed } = resolveModel(experiment);
  choose(HEADINGS, kind, "kind");
  const unfit =
    kind === "hessian" && (["tangent", "amplitude", "start"] as const).find((key) => key in flags);
  if (unfit) throw new InputError(`${flagOf(unfit)} does not apply to hessian vectors. Leave it out.`);
  const file = await loadStates(model, "--initial", initial, flags.variable);
  const { values: state, format } = file;
  requireOneState(model, state, `--initial ${initial}`);
  const [time] = startTimesOf(model, file, { ...flags, initial }) ?? [];
  const startTime = usesClock(model) && time !== 0 ? time : undefined;
  if (kind === "hessian" && startTime !== undefined) {
    throw new InputError(
      `The model depends on time, and Hessian vectors start its clock at 0 and not at ${startTime}. Give --start-time 0 to accept that.`,
    );
  }
  const { norm, weights } = await loadNorm(model, flags);
  const start =
    flags.start === undefined ? undefined : await loadVectors(model, "--start", flags.start, flags);
  const settings = {
    rank,
    iterations,
    tolerance,
    tangent,
    amplitude,
    trajectoryMemory,
    norm,
    start,
    startTime,
  };
  const given = Object.fromEntries(
    Object.entries(settings).filter(([, value]) => value !== undefined),
  ) as typeof settings;
  withFlagNames(() => {
    if (kind === "hessian") checkHessianRequest(experiment as Experiment, state, given);
    else checkVectorsRequest(model, state, { ...given, kind, seed });
  });
  if (out !== undefined) {
    const inputs: Input[] = [
      ["--initial", initial],
      ["--start", flags.start],
      ["--norm", weights],
    ];
    await spareInputs([out], [...inputs, ...files]);
    requireFormat(out, ["npy", "netcdf"]);
    await checkOutput(out, `--out ${out}`, flags.force ?? false);
  }

  await withDevice({ ...flags, jobSize: model.size * rank }, async (device, job, bar) => {
    const result = await (kind === "hessian"
      ? hessianVectors(device, experiment as Experiment, state, given, { ...job, cache: diskCache() })
      : computeVectors(device, model, state, { ...given, kind, seed }, job));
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
}

function describe(kind: VectorsFlags["kind"], result: VectorsResult, out: string | undefined): string {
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
