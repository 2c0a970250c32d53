import { z } from "zod";
import { type Model, partsOf } from "../dynamics/model.ts";
import { buildMethod, type MethodSettings, parseMethod } from "../filters/catalogue.ts";
import type { Method } from "../filters/filter.ts";
import { LARGEST_DENSE } from "../linalg/limits.ts";
import { SEED } from "../linalg/random.ts";
import { buildModel, type ModelSettings } from "../models/catalogue.ts";
import { InputError } from "../support/errors.ts";
import {
  type Mapping,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  wholeNumber,
} from "../support/settings.ts";
import { cyclesIn } from "./free-run.ts";
import {
  type ObservationSettings,
  type ObservingPlan,
  parseObservations,
  planObservations,
} from "./observing.ts";

export const MOST_CYCLES = 10_000_000;

const CLIMATOLOGY = z.strictObject({
  /** In the model's time units, like `spacing`. */
  spinUp: nonNegativeNumber().optional(),
  snapshots: wholeNumber(2, LARGEST_DENSE).default(150),
  spacing: positiveNumber().optional(),
});

const EXPERIMENT = z.strictObject({
  seed: SEED,
  cycles: wholeNumber(1, MOST_CYCLES).default(100),
  /** The cycles left out of the scores. By default the first half. */
  burnIn: wholeNumber(0, MOST_CYCLES).optional(),
  model: z.custom<ModelSettings | Model>((value) => value !== undefined, "a model, such as {name: lorenz96}"),
  /** The deviation of the white noise added to the truth once a cycle. */
  modelError: nonNegativeNumber().default(0),
  /** The first estimate is the truth plus white noise of this deviation. Without it, an unrelated state. */
  initialError: positiveNumber().optional(),
  climatology: z.custom<z.input<typeof CLIMATOLOGY>>().optional(),
  observations: z.custom<ObservationSettings>().optional(),
  method: z.custom<MethodSettings>().optional(),
});

/** A twin experiment, as a config file or a preset states it. */
export type Experiment = z.input<typeof EXPERIMENT>;

export const EXPERIMENT_KEYS: readonly string[] = Object.keys(EXPERIMENT.shape);

/** An experiment that has been checked in full, with its parts built. Nothing has touched a device. */
export interface ResolvedExperiment {
  readonly seed: number;
  readonly cycles: number;
  readonly burnIn: number;
  readonly model: Model;
  readonly modelError: number;
  readonly initialError?: number;
  /** In cycles. */
  readonly climatology: { readonly spinUp: number; readonly snapshots: number; readonly spacing: number };
  readonly observations: ObservingPlan;
  readonly method: Method;
  /** The config with every default filled in. */
  readonly settings: Mapping;
}

/** The model and seed alone, for jobs that assimilate nothing. Other sections are checked, but need not suit the model. */
export function resolveModel(experiment: unknown): { model: Model; seed: number } {
  const { model, seed, method, observations, climatology } = parseSettings(EXPERIMENT, experiment, "");
  if (method !== undefined) parseMethod(method);
  parseObservations(observations ?? {});
  parseSettings(CLIMATOLOGY, climatology ?? {}, "climatology");
  return { model: buildModel(model).model, seed };
}

export function resolveExperiment(experiment: unknown): ResolvedExperiment {
  const top = parseSettings(EXPERIMENT, experiment, "");
  const { seed, cycles, burnIn = Math.floor(cycles / 2), modelError, initialError } = top;
  const { model, settings: modelSettings } = buildModel(top.model);
  if (top.method === undefined) {
    throw new InputError(
      "method is missing. Give one, such as {name: svkf, rank: 20} or {name: etkf, members: 40}.",
    );
  }
  const method = buildMethod(model, top.method, modelError);
  const observations = planObservations(model, top.observations ?? {});
  if (burnIn >= cycles) {
    throw new InputError(
      `burnIn is ${burnIn} and cycles is ${cycles}, which leaves no cycle to score. Lower burnIn.`,
    );
  }
  const given = parseSettings(CLIMATOLOGY, top.climatology ?? {}, "climatology");
  const { snapshots, spinUp = partsOf(model).spinUp, spacing = partsOf(model).decorrelation } = given;
  const climatology = {
    spinUp: cyclesIn(model, spinUp),
    snapshots,
    spacing: Math.max(1, cyclesIn(model, spacing)),
  };
  if (climatology.spinUp + snapshots * climatology.spacing > MOST_CYCLES) {
    throw new InputError(
      `The climatology would take more than ${MOST_CYCLES} cycles. Lower climatology.spinUp or climatology.spacing, ` +
        "or lengthen the cycle (model.dt times model.stepsPerCycle).",
    );
  }
  const plain = { seed, cycles, burnIn, modelError, initialError };
  return {
    ...plain,
    model,
    climatology,
    observations,
    method,
    settings: {
      ...plain,
      model: modelSettings,
      climatology: { spinUp, snapshots, spacing },
      observations: observations.settings,
      method: method.settings,
    },
  };
}
