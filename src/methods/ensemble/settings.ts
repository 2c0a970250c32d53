import { z } from "zod";
import { MOST_LOCAL_MEMBERS, type Taper } from "../../batched/local-problem.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { RADIUS, type Radius, TAPER } from "../../observations/localization.ts";
import { InputError } from "../../support/errors.ts";
import { flag } from "../../support/settings.ts";
import { INFLATION, INFLATION_FACTOR, type Inflation } from "../core/inflation.ts";
import { DENKF } from "./denkf.ts";
import { EAKF } from "./eakf.ts";
import { ENKF } from "./enkf.ts";
import { ETKF } from "./etkf.ts";

export const SCHEMES = { enkf: ENKF, denkf: DENKF, etkf: ETKF, eakf: EAKF, letkf: ETKF } as const;

/** What one analysis takes, in a run or on its own. */
export const UPDATE_SETTINGS = {
  /** The distance beyond which an observation has no weight. Without it the analysis is global. */
  radius: RADIUS.optional(),
  taper: TAPER.optional(),
  inflation: INFLATION.optional(),
  /** Multiplies the anomalies before each analysis. */
  priorInflation: INFLATION_FACTOR.optional(),
  /** The share of the spread that an analysis removed which is given back. */
  relaxation: z.number({ error: "a number from 0 to 1.5" }).min(0).max(1.5).optional(),
  /** Mix the members at random after each analysis, keeping their mean and covariance. */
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

/** `spell` turns a setting's name into the one that the user typed. `claim` says how many members there are. */
export function checkUpdate(
  { name, radius, taper, members }: { name: string; radius?: Radius; taper?: Taper; members: number },
  spell: (key: string) => string,
  claim: string,
): void {
  if (name === "etkf" && radius !== undefined) {
    throw new InputError(
      `etkf is a global filter, and takes no ${spell("radius")}. Its local form is letkf.`,
    );
  }
  if (radius === undefined && (taper !== undefined || name === "letkf")) {
    throw new InputError(
      `${taper ? spell("taper") : name} needs ${spell("radius")}: the distance beyond which an observation has no weight.`,
    );
  }
  requireDenseSize(members, claim, "Use fewer.");
  if (radius !== undefined && members > MOST_LOCAL_MEMBERS) {
    throw new InputError(
      `${claim}, and a local analysis takes at most ${MOST_LOCAL_MEMBERS}. Use fewer, or a global filter.`,
    );
  }
}
