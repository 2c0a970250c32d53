import { z } from "zod";
import { type ERROR_CORRELATION, type ErrorLaws, planErrors } from "../covariances/errors.ts";
import { requireForcings } from "../dynamics/forcing.ts";
import type { InitializationPlan } from "../dynamics/initialization/contract.ts";
import { type InitializationSettings, planInitialization } from "../dynamics/initialization/initializer.ts";
import { TRUTH_MAP, withMappedState } from "../dynamics/mapped-truth.ts";
import { cycleLength, cyclesIn, isModel, type Model, partsOf } from "../dynamics/model.ts";
import { countStates } from "../dynamics/states.ts";
import { LARGEST_DENSE, requireDenseSize } from "../linalg/limits.ts";
import { SEED } from "../linalg/random.ts";
import { buildMethod, type MethodSettings, parseMethod } from "../methods/catalogue.ts";
import type { Method } from "../methods/core/method.ts";
import { buildModel, MODEL_SCHEMAS, type ModelSettings } from "../models/catalogue.ts";
import { type ObservationSettings, parseObservations } from "../networks/network-settings.ts";
import { type FeedSettings, isFeed, type KnownNetwork, readFeed } from "../networks/observation-feed.ts";
import {
  isRecord,
  type ObservationRecord,
  type RecordSettings,
  readRecord,
} from "../networks/observation-record.ts";
import { type ObservingPlan, planObservations } from "../networks/observing.ts";
import { checkRadiusCovers, type Radius, radiusOf } from "../observations/localization.ts";
import type { Capacity, Operators } from "../observations/observations.ts";
import { SCREENING, type Screening } from "../observations/screening.ts";
import { InputError } from "../support/errors.ts";
import {
  isMapping,
  label,
  type Mapping,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  wholeNumber,
} from "../support/settings.ts";
import { type EstimateSettings, type Estimation, estimating, planEstimation } from "./estimate.ts";

export const MOST_CYCLES = 10_000_000;

export const CLIMATOLOGY = z.strictObject({
  /**
   * How long the model runs from its initial state before sampling begins, in its own time units. The default
   * is the model's `spinUp`.
   */
  spinUp: nonNegativeNumber().optional(),
  /** The number of states in the sample. */
  snapshots: wholeNumber(2, LARGEST_DENSE).default(150),
  /** The time between snapshots, in the model's time units. The default is the model's `decorrelation`. */
  spacing: positiveNumber().optional(),
});

export const OUTPUT = z.strictObject({
  /**
   * A run's output folder gets the fields of each cycle whose number is a multiple of this, and of the last
   * cycle.
   */
  every: wholeNumber(1, MOST_CYCLES).default(1),
});

export const FORECASTS = z.strictObject({
  /** The length of each forecast, in cycles. It is scored at every lead up to this. */
  cycles: wholeNumber(1, 1000),
  /** A forecast starts from each analysis after the burn-in whose cycle is a multiple of this. */
  every: wholeNumber(1, MOST_CYCLES).default(1),
});

const DEFAULT_CYCLES = 100;

