import { z } from "zod";
import { MOST_LOCAL_MEMBERS, type Taper } from "../../batched/local-problem.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { type Radius, TAPER } from "../../observations/localization.ts";
import { InputError } from "../../support/errors.ts";
import { flag } from "../../support/settings.ts";
import { INFLATION, INFLATION_FACTOR, type Inflation } from "../core/inflation.ts";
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
   * estimated from the innovations and applied before the analysis. The default is 1, but in a run with no
   * model error, relaxation or prior inflation it is 1.04, or 1.08 for enkf.
   */
  inflation: INFLATION.optional(),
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
  readonly inflation: Inflation;
  readonly priorInflation?: number;
  readonly relaxation?: number;
  readonly rotate: boolean;
}

export function checkLocalization(
  { name, localization }: EnsembleKind,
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

/** `claim` is the start of a sentence that says how many members there are. */
export function checkMembers(members: number, radius: Radius | undefined, claim: string): void {
  requireDenseSize(members, claim, "Use fewer.");
  if (radius !== undefined && members > MOST_LOCAL_MEMBERS) {
    throw new InputError(
      `${claim}, and a local analysis takes at most ${MOST_LOCAL_MEMBERS}. Use fewer, or a global filter.`,
    );
  }
}
