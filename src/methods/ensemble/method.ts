import { z } from "zod";
import { type Model, partsOf } from "../../dynamics/model.ts";
import { modelLayout } from "../../observations/layout.ts";
import { requirePositions } from "../../observations/localization.ts";
import { nodeCount } from "../../stencil/grid.ts";
import { wholeNumber } from "../../support/settings.ts";
import type { Circumstances, Method } from "../core/filter.ts";
import { FILTER_SETTINGS } from "../core/settings.ts";
import { ensembleFilter } from "./cycle.ts";
import { checkUpdate, SCHEMES, UPDATE_SETTINGS } from "./settings.ts";

export const ENSEMBLE_SETTINGS = z.strictObject({
  members: wholeNumber(2, 2 ** 31),
  ...FILTER_SETTINGS,
  ...UPDATE_SETTINGS,
});

export const SMOOTHER_SETTINGS = ENSEMBLE_SETTINGS.extend({
  /** How many past cycles each analysis also updates. */
  lag: wholeNumber(1, 100).default(4),
});

type Settings = z.output<typeof ENSEMBLE_SETTINGS> & { readonly lag?: number };

/** Sakov and Oke's tuned radii hold three to four observations for each member. */
const OBSERVATIONS_PER_MEMBER = 3;

/** The smoother, "enks", is the ETKF, or with a radius the LETKF, applied to the past as well. */
export function ensembleMethod(
  name: keyof typeof SCHEMES | "enks",
): (model: Model, settings: Settings, circumstances: Circumstances) => Method {
  const scheme = SCHEMES[name === "enks" ? "etkf" : name];
  return (model, given, { observations }) => {
    const { members, lag = 0, modelError, relaxation, priorInflation } = given;
    const radius =
      given.radius ??
      (name === "letkf"
        ? radiusHolding(model, (OBSERVATIONS_PER_MEMBER * members) / observations)
        : undefined);
    checkUpdate({ ...given, name, radius }, (key) => `method.${key}`, `method.members is ${members}`);
    if (radius !== undefined) requirePositions(modelLayout(model).variables, "method.radius");
    const isRestoredOtherwise = modelError || relaxation || (priorInflation ?? 1) !== 1;
    const { inflation = isRestoredOtherwise ? 1 : scheme.inflation, taper = "gaspari-cohn" } = given;
    const settings = { ...given, inflation, ...(radius === undefined ? {} : { radius, taper }) };
    return {
      settings,
      width: members,
      followsErrorLaws: true,
      create: (context) => ensembleFilter(context, scheme, { ...settings, taper, lag }),
    };
  };
}

/** The radius of a neighbourhood that covers this share of the grid. Past half the grid it would hardly localize. */
function radiusHolding(model: Model, share: number): number {
  const { grid } = partsOf(model);
  const nodes = share * nodeCount(grid);
  const radius = grid.dimensions === 2 ? Math.sqrt(nodes / Math.PI) : nodes / 2;
  return Number(Math.max(2, Math.min(radius, Math.max(grid.x.size, grid.y.size) / 2)).toPrecision(3));
}
