/** The settings of an offline analysis. The catalogue supplies the methods, and each method its own keys. */

import { z } from "zod";
import { FILL_VALUES } from "../io/tables/cells.ts";
import { SEED } from "../linalg/random.ts";
import type { OfflineName, OfflineShape } from "../methods/catalogue.ts";
import { OFFLINE_METHODS } from "../methods/catalogue.ts";
import type { OfflineMethod, SettingsOf, Spelling } from "../methods/core/offline.ts";
import { OPERATORS } from "../observations/observations.ts";
import { SCREENING } from "../observations/screening.ts";
import { InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { parseSettings } from "../support/settings.ts";

const COMMON_SETTINGS = {
  /** Seeds the perturbed observations and the random rotation. The default is 1. */
  seed: SEED,
  ...SCREENING,
  /** Numbers or words in the table that stand for a missing value, besides the usual ones. */
  fillValues: FILL_VALUES.optional(),
  /** Functions of the state that an observation can name as its variable. */
  operators: OPERATORS.optional(),
};

const METHOD_SETTINGS: OfflineShape = Object.assign(
  {},
  ...Object.values(OFFLINE_METHODS).map(({ settings }) => settings),
);

export const ANALYSIS_SETTINGS = z.strictObject({
  /** The name of the method. */
  method: z.enum(Object.keys(OFFLINE_METHODS) as OfflineName[]),
  ...METHOD_SETTINGS,
  ...COMMON_SETTINGS,
});

/**
 * The checked settings of an analysis. Besides the keys typed here, it holds those of the chosen method, and
 * of no other.
 */
export type AnalysisSettings = SettingsOf<typeof COMMON_SETTINGS> & { readonly method: string };

export function namesOfMethods(test: (method: OfflineMethod) => boolean): string[] {
  return Object.keys(OFFLINE_METHODS).filter((name) => test(OFFLINE_METHODS[name]));
}

export function needsOneState({ method }: Pick<AnalysisSettings, "method">): boolean {
  return OFFLINE_METHODS[method].takes === "state";
}

export function needsStaticEnsemble({ method }: Pick<AnalysisSettings, "method">): boolean {
  return OFFLINE_METHODS[method].takes === "both";
}

/** Tells `readEnsemble` how to take a file that shows no sign of members. */
export function singleness(settings: Pick<AnalysisSettings, "method">): "unless members" | undefined {
  return needsOneState(settings) ? "unless members" : undefined;
}

export function parseAnalysis(given: unknown, spell: Spelling): AnalysisSettings {
  const settings: AnalysisSettings & Mapping = parseSettings(ANALYSIS_SETTINGS, given, spell);
  const { method } = settings;
  const offline = OFFLINE_METHODS[method];
  for (const [key, schema] of Object.entries<z.ZodType>(METHOD_SETTINGS)) {
    if (key in offline.settings) continue;
    // Another method's setting does no harm while it is off or at its default.
    if (![undefined, false, schema.parse(undefined)].includes(settings[key])) {
      const owners = namesOfMethods((other) => key in other.settings).join(", ");
      throw new InputError(
        `${spell(key)} is for ${owners}, and not for ${method}. Leave it out.`,
        spell(key),
      );
    }
    delete settings[key];
  }
  offline.check?.(settings, spell);
  return settings;
}
