import type { Matrix } from "../backend/matrix.ts";
import { download } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { converted, type Question } from "../scheduler/later.ts";
import type { Dynamics } from "./dynamics.ts";
import { partsOf } from "./model.ts";

/**
 * Returns a function that measures the mean magnitude of the states' imbalance, or undefined if the model
 * defines no imbalance.
 */
export function imbalanceMeter(dynamics: Dynamics, state: Matrix): Question<[], number> | undefined {
  const { imbalance } = partsOf(dynamics.model);
  if (!imbalance) return undefined;
  const nodes = dynamics.rowsOf(imbalance.outputs[0]);
  const measure = download(dynamics.scheduler, "imbalance", 1, state.columns, (pass, result) =>
    pass.withScratch(nodes, state.columns, (magnitudes) => {
      dynamics.recordLeg(
        pass,
        { graph: dynamics.link(imbalance).forward },
        [magnitudes],
        dynamics.fieldsOf(state),
      );
      recordReduction(pass, "sum", result, magnitudes);
    }),
  );
  return converted(measure, (total) => total.sum() / (nodes * state.columns));
}
