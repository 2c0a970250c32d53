/** The penalty Jc: the part of the increment at the window's middle that a digital filter would remove (Gauthier and Thépaut, 2001). */
import type { Matrix } from "../../../backend/matrix.ts";
import { dolphChebyshevFilter } from "../../../dynamics/digital-filters.ts";
import type { Dynamics } from "../../../dynamics/dynamics.ts";
import type { Model } from "../../../dynamics/model.ts";
import { withRunningSum } from "../../../dynamics/running-sum.ts";
import { recordReduction } from "../../../linalg/reductions.ts";
import type { Pass } from "../../../scheduler/scheduler.ts";
import { ifPositive } from "../../../stencil/expression.ts";
import { remember } from "../../../support/arrays.ts";

/** A filter needs a step to either side of the middle, and a cutoff above two steps. */
export const FEWEST_PENALIZED_STEPS = 7;
export const SHORTEST_CUTOFF_STEPS = 3;

/** The model with the high-pass filter of the current window as its running sum. The cutoff is by default half the window. */
export function withHighPass(
  model: Model,
  current: () => { start: number; length: number },
  cutoff?: number,
): Model {
  const { dt, stepsPerCycle } = model;
  const filters = new Map<number, number[]>();
  const weightsOver = (steps: number): number[] => {
    if (steps < FEWEST_PENALIZED_STEPS) return [];
    const reach = Math.floor((steps - 1) / 2);
    const { weights } = dolphChebyshevFilter(
      reach,
      Math.max(SHORTEST_CUTOFF_STEPS, cutoff === undefined ? reach : cutoff / dt),
    );
    return weights.map((weight, step) => Number(step === reach) - weight);
  };
  return withRunningSum(model, (time) => {
    const { start, length } = current();
    return (
      remember(filters, length, () => weightsOver(length * stepsPerCycle))[
        Math.round(time / dt) - start * stepsPerCycle
      ] ?? 0
    );
  });
}

/** Records the factors on the fast waves: the root of the weight, over each field's typical background error. */
export function penaltyFactors(dynamics: Dynamics, factors: Matrix, variances: Matrix, weight: number): Pass {
  return dynamics.scheduler.record("variances", (pass) =>
    pass.withScratch(1, 1, (total) => {
      for (const [index, field] of dynamics.fieldsOf(factors).entries()) {
        recordReduction(pass, "sum", total, dynamics.fieldsOf(variances)[index]);
        pass.assign(field, [total], (all) =>
          ifPositive(
            all,
            all
              .div(weight * field.rows)
              .sqrt()
              .pow(-1),
            0,
          ),
        );
      }
    }),
  );
}
