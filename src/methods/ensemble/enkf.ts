import { HostMatrix, tabulate } from "../../linalg/host.ts";
import { ensembleGain } from "./gain.ts";
import { ensembleMethod } from "./method.ts";
import type { EnsembleScheme, ScaledProblem } from "./scheme.ts";

/** The ensemble Kalman filter with perturbed observations (Burgers et al., 1998). */
const ENKF: EnsembleScheme = {
  // This is higher than the other filters' default, because the perturbations add sampling error.
  inflation: 1.08,
  global(problem) {
    const { observed, innovation } = problem;
    const gain = ensembleGain(observed);
    return {
      weights: gain.apply(innovation),
      transform: gain.apply(perturbationsOf(problem).sub(observed)).add(HostMatrix.eye(observed.columns)),
    };
  },
  local: "perturbed",
  tabulate: (problem) => [problem.observed, problem.innovation, perturbationsOf(problem)],
};

export const enkf = ensembleMethod({ name: "enkf", scheme: ENKF, localization: "optional" });

/** Draws the observations' perturbations. They are centred, so the mean gets exactly the Kalman update. */
function perturbationsOf({
  observed: { rows, columns },
  random: { stream, draw, rows: numbers },
}: ScaledProblem): HostMatrix {
  return tabulate(rows, columns, (row, column) => stream.gaussian(draw, numbers?.[row] ?? row, column))
    .center("row")
    .div(Math.sqrt(columns - 1));
}
