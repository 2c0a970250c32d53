import { z } from "zod";
import { type Model, partsOf, requireGrid } from "../../dynamics/model.ts";
import { cellLength, modelLayout } from "../../observations/layout.ts";
import { requirePositions } from "../../observations/localization.ts";
import { nodesPerLevel } from "../../stencil/grid.ts";
import { InputError } from "../../support/errors.ts";
import { wholeNumber } from "../../support/settings.ts";
import type { Circumstances, Method, MethodDefinition } from "../core/method.ts";
import { FILTER_SETTINGS } from "../core/settings.ts";
import { ensembleFilter } from "./cycle.ts";
import { offlineEnsemble } from "./offline/analyser.ts";
import type { EnsembleKind } from "./scheme.ts";
import { checkInflation, checkLocalization, checkMembers, UPDATE_SETTINGS } from "./settings.ts";

export const ENSEMBLE_SETTINGS = z.strictObject({
  /** The number of members in the ensemble. */
  members: wholeNumber(2, 2 ** 31),
  ...FILTER_SETTINGS,
  ...UPDATE_SETTINGS,
  /**
   * In a model with levels: the number of levels beyond which an observation has no weight. It needs a horizontal
   * radius, and shrinks with it for a kind of observation that has a smaller one. By default a column is analysed whole.
   */
  verticalRadius: z.number({ error: "a number of levels from 0.01 to 10000" }).min(0.01).max(1e4).optional(),
});

type Settings = z.output<typeof ENSEMBLE_SETTINGS> & { readonly lag?: number };

/**
 * Sets the default radius. The radii that Sakov and Oke (2008) tuned hold three to four observations for each
 * member.
 */
const OBSERVATIONS_PER_MEMBER = 3;

/** Makes a whole method, for runs and for offline analyses, from the mathematics of one ensemble update. */
export function ensembleMethod<const Name extends string>(
  kind: EnsembleKind<Name>,
): MethodDefinition<Name, typeof ENSEMBLE_SETTINGS, typeof UPDATE_SETTINGS> {
  return {
    name: kind.name,
    settings: ENSEMBLE_SETTINGS,
    plan: (model, given, circumstances) => planEnsembleFilter(kind, model, given, circumstances),
    offline: offlineEnsemble(kind),
  };
}

export function planEnsembleFilter(
  kind: EnsembleKind,
  model: Model,
  given: Settings,
  { observations }: Circumstances,
): Method {
  const { scheme, localization } = kind;
  const { members, lag = 0, modelError, relaxation, priorInflation } = given;
  const radius =
    given.radius ??
    (localization === "always"
      ? radiusHolding(model, (OBSERVATIONS_PER_MEMBER * members) / observations)
      : undefined);
  checkLocalization(kind, { ...given, radius }, (key) => `method.${key}`);
  checkInflation(kind, { ...given, radius }, (key) => `method.${key}`);
  checkMembers(members, radius, `method.members is ${members}`);
  if (radius !== undefined) requirePositions(modelLayout(model).variables, "method.radius");
  if (given.verticalRadius !== undefined && (radius === undefined || !partsOf(model).grid.z))
    throw new InputError(
      radius === undefined
        ? "method.verticalRadius needs a local filter. Use letkf, or give method.radius."
        : `method.verticalRadius needs a model with levels, and ${model.name} has none. Leave it out.`,
    );
  const isRestoredOtherwise = modelError || relaxation || (priorInflation ?? 1) !== 1;
  const { inflation = isRestoredOtherwise ? 1 : scheme.inflation, taper = "gaspari-cohn" } = given;
  const settings = { ...given, inflation, ...(radius === undefined ? {} : { radius, taper }) };
  return {
    settings,
    width: members,
    followsErrorLaws: true,
    create: (context) => ensembleFilter(context, scheme, { ...settings, taper, lag }),
  };
}

/**
 * Returns the radius of a neighbourhood that covers this share of the grid. It is capped at half the grid's
 * width, beyond which it would hardly localize.
 */
function radiusHolding(model: Model, share: number): number {
  requireGrid(model, "The default of method.radius", "Give a radius, in the units of their positions.");
  const { grid } = partsOf(model);
  const nodes = share * nodesPerLevel(grid);
  const radius = grid.dimensions === 2 ? Math.sqrt(nodes / Math.PI) : nodes / 2;
  return Number(
    (cellLength(model) * Math.max(2, Math.min(radius, Math.max(grid.x.size, grid.y.size) / 2))).toPrecision(
      3,
    ),
  );
}
