/**
 * Ensemble optimal interpolation (Evensen, 2003; Oke et al., 2002). One state is forecast, and a static ensemble
 * gives the covariance of its errors. That ensemble is centred on the state and analysed by the ETKF, or with a
 * radius by the LETKF. Only the new mean is kept, and the analysed anomalies serve to report the spread.
 */

import { z } from "zod";
import { MOST_LOCAL_MEMBERS } from "../../batched/local-problem.ts";
import { modelLayout } from "../../observations/layout.ts";
import { requirePositions } from "../../observations/localization.ts";
import { InputError } from "../../support/errors.ts";
import { positiveNumber, wholeNumber } from "../../support/settings.ts";
import { defineMethod } from "../core/method.ts";
import { MODEL_ERROR, OPTIONAL_RADIUS } from "../core/settings.ts";
import { checkReachSettings, horizontalRadius, REACH_SETTINGS } from "../ensemble/offline/settings.ts";
import { checkLocalization, checkMembers, UPDATE_SETTINGS } from "../ensemble/settings.ts";
import { enoiFilter } from "./enoi-cycle.ts";
import { prepareEnoi } from "./enoi-offline.ts";

const KIND = { name: "enoi", localization: "optional" } as const;

const ANALYSIS_SETTINGS = {
  /**
   * The distance beyond which an observation has no weight, in grid cells, or in km on the sphere. A mapping gives
   * one for each kind of observation or variable, with "default" for the rest. Without it the analysis is global.
   */
  radius: OPTIONAL_RADIUS,
  /** How an observation's weight falls off towards the radius. The default is "gaspari-cohn". */
  taper: UPDATE_SETTINGS.taper,
  /**
   * The factor that multiplies the static ensemble's covariance. The default is 1. The states of a long run differ
   * far more than a forecast errs, so they usually need much less.
   */
  backgroundScale: positiveNumber().optional(),
};

export const enoi = defineMethod({
  name: "enoi",
  settings: z.strictObject({
    /**
     * Where the static ensemble comes from: the model's "climatology", which is the default, or the states of the
     * run's "initial".
     */
    background: z.enum(["climatology", "initial"]).default("climatology"),
    /**
     * The number of members in the static ensemble. By default there are enough to hold the climatology's whole
     * covariance, but at most 256 with a radius. Fewer hold its leading directions. With `background: "initial"`
     * it must be the number of those states.
     */
    members: wholeNumber(2, 2 ** 31).optional(),
    ...ANALYSIS_SETTINGS,
    ...MODEL_ERROR,
  }),
  plan(model, given, { snapshots }) {
    const { background, radius, taper = "gaspari-cohn", backgroundScale = 1 } = given;
    checkLocalization(KIND, given, (key) => `method.${key}`);
    if (radius !== undefined) requirePositions(modelLayout(model).variables, "method.radius");
    if (background === "initial" && given.members === undefined)
      throw new InputError(
        "method.members is missing. With method.background: initial, give the number of states in initial.",
        "method.members",
      );
    const whole = Math.min(snapshots, model.degreesOfFreedom + 1);
    const { members = radius === undefined ? whole : Math.min(whole, MOST_LOCAL_MEMBERS) } = given;
    checkMembers(members, radius, `method.members is ${members}`);
    const settings = { ...given, members, backgroundScale, ...(radius === undefined ? {} : { taper }) };
    return {
      settings,
      width: members,
      integrations: 1,
      needsClimatology: background === "climatology",
      create: (context) => enoiFilter(context, { ...settings, taper }),
    };
  },
  offline: {
    takes: "both",
    settings: { ...ANALYSIS_SETTINGS, ...REACH_SETTINGS },
    check(settings, spell) {
      checkReachSettings(KIND, settings, spell);
      checkLocalization(KIND, { ...settings, radius: horizontalRadius(settings) }, spell);
    },
    prepare: prepareEnoi,
  },
});
