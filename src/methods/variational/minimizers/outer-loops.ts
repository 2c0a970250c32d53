/** Gauss-Newton's outer loop, the same for every form. A line search keeps the cost from ever rising. */

import { BreakdownError } from "../../../support/errors.ts";
import type { Convergence, Minimization } from "../../core/diagnostics.ts";

export interface InnerResult {
  /** Of the inner problem's cost. */
  readonly decrease: number;
  /** "broken" if rounding made the solver fail, and "floored" if it hides what a fresh start could still gain. */
  readonly ending: "solved" | "stopped" | "broken" | "floored";
}

/** After each inner iteration: the inner cost's fall if it is known, and the residual over the first. */
export type Note = (decrease: number | null, residual: number) => void;

export interface Formulation {
  /** The cost at the iterate, about which it also linearizes. */
  evaluate(): Promise<number>;
  /** Finds a step from the iterate, whose cost is given. */
  solve(loop: number, cost: number, note: Note): Promise<InnerResult>;
  /** Moves the iterate to this share of that step. */
  move(share: number): Promise<void>;
  /** A bound on what the cost could still fall, where the inner solver cannot tell. */
  remaining?(): Promise<number>;
}

export interface OuterSettings {
  readonly outerLoops: number;
  readonly tolerance: number;
}

const MOST_HALVINGS = 8;

/** Fresh starts after rounding's floor, which do not count as outer loops. */
const MOST_RESTARTS = 3;

/** Of the cost, or of 1 if that is more. A smaller gap is far inside the analysis's own uncertainty. */
const SETTLED = 0.01;

/** The last linearization holds if it foretold the cost to within this share. */
const FORETOLD = 0.1;

/** An inner loop that can gain less than this share of its cost counts as solved, whatever its tolerance. */
const NEGLIGIBLE = 1e-3;

export async function minimize(
  form: Formulation,
  { outerLoops, tolerance }: OuterSettings,
  epsilon: number,
): Promise<Pick<Minimization, "cost" | "outcome" | "convergence">> {
  let cost = await form.evaluate();
  const convergence: Convergence = { outer: [{ iteration: 0, cost }], inner: [] };
  const { outer, inner } = convergence;
  let outcome: Minimization["outcome"] = "unconverged";
  let restarts = 0;
  for (let loop = 0; loop < outerLoops + restarts; loop++) {
    const before = cost;
    const { decrease, ending } = await form.solve(loop, before, (fall, residual) =>
      inner.push({ iteration: inner.length + 1, cost: fall === null ? null : before - fall, residual }),
    );
    const scale = Math.max(before, 1);
    // A fall that rounding could hide is worth one try only.
    const tries = decrease > 0 ? (decrease > 100 * epsilon * before ? MOST_HALVINGS + 1 : 1) : 0;
    const lower = await searchLine(form, before, tries);
    cost = lower ?? before;
    outer.push({ iteration: inner.length, cost });
    if (lower === undefined) {
      outcome = ending === "solved" && Math.abs(decrease) <= SETTLED * scale ? "converged" : "stalled";
      break;
    }
    // Once rounding has shown itself it may also spoil a step that seems solved, and so that is held to more.
    const slack = restarts > 0 ? NEGLIGIBLE : FORETOLD;
    const isForetold =
      Math.abs(before - decrease - cost) <= slack * Math.max(cost, 1) + 100 * epsilon * before;
    const isRounded = ending === "floored" || (restarts > 0 && ending === "solved" && !isForetold);
    if (isRounded && restarts < MOST_RESTARTS) restarts++;
    outcome =
      ending === "broken" || isRounded
        ? "stalled"
        : ending === "solved" && isForetold
          ? "converged"
          : "unconverged";
    if (ending === "solved" && decrease <= Math.max(tolerance ** 2, epsilon) * before) break;
  }
  if (form.remaining) {
    if ((await form.remaining()) <= SETTLED * Math.max(cost, 1)) outcome = "converged";
    else if (outcome === "converged") outcome = "stalled";
  }
  return { cost: { initial: outer[0].cost, final: cost }, outcome, convergence };
}

/** The cost at the first step that does not raise it. If there is none, the iterate stays where it was. */
async function searchLine(form: Formulation, cost: number, tries: number): Promise<number | undefined> {
  for (let halvings = 0; halvings < tries; halvings++) {
    await form.move(2 ** -halvings);
    try {
      const tried = await form.evaluate();
      if (tried <= cost) return tried;
    } catch (error) {
      // A step so long that the model blows up is only a step too long.
      if (!(error instanceof BreakdownError)) throw error;
    }
  }
  if (tries > 0) {
    await form.move(0);
    await form.evaluate();
  }
  return undefined;
}

/**
 * For an inner loop whose Hessian is at least I, so that half the residual's square bounds what it can still gain.
 * The residual's fall alone would not do: one precise observation makes up all of the first, and is fitted in one step.
 */
export function judgeInner(
  { residual, first, cost, decrease }: { residual: number; first: number; cost: number; decrease: number },
  tolerance: number,
  epsilon: number,
): { isDone: boolean; ending: InnerResult["ending"] } {
  const [floor, left] = [epsilon * first, cost - decrease];
  const gain = Math.max(residual, floor) ** 2 / 2;
  const isRounded = residual <= floor || (left <= 10 * epsilon * cost && residual <= tolerance * first);
  return {
    isDone: isRounded || (residual <= tolerance * first && gain <= tolerance * left),
    ending: gain <= Math.max(tolerance, NEGLIGIBLE) * left ? "solved" : isRounded ? "floored" : "stopped",
  };
}

export interface Safeguard {
  /** The iterations aimed at. */
  readonly iterations: number;
  /** Those between two tests. */
  readonly checkEvery: number;
}

/**
 * The stopping rule of Gratton et al. (2017, equation 4.6): an inner loop may end only when its cost has fallen by
 * enough. That is half at first, and past the iterations aimed at it shrinks toward 0.
 */
export function hasFallenEnough(
  { iterations }: Safeguard,
  iteration: number,
  { cost, decrease, gradient }: { cost: number; decrease: number; gradient: number },
): boolean {
  return (
    decrease >=
    Math.max(0.01 * Math.min(1, gradient ** 2), (cost / 2) ** Math.min(1, iterations / iteration) - 1)
  );
}
