/** The settings of an offline analysis. The catalogue supplies the methods, and each method its own keys. */

import { z } from "zod";
import { SEED } from "../linalg/random.ts";
import type { OfflineName, OfflineShape } from "../methods/catalogue.ts";
import { OFFLINE_METHODS } from "../methods/catalogue.ts";
import type { OfflineMethod, SettingsOf, Spelling } from "../methods/core/offline.ts";
import { distancePerKind } from "../observations/per-kind.ts";
import { SCREENING } from "../observations/screening.ts";
import { InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { parseSettings } from "../support/settings.ts";
import { BOUNDS } from "./bounds.ts";
import { OFFER_SETTINGS } from "./offering.ts";
import { TRANSFORMS } from "./transforms.ts";

const COMMON_SETTINGS = {
  /** Seeds the perturbed observations, the random rotation and the withholding. The default is 1. */
  seed: SEED,
  ...SCREENING,
  ...OFFER_SETTINGS,
  /**
   * The share of the observations to keep back from the analysis, which is then scored against them. All those at
   * one horizontal place are kept back together.
   */
  withhold: z.number({ error: "a share from 0 up to, but not including, 1" }).min(0).lt(1).optional(),
  /**
   * The side of the boxes within which the observations of one variable, kind and level are replaced by their mean.
   * A mapping gives a side for each kind or variable. By default nothing is averaged.
   */
  superobservations: distancePerKind("{sst: 50}").optional(),
  /**
   * The unit of every horizontal distance: "cells", "coordinates" for the numbers of the grid's own coordinates, or a
   * unit such as "m" or "degrees". The default is km on the sphere, and otherwise cells if all grids have the same.
   */
  radiusUnit: z.string({ error: '"cells", "coordinates", or a unit such as "m"' }).min(1).max(40).optional(),
  /**
   * The least and the greatest value of each variable, as in {"ice": [0, 1], "chl": [0, null]}. Analysed values beyond
   * them are moved onto them.
   */
  bounds: BOUNDS.optional(),
  /**
   * The variables to analyse through their logarithm or their logit, as in {"chl": "log", "ice": "logit"}. A margin may
   * follow, as in "log:0.01", and values closer than that to a bound count as lying that far from it.
   */
  transform: TRANSFORMS.optional(),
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

export function parseAnalysis(given: unknown, spell: Spelling): AnalysisSettings & Mapping {
  const settings: AnalysisSettings & Mapping = parseSettings(ANALYSIS_SETTINGS, given, spell);
  const { method } = settings;
  const offline = OFFLINE_METHODS[method];
  for (const [key, schema] of Object.entries<z.ZodType>(METHOD_SETTINGS)) {
    if (key in offline.settings) continue;
    // Another method's setting does no harm while it is off or at its default.
    if (![undefined, false, schema.parse(undefined)].includes(settings[key])) {
      const owners = namesOfMethods((other) => key in other.settings && !other.refuses?.includes(key));
      throw new InputError(
        `${spell(key)} is for ${owners.join(", ")}, and not for ${method}. Leave it out.`,
        spell(key),
      );
    }
    delete settings[key];
  }
  if (settings.precomputed && offline.takes !== "ensemble")
    throw new InputError(
      `${spell("precomputed")} is for ${namesOfMethods(({ takes }) => takes === "ensemble").join(", ")}, and not for ${method}. Leave it out.`,
      spell("precomputed"),
    );
  offline.check?.(settings, spell);
  return settings;
}
