import type { Subject } from "../../dynamics/forecaster.ts";
import { sum } from "../../support/arrays.ts";
import type { Mapping } from "../../support/settings.ts";
import type { Minimization } from "../core/filter.ts";

export const SINGLE_ESTIMATE: Subject = {
  name: () => "the estimate",
  advice:
    "If the truth is stable, the analysis may have pushed the estimate off the attractor: lower method.backgroundScale, or choose a smoother background.",
};

export const BACKGROUND_REMEDY =
  "Raise method.backgroundScale, set method.backgroundStd to the forecast's likely error, or choose another method.background";

type Outcome = Minimization["outcome"];

/** What to tell a user of the minimizations that did not converge. `spell` turns a setting's name into the one they typed. */
export function minimizationWarnings(
  counts: Readonly<Partial<Record<Outcome, number>>>,
  { form, approximation, innerModel, window }: Mapping,
  spell: (key: string) => string = (key) => `method.${key}`,
): string[] {
  const { converged = 0, unconverged = 0, stalled = 0, rounded = 0 } = counts;
  const all = sum([converged, unconverged, stalled, rounded]);
  const shorter = Number(window) > 1 ? `, or shorten ${spell("window")}` : "";
  const longer = approximation
    ? `Raise ${spell("outerLoops")} or ${spell("mostIterations")}${approximation === "model" ? "" : `, set ${spell("approximation")} to model`}, or use the forcing form`
    : `Raise ${spell("iterations")} or ${spell("outerLoops")}${shorter}`;
  const causes = innerModel
    ? `The coarse model's gradient no longer led downhill: make ${spell("innerModel")} finer${shorter}`
    : approximation
      ? longer
      : `The problem is too nonlinear for its linearization, or rounding hides the fall: raise the errors of very precise observations${shorter}, or use --precision f64`;
  const faults: [number, string, string][] = [
    [unconverged, "did not converge", longer],
    [stalled, "stalled", causes],
    [
      rounded,
      `asked more of the ${form} form than float32 can carry`,
      "It takes differences of whole states: use the forcing form, or --precision f64",
    ],
  ];
  return faults.flatMap(([count, fault, remedy]) =>
    count > 0
      ? `${all > 1 ? `${count} of ${all} minimizations` : "The minimization"} ${fault}, and the best iterate was kept. ${remedy}.`
      : [],
  );
}
