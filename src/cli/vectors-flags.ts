/** The flags of `gyre vectors`, which serve both the vectors at one state and the spectra at many. */
import { loadStates } from "../config/data-files.node.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import { requireOneState } from "../dynamics/states.ts";
import type { VectorsSettings } from "../jobs/vectors.ts";
import { InputError } from "../support/errors.ts";
import type { JobFlags } from "./device-options.ts";
import { flagOf } from "./shell.ts";
import type { ClockFlags } from "./start-time.ts";

export interface VectorsFlags
  extends JobFlags,
    Partial<ClockFlags>,
    Omit<VectorsSettings, "kind" | "norm" | "start" | "seed" | "startTime"> {
  readonly kind: VectorsSettings["kind"] | "hessian";
  readonly states?: number;
  readonly variable?: string[];
  readonly norm?: string;
  readonly start?: string;
  readonly out?: string;
  readonly force?: boolean;
  readonly resume?: boolean;
}

/** Vectors that Gyre wrote have its own names, whatever the variables of the initial state are called. */
export async function loadVectors(
  model: Model,
  flag: string,
  path: string,
  { variable }: VectorsFlags,
): Promise<ArrayLike<number>> {
  return (await loadStates(model, flag, path).catch(() => loadStates(model, flag, path, variable))).values;
}

/** Returns the norm as a name or as weights. `weights` is the path of the file that they came from. */
export async function loadNorm(
  model: Model,
  flags: VectorsFlags,
): Promise<{ norm?: string | ArrayLike<number>; weights?: string }> {
  const { norm: given } = flags;
  if (!given || !/[./\\]/.test(given) || Object.hasOwn(partsOf(model).norms, given)) return { norm: given };
  const norm = await loadVectors(model, "--norm", given, flags);
  requireOneState(model, norm, `--norm ${given}`);
  return { norm, weights: given };
}

/** Runs a check whose messages name settings. A bare `rank` would send the user to the config's method.rank. */
export function withFlagNames<Checked>(check: () => Checked): Checked {
  try {
    return check();
  } catch (error) {
    const setting =
      /^(rank|iterations|tolerance|tangent|amplitude|trajectoryMemory|norm|start|startTime)(?= )/gm;
    throw error instanceof InputError ? new InputError(error.message.replace(setting, flagOf)) : error;
  }
}
