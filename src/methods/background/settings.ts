/** The settings that choose a background covariance, and their defaults. */

import { z } from "zod";
import { type Correlation, DISTANCE, SMOOTHNESS } from "../../covariances/correlation.ts";
import { type Model, partsOf, requireGrid } from "../../dynamics/model.ts";
import { cellLength, modelLayout } from "../../observations/layout.ts";
import { requirePositions } from "../../observations/localization.ts";
import { InputError } from "../../support/errors.ts";
import {
  choose,
  isMapping,
  type Mapping,
  names,
  positiveNumber,
  share,
  wholeNumber,
} from "../../support/settings.ts";
import type { Circumstances } from "../core/method.ts";

const STATIC_KINDS = ["climatology", "gaussian", "matern"] as const;

const isDeviation = (value: unknown): boolean => typeof value === "number" && value >= 1e-15 && value <= 1e15;

/** One standard deviation for all variables, or one for each variable by name. */
export type Deviations = number | Readonly<Record<string, number>>;

export const CORRELATION_SETTINGS = {
  /**
   * The standard deviation of the background's error, in each variable's unit: one number, or one for each
   * variable, as in {h: 10, u: 2}. In a run the default is each element's deviation in the climatology.
   * Offline it is the ensemble's spread, or for a single state an estimate from the innovations.
   */
  backgroundStd: z
    .custom<Deviations>(
      (value) => isDeviation(value) || (isMapping(value) && Object.values(value).every(isDeviation)),
      "a number from 1e-15 to 1e15, or one for each variable, as in {h: 10, u: 2}",
    )
    .meta({ anyOf: [{ type: "number" }, { type: "object", additionalProperties: { type: "number" } }] })
    .optional(),
  /**
   * The length scale of the background errors' correlation: in grid cells, in km on the sphere, or in the
   * units of scattered nodes' positions. In a run on a grid the default is a 32nd of the grid's longer side, and at least 1. With a `radius` there is no default,
   * except in a hybrid: the taper alone is then the correlation.
   */
  length: DISTANCE.optional(),
  /**
   * Makes the correlation Matérn's, with this smoothness nu, in place of a Gaussian. With
   * `background: "matern"` the default is 1.5.
   */
  smoothness: SMOOTHNESS.optional(),
};

export const STATIC_SETTINGS = {
  /**
   * The kind of background covariance: that of the model's snapshots ("climatology"), or a Gaussian or Matérn
   * correlation within each field. The default is "matern" if `smoothness` is given, "gaussian" if `length`
   * or `backgroundStd` is, and otherwise "climatology".
   */
  background: z.enum(STATIC_KINDS).optional(),
  /**
   * The factor that multiplies the static background covariance. The default is 1 for oi or when
   * `backgroundStd` is given, and otherwise 0.02.
   */
  backgroundScale: positiveNumber().optional(),
  ...CORRELATION_SETTINGS,
  /**
   * The distance, in grid cells or in km on the sphere, at which a Gaspari-Cohn taper brings the background covariance to 0. By
   * default a static covariance has no taper. With an ensemble or hybrid background it localizes the ensemble
   * instead, and has the same default as for letkf.
   */
  radius: DISTANCE.optional(),
};

