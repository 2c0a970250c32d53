import type { Matrix } from "../../../backend/matrix.ts";
import { upload } from "../../../linalg/exchange.ts";
import { HostMatrix } from "../../../linalg/host.ts";
import type { Scheduler } from "../../../scheduler/scheduler.ts";
import type { WindowCost } from "../cost/cost.ts";
import { windowSlope } from "../cost/slope.ts";
import { conjugateGradients, type RitzPairs } from "../minimizers/conjugate-gradients.ts";
import type { InnerSettings } from "../minimizers/lanczos-loop.ts";
import { limitedMemoryBfgs } from "../minimizers/lbfgs.ts";
import type { Formulation } from "../minimizers/outer-loops.ts";

export interface IncrementalSettings extends InnerSettings {
  readonly minimizer: "cg" | "lbfgs";
  readonly outerLoops: number;
  readonly preconditioner?: string;
  readonly gaussianIterations?: number;
  readonly variances?: string;
}

/**
 * Incremental 3D-Var and 4D-Var (Courtier et al., 1994). With model errors in the control vector it is the
 * forcing form of the weak constraint, which needs no covariance's inverse and never takes a difference of
 * two states.
 */
export function incrementalForm(
  cost: WindowCost,
  settings: IncrementalSettings,
): Formulation & { readonly pairs?: RitzPairs } {
  const { scheduler } = cost.parts;
  const slope = windowSlope(cost, 1);
  const { step, keep, move } = lineFrom(scheduler, cost.control);
  const { pairs, solve } =
    settings.minimizer === "lbfgs"
      ? {
          pairs: undefined,
          solve: limitedMemoryBfgs(cost, slope, step, { gaussianIterations: 0, ...settings }),
        }
      : conjugateGradients(cost, slope, step, {
          ...settings,
          preconditions: settings.preconditioner === "spectral" && settings.outerLoops > 1,
          keepsPairs: settings.variances === "lanczos",
        });
  let hasMoved = false;
  return {
    pairs,
    async evaluate() {
      // The trajectory of the first guess has been integrated already.
      if (hasMoved) await cost.run();
      hasMoved = false;
      await cost.observe();
      return cost.value();
    },
    async solve(...given) {
      await keep();
      return solve(...given);
    },
    move(share) {
      hasMoved = true;
      return move(share);
    },
  };
}

/**
 * Declares a step for a line search. `keep` remembers the iterate, and `move` sets the iterate to the
 * remembered one plus a share of the step.
 */
export function lineFrom(
  scheduler: Scheduler,
  iterate: Matrix,
): { step: Matrix; keep(): Promise<void>; move(share: number): Promise<void> } {
  const [origin, step] = [0, 1].map(() => scheduler.matrix("control vectors", iterate.rows, 1));
  const move = upload(scheduler, "line search", 1, 1, (pass, share) =>
    pass.assign(iterate, [origin, step, share], (from, along, own) => from.add(along.mul(own))),
  );
  return {
    step,
    keep: scheduler.copying(origin, iterate).run,
    move: (share) => move(HostMatrix.columnVector([share])),
  };
}
