import { sum } from "../../support/arrays.ts";
import { BACKGROUND_REMEDY } from "../background/advice.ts";
import type { Minimization } from "../core/diagnostics.ts";
import type { Spelling } from "../core/offline.ts";
import { isTimeParallel } from "./form.ts";
import type { VariationalPlan } from "./plan.ts";

type Outcome = Minimization["outcome"];

/** Words a warning for each way in which minimizations failed to converge. */
export function minimizationWarnings(
  counts: Readonly<Partial<Record<Outcome, number>>>,
  { form, coarse, window }: Pick<VariationalPlan, "form" | "coarse" | "window">,
  spell: Spelling = (key) => `method.${key}`,
): string[] {
  const { converged = 0, unconverged = 0, stalled = 0, rounded = 0 } = counts;
  const all = sum([converged, unconverged, stalled, rounded]);
  const shorter = window > 1 ? `, or shorten ${spell("window")}` : "";
  const longer = isTimeParallel(form)
    ? `Raise ${spell("outerLoops")} or ${spell("mostIterations")}${form.approximation === "model" ? "" : `, set ${spell("approximation")} to model`}, or use the forcing form`
    : `Raise ${spell("iterations")} or ${spell("outerLoops")}${shorter}`;
  const causes = coarse
    ? `The coarse model's gradient no longer led downhill: make ${spell("innerModel")} finer${shorter}`
    : isTimeParallel(form)
      ? longer
      : `The problem is too nonlinear for its linearization, or rounding hides the fall: raise the errors of very precise observations${shorter}, or use \`precision: "f64"\``;
  const faults: [number, string, string][] = [
    [unconverged, "did not converge", longer],
    [stalled, "stalled", causes],
    [
      rounded,
      `asked more of the ${form.kind} form than float32 can carry`,
      'It takes differences of whole states: use the forcing form, or `precision: "f64"`',
    ],
  ];
  return faults.flatMap(([count, fault, remedy]) =>
    count > 0
      ? `${all > 1 ? `${count} of ${all} minimizations` : "The minimization"} ${fault}, and the best iterate was kept. ${remedy}.`
      : [],
  );
}

/** `failures` is the number of windows after which B should have been adapted and could not be. */
export function adaptationWarnings(failures: number): string[] {
  if (failures === 0) return [];
  return [
    `After ${failures} of its analyses the Hessian vectors gave no positive definite covariance, and the next took the static one. Lower method.rank, or raise method.vectorIterations.`,
  ];
}

export function remedyFor({ shift, spread }: VariationalPlan): string {
  return shift > 1 && spread.kind !== "samples"
    ? "With method.variances none the spread does not grow between minimizations, so set it to randomization to be sure. Then raise method.backgroundScale"
    : BACKGROUND_REMEDY;
}