export const EXPERIMENT = z.strictObject({
  /** The heading of the experiment's report. */
  title: label().optional(),
  /** Decides the truth, the observations and the method's random numbers. The default is 1. */
  seed: SEED,
  /**
   * The number of forecasts and analyses after cycle 0. The default is 100 in a twin experiment. A run on
   * real observations ends by default at the last of them.
   */
  cycles: wholeNumber(1, MOST_CYCLES).optional(),
  /**
   * The last cycle that is left out of the mean scores. The default is half of `cycles` in a twin experiment,
   * and 0 with real observations.
   */
  burnIn: wholeNumber(0, MOST_CYCLES).optional(),
  /** A built-in model's `name` and settings, or a model from `defineModel` or `createModel`. */
  model: z.custom<ModelSettings | Model>((value) => value !== undefined, "a model, such as {name: lorenz96}"),
  /**
   * A different model for a twin experiment's truth, which then gets no model error. Give the settings in
   * which it differs from `model`, or a whole model. It must have the same length of cycle and, without a
   * `truthMap`, the same shape.
   */
  truthModel: z
    .custom<Mapping | Model>(
      isMapping,
      "the settings in which the truth's model differs, such as {forcing: 8.5}",
    )
    .meta({ type: "object" })
    .optional(),
  /** Says how the state of a `truthModel` with a finer grid or other fields becomes one of the model's. */
  truthMap: z.custom<z.input<typeof TRUTH_MAP>>().optional(),
  /** The model's settings or coefficients to estimate with the state, by name, as in `{ forcing: { std: 2 } }`. */
  estimate: z.custom<EstimateSettings>().optional(),
  /**
   * The standard deviation of the model error over one cycle, in the state's units. Methods assume this
   * error, and a twin experiment adds it to the truth unless there is a `truthModel`.
   */
  modelError: nonNegativeNumber().default(0),
  /**
   * The standard deviation of the first estimate's error, in the state's units. In a twin experiment the
   * first estimate is the truth plus noise of this size, or without this setting an unrelated state from the
   * climatology.
   */
  initialError: nonNegativeNumber().optional(),
  /**
   * Starts a twin experiment near the truth, with an error that looks like the model's own variability. The first
   * estimate lies this share of the way from the truth to an unrelated state, and the method is told the climatology's
   * covariance scaled to match. It cannot be set with `initialError`.
   */
  relativeInitialError: z.number({ error: "a number above 0, and at most 1" }).gt(0).max(1).optional(),
  /** The spatial correlation of both `initialError` and `modelError`. By default they are white. */
  errorCorrelation: z.custom<z.input<typeof ERROR_CORRELATION>>().optional(),
  /**
   * When the model error enters: at the end of each cycle ("cycle", the default), or throughout the cycle
   * ("continuous"), which needs a model with a linear tendency.
   */
  modelErrorTiming: z.enum(["cycle", "continuous"]).optional(),
  /**
   * Where a twin experiment's truth starts. "attractor", the default, is a spun-up state, and "initial" is
   * the model's initial state. With "drawn" that initial state is the first estimate, and the truth is that
   * state plus noise of size `initialError`.
   */
  truthStart: z.enum(["attractor", "initial", "drawn"]).optional(),
  /** How the model's free run is sampled to make its climatology. */
  climatology: z.custom<z.input<typeof CLIMATOLOGY>>().optional(),
  /**
   * Where and when the truth is observed, and with what error. By default every free element is observed in
   * every cycle, with a tenth of its climatological standard deviation as the error.
   */
  observations: z.custom<ObservationSettings>().optional(),
  /** The assimilation method's `name` and settings. Every run needs one. */
  method: z.custom<MethodSettings>().optional(),
  /** A digital filter or a normal-mode initialization, which removes fast waves after each analysis. By default there is none. */
  initialization: z.custom<InitializationSettings>().optional(),
  /** The state, or the ensemble, from which a run on real observations starts. */
  initial: z.custom<ArrayLike<number>>().optional(),
  /** Free forecasts from the analyses, which are scored by their lead. By default there are none. */
  forecasts: z.custom<z.input<typeof FORECASTS>>().optional(),
  /** What a run writes to its output folder. */
  output: z.custom<z.input<typeof OUTPUT>>().optional(),
});

/** A twin experiment, as a config file or a preset states it. */
export type Experiment = Omit<z.input<typeof EXPERIMENT>, "initial">;

/** A run on real observations. It lasts until the last of them, unless `cycles` says otherwise. */
export interface Assimilation extends Omit<Experiment, "observations"> {
  /**
   * The start of the run: one state, or an ensemble's members one after another, each in the model's shape.
   */
  readonly initial: ArrayLike<number>;
  /** The table of observations, and how to read and screen it. */
  readonly observations: RecordSettings;
}

/** A run whose caller brings the observations a cycle at a time. It has no last cycle, unless `cycles` sets one. */
export interface LiveAssimilation extends Omit<Assimilation, "observations" | "initial"> {
  /** The start of the run, as for a table. A run that goes on from saved bytes needs none. */
  readonly initial?: Assimilation["initial"];
  /** `{ live: true }`, and how to read and screen the rows. */
  readonly observations: FeedSettings;
}

