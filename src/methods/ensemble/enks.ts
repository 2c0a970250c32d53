import { wholeNumber } from "../../support/settings.ts";
import { defineMethod } from "../core/method.ts";
import { ETKF } from "./etkf.ts";
import { ENSEMBLE_SETTINGS, planEnsembleFilter } from "./method.ts";

/**
 * The ensemble Kalman smoother (Evensen and van Leeuwen, 2000) with a fixed lag. It is the ETKF, or with a
 * radius the LETKF, whose every analysis is applied to the ensembles of the last few cycles as well.
 */
export const enks = defineMethod({
  name: "enks",
  settings: ENSEMBLE_SETTINGS.extend({
    /** How many past cycles each analysis also updates. */
    lag: wholeNumber(1, 100).default(4),
  }),
  plan: (model, given, circumstances) =>
    planEnsembleFilter({ name: "enks", scheme: ETKF, localization: "optional" }, model, given, circumstances),
});