export const BACKGROUND_SETTINGS = {
  ...STATIC_SETTINGS,
  /**
   * The kind of background covariance.
   *
   * - "climatology": the covariance of the model's snapshots.
   * - "gaussian" or "matern": a correlation of that shape within each field.
   * - "white": no correlation.
   * - "ensemble": the covariance of an ensemble that runs alongside, centred on the estimate.
   * - "hybrid": a weighted sum of the ensemble's covariance and a static one.
   *
   * The default is "climatology". It becomes "matern" if `smoothness` is given. It becomes "gaussian" if
   * `length`, `backgroundStd`, `nugget` or `balance` is given, or if the method needs an inverse that the
   * climatology lacks. The same rule chooses the static part of a hybrid.
   */
  background: z.enum([...STATIC_KINDS, "white", "ensemble", "hybrid"]).optional(),
  /**
   * The share of a Gaussian or Matérn background's variance that is uncorrelated, from 0 to 1. The default is
   * 0, or 0.01 if the method needs the covariance's inverse.
   */
  nugget: share().optional(),
  /**
   * Couples the errors of different fields. In a list of fields, each is regressed on those before it, and
   * true means all the fields in the state's order. By default the fields are independent.
   */
  balance: z.union([z.boolean(), names()], { error: "true, or a list of fields" }).optional(),
  /** The length, in cycles, of the forecasts whose differences calibrate `balance`. The default is 2. */
  balanceLead: wholeNumber(1, 1000).optional(),
  /** The number of members in an ensemble or hybrid background. The default is 20. */
  members: wholeNumber(2, 256).optional(),
  /** The ensemble's share of a hybrid covariance, from 0 to 1. The default is 0.5. */
  ensembleWeight: share().optional(),
  /**
   * The factor that multiplies the anomalies of an ensemble or hybrid background after each analysis. The
   * default is 1.04, or 1 if there is model error.
   */
  inflation: z.number({ error: "a factor from 1 to 10" }).min(1).max(10).optional(),
};

export type BackgroundSettings = z.output<z.ZodObject<typeof BACKGROUND_SETTINGS>>;

export interface BackgroundPlan {
  /** The settings, with their defaults filled in. */
  readonly settings: BackgroundSettings;
  /**
   * The static part of the covariance, which a pure ensemble background lacks. In a hybrid, `scale` already
   * includes the static part's weight.
   */
  readonly part?: { readonly scale: number } & (
    | { readonly kind: "climatology"; readonly rank: number; readonly radius?: number }
    | {
        readonly kind: "spectral";
        readonly correlation: Correlation;
        readonly deviations?: Deviations;
        readonly balance?: readonly number[];
      }
  );
  readonly needsInverse: boolean;
  readonly needsClimatology: boolean;
}

/**
 * Unless `applies` is true, refuses any of `keys` that the user set, since it would be ignored. `what` says
 * in the message where the setting does apply.
 */
export function refuseUnless(applies: boolean, given: Mapping, keys: readonly string[], what: string): void {
  const stray = keys.find((key) => given[key] !== undefined && given[key] !== false);
  if (!applies && stray)
    throw new InputError(`method.${stray} applies only to ${what}. Leave it out.`, `method.${stray}`);
}

