import { InputError } from "../../support/errors.ts";
import { defineMethod } from "../core/method.ts";
import { variationalMethod } from "./method.ts";
import type { Outline } from "./plan.ts";
import { planVariational } from "./plan.ts";
import { FOUR_D_SETTINGS } from "./settings.ts";

/**
 * 4D-Var fits the model's trajectory to all the observations in a window of cycles. The strong constraint
 * follows Courtier et al. (1994), and the three forms of the weak constraint follow Gratton et al. (2017).
 */
export const fourDVar = defineMethod({
  name: "4dvar",
  settings: FOUR_D_SETTINGS,
  plan(model, given, circumstances) {
    const {
      shift = 1,
      window = shift,
      constraint = given.form || given.modelError ? "weak" : "strong",
    } = given;
    if (shift > window)
      throw new InputError(
        `method.shift is ${shift} and method.window is ${window}, which would pass over observations. Lower the shift.`,
      );
    if (constraint === "weak" && window % shift !== 0)
      throw new InputError(
        `method.window is ${window} and method.shift is ${shift}, and a weak window must start where an earlier one ended. Make it a multiple of the shift.`,
      );
    const form = constraint === "weak" ? (given.form ?? "forcing") : "strong";
    const outline: Outline = { window, shift, form, shown: { window, shift, constraint } };
    return variationalMethod(planVariational(outline, model, given, circumstances));
  },
});
