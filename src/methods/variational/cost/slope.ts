import type { Matrix } from "../../../backend/matrix.ts";
import { range } from "../../../support/arrays.ts";
import type { WindowCost } from "./cost.ts";

/**
 * Applies G = H M U and its transpose. G is the derivative of the observed values with respect to the control
 * vector: U is the root of the covariance, M the tangent-linear model and H the observation operator. The
 * cost's Hessian is I + G'G.
 */
export interface WindowSlope {
  readonly input: Matrix;
  readonly residual: Matrix;
  readonly output: Matrix;
  /** The perturbation of the state. After `forward` it is the one at the window's end. */
  readonly change: Matrix;
  /** Sets residual = G input. */
  forward(): Promise<void>;
  /** Sets output = G' residual. */
  backward(): Promise<void>;
  /** Sets output = (M U)' change, leaving out the observations. */
  backwardFromEnd(): Promise<void>;
}

export function windowSlope(cost: WindowCost, width: number): WindowSlope {
  const { scheduler, window, covariance, modelError, penalty, modePenalty, capacity } = cost.parts;
  const { size, operators, misfits } = cost;
  const [input, output] = range(2).map(() => scheduler.matrix("control vectors", cost.control.rows, width));
  const residual = scheduler.matrix("observed vectors", cost.departures.rows, width);
  const carried = scheduler.matrix("vectors", window.states[0].rows, width);
  const change = carried.slice(0, size);
  const [sums, waves] = penalty ? [carried.slice(size, size), residual.slice(misfits.length, size)] : [];
  const cycle = window.linearCycles(carried);
  const slotOf = (slot: number): Matrix => residual.slice(slot * capacity.sites, capacity.sites);

  const enter = scheduler.record("control transform", (pass) => {
    covariance.root.apply(pass, change, cost.blockOf(input, 0));
    if (sums) pass.clear(sums);
    if (operators.length > 1) pass.clear(residual);
    modePenalty?.tangent(pass, residual.slice(misfits.length, modePenalty.rows), change);
  });
  const exciteModes = scheduler.record("cost", (pass) =>
    modePenalty?.addAdjoint(pass, change, residual.slice(misfits.length, modePenalty.rows)),
  );
  const leave = scheduler.record("control transform", (pass) =>
    covariance.root.adjoint(pass, cost.blockOf(output, 0), change),
  );
  const observe = operators.map((operator, slot) =>
    scheduler.record("observation", (pass) => operator.recordApply(pass, slotOf(slot), change)),
  );
  const excite = operators.map((operator, slot) =>
    scheduler.record("observation", (pass) => operator.recordAddAdjoint(pass, change, slotOf(slot))),
  );
  const weighWaves = scheduler.record("cost", (pass) => {
    if (waves) pass.assign(waves, [sums, penalty] as Matrix[], (value, factor) => value.mul(factor));
  });
  const [turn, turnAtEnd] = [true, false].map((isObserved) =>
    scheduler.record("cost", (pass) => {
      if (isObserved) pass.clear(change);
      if (sums)
        pass.assign(sums, [waves, penalty] as Matrix[], (value, factor) =>
          value.mul(factor).mul(Number(isObserved)),
        );
      // The cycles that a short window lacks have no gradient.
      if (modelError) pass.clear(output);
    }),
  );
  const errors = (modelError ? range(window.states.length - 1) : []).map((index) => ({
    add: scheduler.record("control transform", (pass) =>
      pass.withScratch(size, width, (error) => {
        modelError?.root.apply(pass, error, cost.blockOf(input, index + 1));
        pass.assign(change, [change, error], (value, added) => value.add(added));
      }),
    ),
    collect: scheduler.record("control transform", (pass) =>
      modelError?.root.adjoint(pass, cost.blockOf(output, index + 1), change),
    ),
  }));

  const backward = async (isObserved: boolean): Promise<void> => {
    await (isObserved ? turn : turnAtEnd).run();
    for (let index = cost.length; ; index--) {
      if (isObserved) await excite[cost.length - index]?.run();
      if (index === 0 && isObserved) await exciteModes.run();
      if (index === 0) return leave.run();
      await errors[index - 1]?.collect.run();
      await cycle.adjoint(index - 1);
    }
  };
  return {
    input,
    residual,
    output,
    change,
    async forward() {
      await enter.run();
      for (let index = 0; ; index++) {
        await observe[cost.length - index]?.run();
        if (index === cost.length) return weighWaves.run();
        await cycle.tangent(index);
        await errors[index]?.add.run();
      }
    },
    backward: () => backward(true),
    backwardFromEnd: () => backward(false),
  };
}