export const EXPERIMENT_KEYS: readonly string[] = Object.keys(EXPERIMENT.shape);

/** An experiment that has been checked in full, with its parts built. Nothing has touched a device. */
export type ResolvedExperiment = TwinExperiment | RealExperiment;

interface Resolved {
  readonly seed: number;
  readonly cycles: number;
  readonly burnIn: number;
  readonly model: Model;
  readonly modelError: number;
  readonly initialError?: number;
  readonly relativeInitialError?: number;
  /** The climatology's settings, with `spinUp` and `spacing` converted to cycles. */
  readonly climatology: { readonly spinUp: number; readonly snapshots: number; readonly spacing: number };
  readonly capacity: Capacity;
  readonly truthStart?: "attractor" | "initial" | "drawn";
  readonly truthModel?: Model;
  readonly estimation?: Estimation;
  readonly errors: ErrorLaws;
  readonly screening: Screening;
  readonly operators?: Operators;
  readonly initialization?: InitializationPlan;
  /** `columns` is the most forecasts that are under way at once. */
  readonly forecasts?: z.output<typeof FORECASTS> & { readonly columns: number };
  readonly outputEvery: number;
  readonly method: Method;
  /** The config with every default filled in. */
  readonly settings: Mapping;
}

export interface TwinExperiment extends Resolved {
  readonly kind: "twin";
  readonly observations: ObservingPlan;
}

export interface RealExperiment extends Resolved {
  readonly kind: "real";
  readonly initial: ArrayLike<number>;
  readonly record: ObservationRecord;
}

/**
 * Resolves only the model and the seed, for jobs that assimilate nothing. The other sections are checked too,
 * but need not suit the model.
 */
export function resolveModel(experiment: unknown): { model: Model; seed: number } {
  const { model, seed, method, observations, climatology } = parseSettings(EXPERIMENT, experiment, "");
  if (method !== undefined) parseMethod(method);
  if (!isRecord(observations)) parseObservations(observations ?? {});
  parseSettings(CLIMATOLOGY, climatology ?? {}, "climatology");
  return { model: buildModel(model).model, seed };
}

