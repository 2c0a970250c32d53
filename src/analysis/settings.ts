/** The settings of a single analysis: those of the ensemble filters, and those of the methods that need one state. */
import { z } from "zod";
import { SEED } from "../linalg/random.ts";
import { CORRELATION_SETTINGS } from "../methods/background/settings.ts";
import { SCHEMES, UPDATE_SETTINGS } from "../methods/ensemble/settings.ts";
import { CORRECTION_SETTINGS } from "../methods/interpolation/cressman.ts";
import { NEIGHBOUR_SETTINGS } from "../methods/interpolation/interpolation-methods.ts";
import { MINIMIZER_SETTINGS } from "../methods/variational/settings.ts";
import { OPERATORS } from "../observations/observations.ts";
import { SCREENING } from "../observations/screening.ts";
import { InputError } from "../support/errors.ts";
import { numbers, parseSettings } from "../support/settings.ts";

const ENSEMBLE_METHODS = Object.keys(SCHEMES) as (keyof typeof SCHEMES)[];
const BACKGROUND_METHODS = ["3dvar", "oi", "cressman"] as const;

export const ANALYSIS_SETTINGS = z.strictObject({
  method: z.enum([...ENSEMBLE_METHODS, ...BACKGROUND_METHODS]),
  ...UPDATE_SETTINGS,
  ...CORRELATION_SETTINGS,
  ...MINIMIZER_SETTINGS,
  ...NEIGHBOUR_SETTINGS,
  ...CORRECTION_SETTINGS,
  seed: SEED,
  ...SCREENING,
  /** Numbers in the table that stand for a missing value, besides the usual ones. */
  fillValues: numbers().optional(),
  operators: OPERATORS.optional(),
});

export type AnalysisSettings = z.output<typeof ANALYSIS_SETTINGS>;

/** The methods that each group of settings is for. */
const USES: readonly (readonly [keys: readonly string[], methods: readonly string[]])[] = [
  [Object.keys(UPDATE_SETTINGS).filter((key) => key !== "radius"), ENSEMBLE_METHODS],
  [["backgroundStd"], BACKGROUND_METHODS],
  [
    ["length", "smoothness"],
    ["3dvar", "oi"],
  ],
  [Object.keys(MINIMIZER_SETTINGS), ["3dvar"]],
  [Object.keys(NEIGHBOUR_SETTINGS), ["oi"]],
  [Object.keys(CORRECTION_SETTINGS), ["cressman"]],
];

export function needsOneState({ method }: Pick<AnalysisSettings, "method">): boolean {
  return (BACKGROUND_METHODS as readonly string[]).includes(method);
}

/** How `readEnsemble` is to take a file with no sign of members. */
export function singleness(settings: Pick<AnalysisSettings, "method">): "unless members" | undefined {
  return needsOneState(settings) ? "unless members" : undefined;
}

/** `spell` turns a setting's name into the one that the user typed. */
export function parseAnalysis(given: unknown, spell: (key: string) => string): AnalysisSettings {
  const settings = parseSettings(ANALYSIS_SETTINGS, given, spell);
  const { method, radius, length, smoothness } = settings;
  for (const [keys, methods] of USES) {
    const stray = keys.find(
      (key) => ![undefined, false].includes(settings[key as keyof AnalysisSettings] as boolean),
    );
    if (stray && !methods.includes(method))
      throw new InputError(
        `${spell(stray)} is for ${methods.join(", ")}, and not for ${method}. Leave it out.`,
        spell(stray),
      );
  }
  if (!needsOneState(settings)) return settings;
  if (typeof radius === "object")
    throw new InputError(
      `${method} takes one ${spell("radius")} for all observations. Give a single distance.`,
    );
  if (smoothness && !length)
    throw new InputError(
      `${spell("smoothness")} shapes a correlation of some ${spell("length")}. Give that too.`,
    );
  if (radius === undefined && length === undefined) {
    const other =
      method === "cressman" ? "" : `, or ${spell("length")}, the scale of the background errors' correlation`;
    throw new InputError(
      `${method} needs ${spell("radius")}, the distance beyond which an observation has no weight${other}.`,
    );
  }
  return settings;
}
