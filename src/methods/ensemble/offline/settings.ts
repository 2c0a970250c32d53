/** The settings with which an offline ensemble analysis localizes in depth and between variables. */
import { z } from "zod";
import type { Radius } from "../../../observations/localization.ts";
import { distancePerKind, perKind, UNBOUNDED } from "../../../observations/per-kind.ts";
import { InputError } from "../../../support/errors.ts";
import type { SettingsOf, Spelling } from "../../core/offline.ts";
import type { EnsembleKind } from "../scheme.ts";

export const REACH_SETTINGS = {
  /**
   * The vertical distance beyond which an observation has no weight. A mapping gives one for each kind of
   * observation or variable. Kinds that have none reach every level, which is also the default.
   */
  verticalRadius: distancePerKind("{sst: 3, argo: 6}").optional(),
  /**
   * The unit of the vertical radius: "levels", which is the default, a unit of length or of pressure such as "m" or
   * "hPa", or "scale-heights" for the logarithm of the air's pressure.
   */
  verticalUnit: z
    .string({ error: '"levels", "scale-heights", or a unit such as "m"' })
    .min(1)
    .max(40)
    .optional(),
  /**
   * The variables that each kind of observation may change, as in {"ice": ["ice"]}. By default it may change all of
   * them.
   */
  updates: perKind<readonly string[]>(
    (value) => Array.isArray(value) && value.every((name) => typeof name === "string"),
    { type: "array", items: { type: "string" } },
    "a list of variables for each kind of observation, as in {sst: [temp, salt]}",
  ).optional(),
};

export type ReachSettings = SettingsOf<typeof REACH_SETTINGS> & { readonly radius?: Radius };

export function checkReachSettings(
  { name, localization }: Pick<EnsembleKind, "name" | "localization">,
  settings: ReachSettings,
  spell: Spelling,
): void {
  const key = (["verticalRadius", "updates"] as const).find((own) => settings[own] !== undefined);
  if (key && typeof localization === "object")
    throw new InputError(
      `${name} is a global filter, and takes no ${spell(key)}. Its local form is ${localization.leftTo}.`,
    );
  if (settings.verticalUnit !== undefined && settings.verticalRadius === undefined)
    throw new InputError(
      `${spell("verticalUnit")} is the unit of ${spell("verticalRadius")}. Give that too, or leave it out.`,
      spell("verticalUnit"),
    );
}

/** Localizing in depth or between variables makes an analysis local, even if it reaches everywhere horizontally. */
export function horizontalRadius({ radius, verticalRadius, updates }: ReachSettings): Radius | undefined {
  return radius ?? (verticalRadius === undefined && updates === undefined ? undefined : UNBOUNDED);
}