/** `network` is what a live run has seen so far of its observations. */
export function resolveExperiment(experiment: unknown, network?: KnownNetwork): ResolvedExperiment {
  const top = parseSettings(EXPERIMENT, experiment, "");
  const { seed, modelError, initialError, relativeInitialError, truthStart } = top;
  const { model, settings: modelSettings } = buildModel(top.model);
  if (top.method === undefined) {
    throw new InputError(
      "method is missing. Give one, such as {name: svkf, rank: 20} or {name: etkf, members: 40}.",
    );
  }
  parseMethod(top.method);
  const world = resolveWorld(model, top, network);
  const {
    capacity,
    kinds,
    operators,
    hasFootprints,
    isFixed,
    settings: observing,
  } = world.kind === "twin" ? world.observations : world.record;
  const climatology = resolveClimatology(model, top.climatology ?? {});
  const cycles = world.kind === "twin" ? (top.cycles ?? DEFAULT_CYCLES) : world.record.cycles;
  const isLive = isFeed(top.observations);
  const isOpenEnded = isLive && top.cycles === undefined;
  const errors = planErrors(model, top.errorCorrelation, top.modelErrorTiming);
  const truthModel = resolveTruth(model, top, world.kind);
  const estimation = planEstimation(top.model, top.estimate);
  for (const own of isOpenEnded ? [] : [model, truthModel ?? model])
    requireForcings(partsOf(own).forcings, 0, cycles * cycleLength(model), "the run", "lower cycles");
  const variables = [...new Set(kinds.map(({ variable }) => variable))];
  const isNonlinear = variables.some((name) => operators && Object.hasOwn(operators, name));
  const isScreened = Object.keys(SCREENING).some((key) => (observing as Mapping)[key]);
  const plainMethod = buildMethod(model, top.method, modelError, {
    observations: capacity.sites,
    variables,
    operators: isNonlinear ? operators : undefined,
    get isNetworkFixed() {
      return !isNonlinear && !isScreened && isFixed();
    },
    hasFootprints,
    isStartStated:
      initialError !== undefined && (world.kind === "twin" || world.initial.length === model.size),
    cycles,
    isOpenEnded,
    snapshots: climatology.inCycles.snapshots,
    variant: (changes, setting) => variantOf(top.model, changes, setting),
  });
  const method = estimation ? estimating(plainMethod, estimation) : plainMethod;
  const initialization =
    top.initialization === undefined ? undefined : planInitialization(model, top.initialization);
  const radius = method.settings.radius as Radius | undefined;
  // A kind that a live run has not seen may be yet to come.
  if (radius !== undefined && !isLive) checkRadiusCovers(radius, kinds);
  else if (radius !== undefined) for (const kind of kinds) radiusOf(radius, kind);

  const { burnIn = world.kind === "twin" ? Math.floor(cycles / 2) : 0 } = top;
  if (cycles > MOST_CYCLES) {
    throw new InputError(
      `The last observation falls in cycle ${cycles}, and the limit is ${MOST_CYCLES}. Check the units of the table's times, or set cycles.`,
    );
  }
  if (burnIn >= cycles) {
    throw new InputError(
      `burnIn is ${burnIn} and cycles is ${cycles}, which leaves no cycle to score. Lower burnIn.`,
    );
  }
  const output = parseSettings(OUTPUT, top.output ?? {}, "output");
  const forecasts = top.forecasts === undefined ? undefined : resolveForecasts(top.forecasts, cycles, burnIn);
  const plain = { seed, cycles, burnIn, modelError, initialError, relativeInitialError, truthStart };
  return {
    ...plain,
    ...world,
    model,
    climatology: climatology.inCycles,
    capacity,
    truthModel,
    estimation,
    errors,
    screening: observing,
    operators,
    initialization,
    forecasts: forecasts && { ...forecasts, columns: Math.ceil(forecasts.cycles / forecasts.every) },
    outputEvery: output.every,
    method,
    settings: {
      title: top.title,
      ...plain,
      ...(isOpenEnded && { cycles: undefined }),
      errorCorrelation: errors.stated,
      modelErrorTiming: top.modelErrorTiming,
      model: modelSettings,
      truthModel: isModel(top.truthModel) ? { name: top.truthModel.name } : top.truthModel,
      ...(top.truthMap && { truthMap: parseSettings(TRUTH_MAP, top.truthMap, "truthMap") }),
      ...(estimation && { estimate: estimation.settings }),
      climatology: climatology.settings,
      observations: observing,
      method: method.settings,
      initialization: initialization?.settings,
      ...(forecasts && { forecasts }),
      output,
    },
  };
}

function resolveForecasts(section: unknown, cycles: number, burnIn: number): z.output<typeof FORECASTS> {
  const forecasts = parseSettings(FORECASTS, section, "forecasts");
  const first = forecasts.every * (Math.floor(burnIn / forecasts.every) + 1);
  if (first + forecasts.cycles <= cycles) return forecasts;
  throw new InputError(
    `forecasts.cycles is ${forecasts.cycles}, and the first forecast, from cycle ${first}, would end after the run's last cycle, ${cycles}. ` +
      "Raise cycles, or lower burnIn, forecasts.cycles or forecasts.every.",
  );
}

