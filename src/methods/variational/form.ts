/** The four ways of posing the minimization, and the settings that each accepts. */

import { InputError } from "../../support/errors.ts";
import type { Mapping } from "../../support/settings.ts";
import { refuseUnless } from "../background/settings.ts";
import type { IncrementalSettings } from "./forms/incremental.ts";
import type { SaddlePreconditioner } from "./forms/saddle-form.ts";
import type { ParallelSettings } from "./forms/state-form.ts";
import type { Approximation } from "./forms/time-parallel.ts";
import type { MinimizerSettings } from "./minimizers/settings.ts";
import { MOST_ITERATIONS } from "./minimizers/settings.ts";
import type { GivenSettings } from "./settings.ts";

/**
 * The model is assumed to be perfect, so the only unknown is the window's first state. 3D-Var has this form
 * too.
 */
interface StrongForm {
  readonly kind: "strong";
  readonly solver: IncrementalSettings;
}

/** What the forms of the weak constraint share. */
interface Weak {
  /** The correlation of the model errors. Without a length they are white. */
  readonly modelError: { readonly length?: number; readonly nugget?: number };
  readonly firstGuessNoise?: number;
}

/** The unknowns are the first state and each cycle's model error. */
interface ForcingForm extends Weak {
  readonly kind: "forcing";
  readonly solver: IncrementalSettings;
}

/** The unknowns are the states of all the cycles, which therefore run side by side. */
interface StateForm extends Weak {
  readonly kind: "state";
  readonly solver: ParallelSettings;
  readonly approximation: Approximation;
}

/** The unknowns are those states and the Lagrange multipliers of the constraints. */
interface SaddleForm extends Omit<StateForm, "kind"> {
  readonly kind: "saddle";
  readonly preconditioner: SaddlePreconditioner;
}

export type Form = StrongForm | ForcingForm | StateForm | SaddleForm;

export type WeakForm = Exclude<Form, StrongForm>;

export function isTimeParallel<Kind extends Pick<Form, "kind">>(
  form: Kind,
): form is Kind & { kind: "state" | "saddle" } {
  return form.kind === "state" || form.kind === "saddle";
}

const PRECONDITIONERS: Readonly<Record<Form["kind"], readonly string[]>> = {
  strong: ["spectral", "none"],
  forcing: ["spectral", "none"],
  state: [],
  saddle: ["constraint", "block-diagonal", "triangular"],
};

/** Refuses the settings that this form would ignore, and a weak constraint without a model error. */
export function checkForm(kind: Form["kind"], given: GivenSettings): void {
  const [isWeak, isParallel] = [kind !== "strong", isTimeParallel({ kind })];
  refuseUnless(isWeak, given, ["form", "modelErrorLength", "firstGuessNoise"], "the weak constraint");
  refuseUnless(given.modelErrorLength !== undefined, given, ["modelErrorNugget"], "method.modelErrorLength");
  refuseUnless(isParallel, given, ["approximation", "mostIterations"], "the state and saddle forms");
  if (isWeak && !given.modelError)
    throw new InputError(
      "The weak constraint needs a model error above 0. Set method.modelError, the deviation that a cycle adds.",
      "method.modelError",
    );
  const { minimizer, qualityControl, innerModel, penalty, preconditioner } = given;
  const sequential = {
    minimizer: minimizer === "lbfgs",
    qualityControl,
    innerModel,
    penalty: penalty || undefined,
  };
  refuseUnless(
    !isParallel,
    sequential,
    Object.keys(sequential),
    "the strong constraint and the forcing form",
  );
  const allowed = PRECONDITIONERS[kind];
  if (preconditioner && !allowed.includes(preconditioner)) {
    throw new InputError(
      `method.preconditioner cannot be ${preconditioner} in the ${kind} form. ${allowed.length > 0 ? `Choose from: ${allowed.join(", ")}` : "It has but one, which method.approximation sets"}.`,
    );
  }
}

/** Returns the form, and its settings with their defaults filled in, as a run's result shows them. */
export function resolveForm(
  kind: Form["kind"],
  given: GivenSettings,
  minimizer: MinimizerSettings,
  variances: GivenSettings["variances"],
): { form: Form; shown: Mapping } {
  const { modelErrorLength: length, firstGuessNoise, checkEvery } = given;
  const nugget = length ? (given.modelErrorNugget ?? 0.01) : undefined;
  const weak = { modelError: { length, nugget }, firstGuessNoise };
  const shownWeak = { form: kind, ...(length && { modelErrorNugget: nugget }) };
  if (kind === "strong" || kind === "forcing") {
    const preconditioning = minimizer.minimizer === "cg" && {
      preconditioner: given.preconditioner ?? "spectral",
    };
    const solver = { ...minimizer, ...preconditioning, checkEvery, variances };
    return kind === "strong"
      ? { form: { kind, solver }, shown: { ...preconditioning } }
      : { form: { kind, solver, ...weak }, shown: { ...preconditioning, ...shownWeak } };
  }
  const { approximation = "model", mostIterations = Math.min(MOST_ITERATIONS, 10 * minimizer.iterations) } =
    given;
  const safeguard = { checkEvery: checkEvery ?? 25, mostIterations };
  const parallel = { ...weak, approximation, solver: { ...minimizer, ...safeguard } };
  if (kind === "state")
    return { form: { kind, ...parallel }, shown: { ...shownWeak, approximation, ...safeguard } };
  const preconditioner = (given.preconditioner ?? "constraint") as SaddlePreconditioner;
  return {
    form: { kind, ...parallel, preconditioner },
    shown: { ...shownWeak, preconditioner, approximation, ...safeguard },
  };
}
