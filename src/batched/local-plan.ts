import { absorption, bidiagonalization, clearing, meanWeights } from "./local-factorization.ts";
import type { LocalProblem } from "./local-problem.ts";
import { loading, type MemberPanel, regression, solving, storing, transforming } from "./local-rows.ts";
import type { BatchedPlan, Stage } from "./writer.ts";

/** Lists the stages of the local analyses. `panels` says which table holds which members' anomalies. */
export function planLocalAnalyses(problem: LocalProblem, panels: readonly MemberPanel[]): BatchedPlan {
  const { opening, eachLevel } = schemeStages(problem);
  return {
    opening: [clearing(problem), ...opening],
    eachLevel: [
      ...panels.map((panel) => loading(problem, panel)),
      ...eachLevel,
      ...panels.map((panel) => storing(problem, panel)),
    ],
  };
}

function schemeStages(problem: LocalProblem): BatchedPlan {
  const factorization: Stage[] = [absorption(problem), meanWeights(problem)];
  switch (problem.scheme) {
    case "transform":
      return { opening: [...factorization, bidiagonalization(problem)], eachLevel: [transforming(problem)] };
    case "halfGain":
      return { opening: factorization, eachLevel: [solving(problem, 0.5)] };
    case "perturbed":
      return { opening: factorization, eachLevel: [solving(problem, 1), regression(problem)] };
    case "serial":
      return { opening: [], eachLevel: [regression(problem)] };
  }
}
