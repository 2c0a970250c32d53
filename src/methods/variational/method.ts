import type { Model } from "../../dynamics/model.ts";
import type { Circumstances, Method } from "../core/filter.ts";
import { variationalFilter } from "./cycle.ts";
import { type GivenSettings, planVariational } from "./settings.ts";

export function variationalMethod(
  name: "3dvar" | "4dvar" | "ecmwf-rrkf",
): (model: Model, settings: GivenSettings, circumstances: Circumstances) => Method {
  return (model, given, circumstances) => {
    const plan = planVariational(name, model, given, circumstances);
    const { settings, window, shift } = plan;
    const {
      iterations,
      mostIterations = iterations,
      outerLoops,
      members = 1,
      rank = 0,
      samples = 0,
      variances,
    } = settings;
    const { vectorIterations = 0, horizon = 0 } = settings;
    const solves = outerLoops * mostIterations + samples * (variances === "randomization" ? iterations : 1);
    return {
      settings,
      plan,
      width: members,
      integrations:
        members + (2 * Math.max(window, 1) * (solves + rank * vectorIterations * (12 + horizon))) / shift,
      needsClimatology: plan.background.needsClimatology,
      create: (context) => variationalFilter(context, plan),
    };
  };
}
