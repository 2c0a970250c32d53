import { resolveNorm } from "../../dynamics/norm.ts";
import { requireRank } from "../../dynamics/states.ts";
import { defineMethod } from "../core/method.ts";
import { variationalMethod } from "./method.ts";
import type { Outline } from "./plan.ts";
import { planVariational } from "./plan.ts";
import { ECMWF_RRKF_SETTINGS } from "./settings.ts";

/**
 * The reduced-rank Kalman filter of ECMWF (Fisher, 1998). It propagates no covariance. It is strong 4D-Var
 * whose background covariance is changed, after each analysis, along the directions in which that analysis's
 * errors grow most.
 */
export const ecmwfRrkf = defineMethod({
  name: "ecmwf-rrkf",
  settings: ECMWF_RRKF_SETTINGS,
  plan(model, given, circumstances) {
    const { rank, window = 1, horizon = 1, vectorIterations = 8, norm = "euclidean" } = given;
    resolveNorm(model, norm, "method.norm");
    requireRank(model, rank, "method.rank");
    const outline: Outline = {
      window,
      shift: Math.max(window, 1),
      form: "strong",
      adaptation: { name: "ecmwf-rrkf", rank, horizon, iterations: vectorIterations, norm },
      shown: { window, horizon, vectorIterations, norm },
    };
    return variationalMethod(planVariational(outline, model, given, circumstances));
  },
});
