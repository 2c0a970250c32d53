/** Gauss-Newton's outer loop, the same for every form. A line search keeps the cost from ever rising. */

import { BreakdownError } from "../../../support/errors.ts";
import type { Convergence, Minimization } from "../../core/diagnostics.ts";

export interface InnerResult {
  /** How far the inner problem's cost fell. */
  readonly decrease: number;
  /**
   * How the inner loop ended. "stopped" means that it ended before it was solved. "broken" means that
   * rounding made the solver fail, and "floored" that rounding hides what a fresh start could still gain.
   */
  readonly ending: "solved" | "stopped" | "broken" | "floored";
}

/**
 * Is called after each inner iteration, with the fall of the inner cost (null if it is not known) and the
 * residual as a share of the first residual.
 */
export type Note = (decrease: number | null, residual: number) => void;

export interface Formulation {
  /** Returns the cost at the iterate, and linearizes the problem about the iterate. */
  evaluate(): Promise<number>;
  /** Finds a step from the iterate, whose cost is given. */
  solve(loop: number, cost: number, note: Note): Promise<InnerResult>;
  /** Moves the iterate by this share of the step, from where it was when `solve` found that step. */
  move(share: number): Promise<void>;
  /** Returns a bound on how far the cost could still fall. It is for forms whose inner solver cannot tell. */
  remaining?(): Promise<number>;
}

export interface OuterSettings {
  readonly outerLoops: number;
  readonly tolerance: number;
}

const MOST_HALVINGS = 8;

/** The most fresh starts after rounding has halted an inner loop. They do not count as outer loops. */
const MOST_RESTARTS = 3;

/**
 * A minimization has settled if the cost can fall by less than this share of itself, or of 1 if that is more.
 * So small a gap is far inside the analysis's own uncertainty.
 */
const SETTLED = 0.01;

/** The last linearization is trusted if it predicted the true cost to within this share. */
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
    // If the predicted fall is so small that rounding could hide it, the step is tried once and not halved.
    const tries = decrease > 0 ? (decrease > 100 * epsilon * before ? MOST_HALVINGS + 1 : 1) : 0;
    const lower = await searchLine(form, before, tries);
    cost = lower ?? before;
    outer.push({ iteration: inner.length, cost });
    if (lower === undefined) {
      outcome = ending === "solved" && Math.abs(decrease) <= SETTLED * scale ? "converged" : "stalled";
      break;
    }
    // Once rounding has forced a restart, it may also spoil a step that seems solved, so the test is
    // stricter.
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

/**
 * Halves the step until the cost does not rise, and returns that cost. If no try succeeds, it leaves the
 * iterate where it was and returns undefined.
 */
async function searchLine(form: Formulation, cost: number, tries: number): Promise<number | undefined> {
  for (let halvings = 0; halvings < tries; halvings++) {
    await form.move(2 ** -halvings);
    try {
      const tried = await form.evaluate();
      if (tried <= cost) return tried;
    } catch (error) {
      // If the model blows up, the step was merely too long, and a shorter one is tried.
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
 * Decides whether an inner loop is done, and how it ended. The Hessian must be at least I, so that half the
 * residual's square bounds what the loop can still gain. Testing only the residual's fall would not do: one
 * precise observation can make up nearly all of the first residual, and is fitted in one step.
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
  /** The number of inner iterations to aim at. */
  readonly iterations: number;
  /** The number of iterations between two tests of the cost. */
  readonly checkEvery: number;
}

/**
 * The stopping rule of Gratton et al. (2017, equation 4.6): an inner loop may end only when its cost has
 * fallen by enough. At first that means by about half. Past the number of iterations aimed at, the fall
 * required shrinks towards 0.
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
