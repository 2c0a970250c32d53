import { z } from "zod";
import { MOST_LOCAL_MEMBERS, type Taper } from "../../batched/local-problem.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { type Radius, TAPER } from "../../observations/localization.ts";
import { InputError } from "../../support/errors.ts";
import { flag } from "../../support/settings.ts";
import {
  ENSEMBLE_INFLATION,
  type EnsembleInflation,
  INFLATION_FACTOR,
  isEstimated,
  LARGEST_FACTOR,
} from "../core/inflation.ts";
import type { Spelling } from "../core/offline.ts";
import { OPTIONAL_RADIUS } from "../core/settings.ts";
import type { EnsembleKind } from "./scheme.ts";

/** The settings of one ensemble analysis, whether in a run or offline. */
export const UPDATE_SETTINGS = {
  /**
   * The distance beyond which an observation has no weight, in grid cells, or in km on the sphere. A mapping
   * gives one for each kind of observation or variable, with "default" for the rest. Without a radius the
   * analysis is global, except that letkf needs one offline, and in a run chooses one that holds about three
   * observations for each member. etkf takes none.
   */
  radius: OPTIONAL_RADIUS,
  /** How an observation's weight falls off towards the radius. The default is "gaspari-cohn". */
  taper: TAPER.optional(),
  /**
   * The factor that multiplies the anomalies after each analysis. With "adaptive", a factor from 1 to 3 is
   * estimated from the innovations and applied before the analysis. With "adaptive-field", which needs a
   * radius, each place estimates its own from the innovations in reach. The default is 1, but in a run with no
   * model error, relaxation or prior inflation it is 1.04, or 1.08 for enkf.
   */
  inflation: ENSEMBLE_INFLATION.optional(),
  /**
   * The factor from which an estimated inflation starts. The default is 1, but for "adaptive" in a run with no
   * model error it is 1.04, or 1.08 for enkf.
   */
  inflationStart: z
    .number({ error: `a number from 1 to ${LARGEST_FACTOR}` })
    .min(1)
    .max(LARGEST_FACTOR)
    .optional(),
  /**
   * How fast an estimated inflation adapts: the standard deviation by which the square of its factor is taken to
   * drift in a cycle. With 0 it stays as it starts. The default is 0.1, but 1 for "adaptive" in an offline
   * analysis that is given no earlier state.
   */
  inflationDrift: z.number({ error: "a number from 0 to 10" }).min(0).max(10).optional(),
  /** The factor that multiplies the anomalies before each analysis. The default is 1. */
  priorInflation: INFLATION_FACTOR.optional(),
  /**
   * The share of the spread removed by an analysis that is given back to each element (Whitaker and Hamill,
   * 2012). The default is 0.
   */
  relaxation: z.number({ error: "a number from 0 to 1.5" }).min(0).max(1.5).optional(),
  /** Whether to mix the members at random after each analysis, keeping their mean and covariance. */
  rotate: flag().default(false),
};

export interface UpdateSettings {
  readonly radius?: Radius;
  readonly taper: Taper;
  readonly inflation: EnsembleInflation;
  readonly inflationStart?: number;
  readonly inflationDrift?: number;
  readonly priorInflation?: number;
  readonly relaxation?: number;
  readonly rotate: boolean;
}

export function checkLocalization(
  { name, localization }: Pick<EnsembleKind, "name" | "localization">,
  { radius, taper }: { radius?: Radius; taper?: Taper },
  spell: Spelling,
): void {
  if (typeof localization === "object" && (radius !== undefined || taper !== undefined)) {
    throw new InputError(
      `${name} is a global filter, and takes no ${spell(radius === undefined ? "taper" : "radius")}. Its local form is ${localization.leftTo}.`,
    );
  }
  if (radius === undefined && (taper !== undefined || localization === "always")) {
    throw new InputError(
      `${taper ? spell("taper") : name} needs ${spell("radius")}: the distance beyond which an observation has no weight.`,
    );
  }
}

export function checkInflation(
  { name, localization }: EnsembleKind,
  settings: Partial<UpdateSettings>,
  spell: Spelling,
): void {
  const { inflation, radius } = settings;
  if (inflation === "adaptive-field" && radius === undefined) {
    const remedy =
      typeof localization === "object" ? `Use ${localization.leftTo}` : `Give ${spell("radius")}`;
    throw new InputError(
      `${spell("inflation")} adaptive-field estimates each factor from the observations in reach, and this ${name} is global. ` +
        `${remedy}, or choose adaptive, which is one factor for the whole state.`,
      spell("inflation"),
    );
  }
  const stray = (["inflationStart", "inflationDrift"] as const).find((key) => settings[key] !== undefined);
  if (stray && !isEstimated(inflation))
    throw new InputError(
      `${spell(stray)} applies only to an estimated inflation. Set ${spell("inflation")} to adaptive or adaptive-field, or leave it out.`,
      spell(stray),
    );
}

/** `claim` is the start of a sentence that says how many members there are. */
export function checkMembers(members: number, radius: Radius | undefined, claim: string): void {
  requireDenseSize(members, claim, "Use fewer.");
  if (radius !== undefined && members > MOST_LOCAL_MEMBERS) {
    throw new InputError(
      `${claim}, and a local analysis takes at most ${MOST_LOCAL_MEMBERS}. Use fewer, or a global filter.`,
    );
  }
}
