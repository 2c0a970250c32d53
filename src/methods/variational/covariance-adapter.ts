import { bindNorm, resolveNorm } from "../../dynamics/norm.ts";
import { createWindow } from "../../dynamics/window.ts";
import { SINGLE_ESTIMATE } from "../background/advice.ts";
import type { FilterContext } from "../core/context.ts";
import { hessianSolver } from "./hessian-vectors.ts";
import type { Adaptation, VariationalPlan } from "./plan.ts";
import type { Problem } from "./problem.ts";

/** The vectors only shape a covariance, so this rough relative residual is enough. */
const VECTOR_TOLERANCE = 0.05;

/**
 * Returns a function that changes the background covariance B after an analysis, to agree with that
 * analysis's Hessian singular vectors. It says whether the change gave a positive definite covariance. If
 * not, B is the static one again.
 */
export function covarianceAdapter(
  { dynamics, seed }: FilterContext,
  { window, trajectoryMemory: budget }: VariationalPlan,
  { rank: width, horizon, iterations, norm: normSetting }: Adaptation,
  problem: Problem,
): (cycle: number) => Promise<boolean> {
  // A window of no length ends one cycle before the next begins.
  const gap = Number(window === 0);
  const beyond = createWindow(dynamics, { cycles: gap + horizon, subject: SINGLE_ESTIMATE, budget });
  const norm = bindNorm(dynamics, resolveNorm(dynamics.model, normSetting, "method.norm"));
  const solver = hessianSolver(problem.cost, { width, beyond, gap, norm, seed });
  const update = problem.modified?.updater(solver);
  return async (cycle) => {
    await problem.cost.observe();
    const { values } = await solver.find({ draw: cycle, iterations, tolerance: VECTOR_TOLERANCE });
    await solver.evolve();
    const share = await update?.(values);
    await problem.refresh();
    return share !== null;
  };
}
