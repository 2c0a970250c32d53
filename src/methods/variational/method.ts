import type { Method } from "../core/method.ts";
import { VariationalFilter } from "./cycle.ts";
import { isTimeParallel } from "./form.ts";
import { withParameterControls } from "./parameter-controls.ts";
import type { VariationalPlan } from "./plan.ts";

interface VariationalMethod extends Method {
  readonly plan: VariationalPlan;
}

export function variationalMethod(plan: VariationalPlan): VariationalMethod {
  const width = plan.ensemble?.width ?? 1;
  return {
    settings: plan.settings,
    plan,
    width,
    integrations: width + (2 * Math.max(plan.window, 1) * productsOf(plan)) / plan.shift,
    needsClimatology: plan.background.needsClimatology,
    actsOnLastCycle: (cycle) =>
      cycle % plan.shift !== 0 || plan.window > plan.shift || plan.adaptation !== undefined,
    estimatesParameters:
      plan.window > 0 &&
      plan.form.kind === "strong" &&
      !(plan.ensemble ?? plan.adaptation ?? plan.penalty ?? plan.modePenalty ?? plan.coarse),
    create: (context) =>
      context.parameters
        ? withParameterControls(
            context,
            context.parameters,
            (longer, controls) => new VariationalFilter(longer, plan, controls),
          )
        : new VariationalFilter(context, plan),
  };
}

/**
 * Returns the plan of a method that is known to be variational, for a job that needs its cost and not its
 * cycle.
 */
export function variationalPlanOf(method: Method): VariationalPlan {
  if ("plan" in method) return (method as VariationalMethod).plan;
  throw new TypeError(`${method.settings.name} is not a variational method.`);
}

/** An iteration for the Hessian vectors costs about this many products with the Hessian, for each vector. */
const PRODUCTS_PER_VECTOR = 12;

/**
 * Returns a rough upper bound on the products with the Hessian in one window. Each product takes a tangent
 * and an adjoint integration.
 */
function productsOf({ form, minimizer, spread, adaptation }: VariationalPlan): number {
  const { iterations, outerLoops } = minimizer;
  const solving = outerLoops * (isTimeParallel(form) ? form.solver.mostIterations : iterations);
  const sampling =
    spread.kind === "samples" ? spread.count * (spread.from === "randomization" ? iterations : 1) : 0;
  const adapting = adaptation
    ? adaptation.rank * adaptation.iterations * (PRODUCTS_PER_VECTOR + adaptation.horizon)
    : 0;
  return solving + sampling + adapting;
}
