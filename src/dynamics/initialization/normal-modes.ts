/** The settings of normal-mode initialization, and which of a model's schemes each kind uses. */
import { z } from "zod";
import { InputError } from "../../support/errors.ts";
import { flag, type Mapping, parseSettings, positiveNumber, wholeNumber } from "../../support/settings.ts";
import { MOST_STEPS_PER_CYCLE } from "../check-definition.ts";
import { type Model, partsOf } from "../model.ts";
import type { SchemeMaker, SchemeName, SchemeSettings, WaveScheme } from "../wave-contract.ts";
import type { InitializationPlan } from "./contract.ts";
import { modeIteration, modeProjection } from "./mode-iteration.ts";

interface Kind {
  readonly scheme: SchemeName;
  readonly isLinear?: boolean;
  readonly isIncremental?: boolean;
}

const KINDS = {
  linear: { scheme: "explicit", isLinear: true },
  difference: { scheme: "explicit", isLinear: true, isIncremental: true },
  machenhauer: { scheme: "explicit" },
  incremental: { scheme: "explicit", isIncremental: true },
  diabatic: { scheme: "diabatic" },
  variational: { scheme: "variational" },
  implicit: { scheme: "implicit" },
  "limited-area": { scheme: "limited-area" },
} as const satisfies Record<string, Kind>;

export const MODE_FILTERS = Object.keys(KINDS) as [keyof typeof KINDS];

export const BETA_TERMS = z.enum(["all", "diagonal", "constant", "none"]);

export const NORMAL_MODES = z.strictObject({
  /** The kind of normal-mode initialization. Each model takes only some of them. */
  filter: z.enum(MODE_FILTERS),
  /** The number of Machenhauer's iterations, for all kinds but linear and difference. The default is 2. */
  iterations: wholeNumber(1, 20).optional(),
  /**
   * Whether to initialize only the change that the analysis made, and so keep the forecast's own fast motions. It is
   * true for difference and incremental, and otherwise false by default.
   */
  incremental: flag().optional(),
  /** For diabatic: the length of the run over which the forcing is averaged, in seconds. The default is two hours. */
  span: positiveNumber().optional(),
  /** For diabatic: only waves of a longer period than this feel the forcing. The default is 11 hours, in seconds. */
  cutoff: positiveNumber().optional(),
  /** In a model with levels: how many vertical modes to treat. The default is those that travel at 50 m/s or more. */
  verticalModes: wholeNumber(1, 2048).optional(),
  /** For limited-area: how much of the Coriolis parameter's change with latitude the modes keep. The default is "all". */
  beta: BETA_TERMS.optional(),
  /** For variational: the weight of the wind on the equator, by default 0.04. The mass has the rest. */
  windWeight: z.number({ error: "a number between 0 and 1" }).gt(0).lt(1).optional(),
  /** For variational: the power of the latitude's cosine that multiplies that weight. The default is 4. */
  windPower: z.number({ error: "a number from 0 to 8" }).min(0).max(8).optional(),
  /** For variational: how many Rossby modes of each wavenumber may change. The default is 15. */
  rossbyModes: wholeNumber(1, 2048).optional(),
  /** For variational: the last zonal wavenumber whose Rossby modes may change. The default is 15. */
  wavenumbers: wholeNumber(0, 2048).optional(),
});

const HOUR = 3600;

export function planNormalModes(model: Model, section: unknown): InitializationPlan {
  const { filter, ...given } = parseSettings(NORMAL_MODES, section, "initialization");
  const { scheme: name, isLinear, isIncremental = false }: Kind = KINDS[filter];
  const maker = partsOf(model).waves?.schemes[name] ?? refuseKind(model, filter);
  const defaults = {
    ...(!isLinear && { iterations: 2 }),
    incremental: isIncremental,
    ...(filter === "diabatic" && { span: 2 * HOUR, cutoff: 11 * HOUR }),
    ...maker.defaults,
  };
  const stated = Object.entries(given).filter(([, value]) => value !== undefined);
  const [stray] = stated.find(([key]) => !(key in defaults)) ?? [];
  if (stray)
    throw new InputError(
      `initialization.${stray} does not apply to ${filter} on ${model.name}. Leave it out; null removes a setting.`,
      `initialization.${stray}`,
    );
  if (isIncremental && given.incremental === false)
    throw new InputError(
      `${filter} is incremental by definition. Leave out initialization.incremental, or use ${isLinear ? "linear" : "machenhauer"}.`,
    );
  const settings = { ...defaults, ...Object.fromEntries(stated) };
  const { iterations, incremental, span, cutoff } = settings;
  const steps = span && Math.max(1, Math.round(span / model.dt));
  if (steps && steps > MOST_STEPS_PER_CYCLE)
    throw new InputError(
      `initialization.span is ${steps} time steps, and the limit is ${MOST_STEPS_PER_CYCLE}. Give it in seconds.`,
    );
  const scheme = builderOf(maker, settings);
  return {
    incremental,
    settings: { filter, ...settings },
    record: (scheduler, own, states) =>
      iterations === undefined
        ? modeProjection(scheduler, own, scheme(), states)
        : modeIteration(scheduler, own, scheme(), states, {
            iterations,
            forcing: steps && cutoff ? { steps, cutoff } : undefined,
          }),
  };
}

/** A run may initialize in several places, and they all share the scheme's tables. */
export function builderOf(maker: SchemeMaker, settings: SchemeSettings & Mapping = {}): () => WaveScheme {
  const build = maker.plan({ ...maker.defaults, ...settings });
  let built: WaveScheme | undefined;
  return () => {
    built ??= build();
    return built;
  };
}

function refuseKind(model: Model, filter: string): never {
  const { waves, isMap } = partsOf(model);
  const suited = MODE_FILTERS.filter((own) => waves?.schemes[KINDS[own].scheme]);
  const cause = waves
    ? `does not suit ${model.name}`
    : `needs normal modes, and those of ${model.name} are not known`;
  const remedy = isMap
    ? "Leave the initialization out."
    : `Use ${suited.length > 0 ? `${suited.join(", ")}, or ` : ""}a digital filter such as lanczos.`;
  throw new InputError(
    `initialization.filter is ${filter}, which ${cause}. ${remedy}`,
    "initialization.filter",
  );
}