/** `inverseFor` names what needs the covariance's inverse, if anything does. */
export function planBackground(
  model: Model,
  given: BackgroundSettings,
  { snapshots }: Circumstances,
  { defaultScale, inverseFor }: { defaultScale: number; inverseFor?: string },
): BackgroundPlan {
  const { grid } = partsOf(model);
  const isShaped = (["length", "backgroundStd", "nugget", "balance"] as const).some((key) => given[key]);
  const lacksInverse = snapshots <= model.degreesOfFreedom || given.radius !== undefined;
  const implied = given.smoothness
    ? "matern"
    : isShaped || (inverseFor && lacksInverse)
      ? "gaussian"
      : "climatology";
  const { background = implied, radius } = given;
  const hasEnsemble = background === "ensemble" || background === "hybrid";
  const kind = background === "hybrid" ? implied : background;
  const isSpectral = kind === "gaussian" || kind === "matern";
  refuseUnless(
    isSpectral,
    { ...given, nugget: given.nugget || undefined },
    ["length", "nugget"],
    "a gaussian or matern background",
  );
  refuseUnless(
    isSpectral || kind === "white",
    given,
    ["backgroundStd", "balance"],
    "a gaussian, matern or white background",
  );
  refuseUnless(kind !== "white", given, ["radius"], "a background with correlations");
  refuseUnless(kind === "matern", given, ["smoothness"], "a matern background");
  refuseUnless(hasEnsemble, given, ["members", "inflation"], "an ensemble or hybrid background");
  refuseUnless(background === "hybrid", given, ["ensembleWeight"], "a hybrid background");
  refuseUnless(
    kind !== "ensemble",
    given,
    ["backgroundScale"],
    "a static background; an ensemble takes method.inflation",
  );
  refuseUnless(Boolean(given.balance), given, ["balanceLead"], "method.balance");
  if (radius !== undefined) requirePositions(modelLayout(model).variables, "method.radius");
  if (inverseFor && (hasEnsemble || (kind === "climatology" && lacksInverse))) {
    const why =
      hasEnsemble || radius
        ? "an ensemble's or a localized one has none"
        : `${snapshots} snapshots cannot span ${model.degreesOfFreedom} unknowns`;
    throw new InputError(
      `${inverseFor} needs the background covariance's inverse, and ${why}. Set method.background to gaussian or matern.`,
    );
  }
  const { backgroundStd, balance } = given;
  if (isMapping(backgroundStd)) requireDeviations(backgroundStd, model.fields, "method.backgroundStd");
  const ownRadius = hasEnsemble ? undefined : radius;
  if (isSpectral && !ownRadius && given.length === undefined)
    requireGrid(model, "The default of method.length", "Give a length, in the units of their positions.");
  const settings: BackgroundSettings = {
    ...given,
    background,
    ...(kind !== "ensemble" && {
      backgroundScale: given.backgroundScale ?? (backgroundStd ? 1 : defaultScale),
    }),
    ...(isSpectral &&
      !ownRadius && {
        length: given.length ?? cellLength(model) * Math.max(1, grid.x.size / 32, grid.y.size / 32),
      }),
    ...(kind === "matern" && { smoothness: given.smoothness ?? 1.5 }),
    ...(isSpectral && inverseFor && { nugget: given.nugget ?? 0.01 }),
    ...(balance && { balanceLead: given.balanceLead ?? 2 }),
    ...(hasEnsemble && { members: given.members ?? 20 }),
    ...(background === "hybrid" && { ensembleWeight: given.ensembleWeight ?? 0.5 }),
  };
  const { length, smoothness, nugget, backgroundScale = 0, ensembleWeight = 0 } = settings;
  const scale = backgroundScale * (1 - ensembleWeight);
  const part: BackgroundPlan["part"] =
    isSpectral || kind === "white"
      ? {
          kind: "spectral",
          scale,
          correlation: { length, smoothness, nugget: isSpectral ? nugget : 1, radius: ownRadius },
          deviations: backgroundStd,
          balance: balance ? balanceOrder(model, balance) : undefined,
        }
      : {
          kind: "climatology",
          scale,
          rank: Math.min(snapshots - 1, model.degreesOfFreedom),
          radius: ownRadius,
        };
  return {
    settings,
    part: kind === "ensemble" ? undefined : part,
    needsInverse: inverseFor !== undefined,
    needsClimatology: kind !== "ensemble" && (!backgroundStd || Boolean(balance)),
  };
}

/** Checks that every name in `deviations` is a variable, and that every `needed` variable has an entry. */
export function requireDeviations(
  deviations: Mapping,
  variables: readonly string[],
  setting: string,
  needed = variables,
): void {
  const known = Object.fromEntries(variables.map((name) => [name, true]));
  for (const name of Object.keys(deviations)) choose(known, name, `${setting} entry`);
  const missing = needed.find((name) => !Object.hasOwn(deviations, name));
  if (missing !== undefined)
    throw new InputError(`${setting} has no entry for ${JSON.stringify(missing)}. Add one.`);
}

function balanceOrder({ fields }: Model, balance: true | readonly string[]): number[] {
  const indices = Object.fromEntries(fields.map((name, index) => [name, index]));
  const order = [...new Set(balance === true ? fields : balance)].map((name) =>
    choose(indices, name, "method.balance entry"),
  );
  if (order.length > 1) return order;
  throw new InputError(
    `method.balance needs two fields or more, and ${fields.length > 1 ? "names" : "the model has"} one. Leave it out.`,
  );
}