function resolveTruth(
  model: Model,
  top: z.output<typeof EXPERIMENT>,
  kind: "twin" | "real",
): Model | undefined {
  const stray = (["truthModel", "truthMap", "truthStart", "relativeInitialError"] as const).find(
    (key) => top[key] !== undefined,
  );
  if (stray && kind === "real")
    throw new InputError(`${stray} describes a twin's truth, and real observations have none. Leave it out.`);
  if (top.truthStart === "drawn" && !top.initialError)
    throw new InputError("truthStart: drawn needs initialError, the deviation of the draw. Set it above 0.");
  if (top.relativeInitialError !== undefined && top.initialError !== undefined)
    throw new InputError(
      "initialError and relativeInitialError both set the first estimate's error. Keep one, and set the other to null.",
    );
  const truth = top.truthModel && variantOf(top.model, top.truthModel, "truthModel");
  if (truth && Math.abs(cycleLength(truth) / cycleLength(model) - 1) > 1e-6)
    throw new InputError(
      "truthModel must have the model's length of a cycle (dt times stepsPerCycle). Change it to match.",
    );
  if (top.truthMap === undefined) {
    if (!truth || haveOneLayout(truth, model)) return truth;
    throw new InputError(
      "truthModel must have the model's shape, unless truthMap says how its state becomes the model's. " +
        "For a finer grid, or for further fields, truthMap: {} will do.",
    );
  }
  if (!truth)
    throw new InputError(
      "truthMap needs a truthModel, whose state it maps to the model's. Give one, or leave it out.",
    );
  if (top.truthStart === "drawn")
    throw new InputError(
      "truthStart: drawn draws the truth in the model's shape, so it cannot have a truthMap. Choose attractor or initial.",
    );
  return withMappedState(truth, model, parseSettings(TRUTH_MAP, top.truthMap, "truthMap"));
}

function haveOneLayout(first: Model, second: Model): boolean {
  // A model whose fields lie on different grids has only its size for a shape.
  const [own, other] = [first, second].map((model) => {
    const sizes = partsOf(model).state.map(({ size }) => size);
    return `${model.shape} ${new Set(sizes).size > 1 ? sizes : ""}`;
  });
  return own === other;
}

function variantOf(section: ModelSettings | Model, changes: Mapping | Model, setting: string): Model {
  if (isModel(changes)) return changes;
  if (isModel(section) && changes.name === undefined)
    throw new InputError(
      `${setting} must be a model from defineModel(), as model is, or name a built-in one.`,
    );
  // If the changes name a built-in model, it inherits only the settings that its own schema has.
  const shape = changes.name === undefined ? undefined : MODEL_SCHEMAS[String(changes.name)]?.shape;
  const inherited = Object.entries(isModel(section) ? {} : section).filter(([key]) => !shape || key in shape);
  try {
    return buildModel({ ...Object.fromEntries(inherited), ...changes }).model;
  } catch (error) {
    throw error instanceof InputError
      ? new InputError(error.message.replaceAll(/\bmodel\.(?=\w)/g, `${setting}.`), setting)
      : error;
  }
}

function resolveWorld(
  model: Model,
  { observations = {}, initial, cycles }: z.output<typeof EXPERIMENT>,
  network?: KnownNetwork,
): Omit<TwinExperiment, keyof Resolved> | Omit<RealExperiment, keyof Resolved> {
  if (!isRecord(observations)) {
    if (initial === undefined) return { kind: "twin", observations: planObservations(model, observations) };
    throw new InputError(
      "initial is the start of a run on real observations. Give those too (`observations`), or leave it out: a twin experiment makes its own.",
    );
  }
  if (initial === undefined)
    throw new InputError(
      "Real observations need a state or an ensemble to start from. Give it as `initial`.",
    );
  const states = countStates(model, initial, "initial");
  requireDenseSize(states, `initial holds ${states} states`, "Give fewer.");
  const record = isFeed(observations)
    ? readFeed(model, observations, cycles ?? MOST_CYCLES, network)
    : readRecord(model, observations, cycles);
  return { kind: "real", initial, record };
}

function resolveClimatology(
  model: Model,
  section: unknown,
): { settings: Mapping; inCycles: Resolved["climatology"] } {
  const given = parseSettings(CLIMATOLOGY, section, "climatology");
  const { snapshots, spinUp = partsOf(model).spinUp, spacing = partsOf(model).decorrelation } = given;
  const inCycles = {
    spinUp: cyclesIn(model, spinUp),
    snapshots,
    spacing: Math.max(1, cyclesIn(model, spacing)),
  };
  if (inCycles.spinUp + snapshots * inCycles.spacing > MOST_CYCLES) {
    throw new InputError(
      `The climatology would take more than ${MOST_CYCLES} cycles. Lower climatology.spinUp or climatology.spacing, ` +
        "or lengthen the cycle (model.dt times model.stepsPerCycle).",
    );
  }
  return { settings: { spinUp, snapshots, spacing }, inCycles };
}
