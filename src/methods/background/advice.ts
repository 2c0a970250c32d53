/** What the methods with a background covariance advise when a run goes wrong. */

import type { Subject } from "../../dynamics/forecaster.ts";

export const SINGLE_ESTIMATE: Subject = {
  name: () => "the estimate",
  advice:
    "If the truth is stable, the analysis may have pushed the estimate off the attractor: lower method.backgroundScale, or choose a smoother background.",
};

export const BACKGROUND_REMEDY =
  "Raise method.backgroundScale, set method.backgroundStd to the forecast's likely error, or choose another method.background";
