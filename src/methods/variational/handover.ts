/**
 * How one window gives the next its background.
 *
 * - Abutting windows need nothing here, since the next background is simply the estimate at the next window's
 *   start.
 * - Overlapping strong windows use each observation once. The next background is the analysed trajectory at
 *   the cycle where the next window starts.
 * - Overlapping weak windows keep all their observations, because a first state cannot carry the model errors
 *   that those observations revealed. The next background must then have seen none of them, so it is the
 *   estimate as it stood at that cycle. This is moving-horizon estimation.
 */

import type { Matrix } from "../../backend/matrix.ts";
import { initializer } from "../../dynamics/initialization/initializer.ts";
import { range } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { VariationalPlan } from "./plan.ts";
import type { Problem } from "./problem.ts";

export interface Handover {
  /** The matrices that the handover carries from one cycle to the next. */
  readonly matrices: Readonly<Record<string, Matrix>>;
  /** Is called at the end of each cycle, before the next forecast, so that the estimate can be stored. */
  remember(cycle: number): Promise<void>;
  /** Is called when a window holds its first guess, if the next window starts inside it. */
  noteFirstGuess(move: Move): Promise<void>;
  /** Sets the background of the next window, if that window starts inside this one. */
  pass(move: Move, wasAnalysed: boolean): Promise<void>;
}

/** The cycles at which this window and the next one start. */
interface Move {
  readonly start: number;
  readonly next: number;
}

const nothing = async (): Promise<void> => undefined;

const ABUTTING: Handover = { matrices: {}, remember: nothing, noteFirstGuess: nothing, pass: nothing };

export function handoverOf(
  context: FilterContext,
  plan: VariationalPlan,
  problem: Problem,
  mean: Matrix,
): Handover {
  switch (plan.handover) {
    case "abutting":
      return ABUTTING;
    case "overlapping":
      return fromTrajectory(context, plan, problem);
    case "moving-horizon":
      return fromPastEstimates(context, plan, problem, mean);
  }
}

function fromTrajectory(
  { dynamics, initialization }: FilterContext,
  { shift }: VariationalPlan,
  { cost }: Problem,
): Handover {
  const { scheduler, model } = dynamics;
  const state = dynamics.states("states");
  const take = range(shift + 1).map((index) => scheduler.copying(state, cost.stateAt(index)).run);
  const setBackground = scheduler.copying(cost.parts.background, state).run;
  // The driver initializes only the window's last state, and the next window does not start from that.
  const balance = initialization && initializer(scheduler, model, initialization, state);
  return {
    ...ABUTTING,
    async noteFirstGuess({ start, next }) {
      if (balance) await take[next - start]().then(balance.keep);
    },
    async pass({ start, next }, wasAnalysed) {
      await take[next - start]();
      if (wasAnalysed) await balance?.apply(next);
      await setBackground();
    },
  };
}

function fromPastEstimates(
  { dynamics }: FilterContext,
  { window, shift }: VariationalPlan,
  problem: Problem,
  mean: Matrix,
): Handover {
  const { scheduler } = dynamics;
  const ring = range(window / shift - 1).map(() => {
    const state = dynamics.states("states");
    return {
      state,
      keep: scheduler.copying(state, mean).run,
      setBackground: scheduler.copying(problem.cost.parts.background, state).run,
    };
  });
  const slotOf = (cycle: number): (typeof ring)[number] => ring[(cycle / shift) % ring.length];
  return {
    ...ABUTTING,
    matrices: Object.fromEntries(ring.map(({ state }, slot) => [`past estimate ${slot}`, state])),
    async remember(cycle) {
      if (cycle % shift === 0) await slotOf(cycle).keep();
    },
    async pass({ start, next }) {
      if (next > start) await slotOf(next).setBackground();
      await problem.slide?.(next - start);
    },
  };
}
