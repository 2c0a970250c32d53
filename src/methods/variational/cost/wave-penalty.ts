/**
 * The penalty Jc: the part of the increment at the window's middle that a digital filter would remove
 * (Gauthier and Thépaut, 2001).
 */
import type { Matrix } from "../../../backend/matrix.ts";
import { dolphChebyshevFilter } from "../../../dynamics/digital-filters.ts";
import type { Dynamics } from "../../../dynamics/dynamics.ts";
import type { Model } from "../../../dynamics/model.ts";
import { withRunningSum } from "../../../dynamics/running-sum.ts";
import { recordReduction } from "../../../linalg/reductions.ts";
import type { Pass } from "../../../scheduler/scheduler.ts";
import { ifPositive } from "../../../stencil/expression.ts";
import { remember } from "../../../support/arrays.ts";

/**
 * The fewest model steps in a window that can be filtered. A filter needs steps on both sides of its middle.
 */
export const FEWEST_PENALIZED_STEPS = 7;
/** The shortest cutoff period, in model steps. A filter needs a cutoff above two steps. */
export const SHORTEST_CUTOFF_STEPS = 3;

/**
 * Returns the model extended with a running sum that applies a high-pass filter over the current window. The
 * default cutoff period is half the window.
 */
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

/**
 * Records the factors on the fast waves. Each field's factor is the square root of the weight, divided by the
 * field's typical background error.
 */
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
