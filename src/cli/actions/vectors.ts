import { provenance } from "../../backend/backend.ts";
import { type Experiment, resolveModel } from "../../config/config.ts";
import { loadStates } from "../../config/data-files.node.ts";
import { loadExperiment } from "../../config/run-inputs.node.ts";
import { requireOneState } from "../../dynamics/states.ts";
import { writeDataset } from "../../io/datasets.ts";
import { diskCache } from "../../io/disk-cache.node.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { checkHessianRequest, hessianVectors } from "../../jobs/hessian-vectors.ts";
import { checkVectorsRequest, computeVectors, type VectorsSettings } from "../../jobs/vectors.ts";
import { choose } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import type { VectorsResult } from "../../vectors/request.ts";
import type { JobFlags } from "../device-options.ts";
import { formatNamedBy, freshStates } from "../outputs.ts";
import { elapsedSeconds, printResult } from "../shell.ts";
import { formatTable } from "../text.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags, Omit<VectorsSettings, "kind" | "norm" | "start" | "seed"> {
  readonly kind: keyof typeof HEADINGS;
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
  hessian: "size, a cycle later, of an analysis error of one deviation",
} as const;

export async function findVectors(source: string, flags: Flags): Promise<void> {
  const { kind, rank, iterations, tolerance, tangent, amplitude, trajectoryMemory, out } = flags;
  const experiment = await loadExperiment(source, flags.set ?? []);
  const { model, seed } = resolveModel(experiment);
  choose(HEADINGS, kind, "kind");
  const load = async (flag: string, path: string): Promise<ArrayLike<number>> =>
    (await loadStates(model, flag, path)).values;
  const { values: state, format } = await loadStates(model, "--initial", flags.initial, flags.variable);
  requireOneState(model, state, `--initial ${flags.initial}`);
  const norm = flags.norm && formatNamedBy(flags.norm) ? await load("--norm", flags.norm) : flags.norm;
  const start = flags.start === undefined ? undefined : await load("--start", flags.start);
  const settings = { rank, iterations, tolerance, tangent, amplitude, trajectoryMemory, norm, start };
  const given = Object.fromEntries(
    Object.entries(settings).filter(([, value]) => value !== undefined),
  ) as typeof settings;
  if (kind === "hessian") checkHessianRequest(experiment as Experiment, state, given);
  else checkVectorsRequest(model, state, { ...given, kind, seed });
  if (out !== undefined) await checkOutput(out, `--out ${out}`, flags.force ?? false);

  await withDevice(flags, async (device, job, bar) => {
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
