import type { Matrix } from "../backend/matrix.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { ifPositive, termsOf } from "../stencil/expression.ts";
import { fieldsInOrder } from "../stencil/graph.ts";
import { range } from "../support/arrays.ts";
import { BreakdownError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import type { Dynamics } from "./dynamics.ts";
import { type Model, partsOf } from "./model.ts";

/**
 * A state with a value above this counts as blown up. Its sum of squares could overflow float32, so nothing
 * more could be done with it.
 */
export const BLOWN_UP = 1e15;

/** Tells error messages how to describe a matrix of states. */
export interface Subject {
  /** Names a column, as in "member 3". */
  readonly name: (column: number) => string;
  /** Advice that is particular to these states, which is added to the message if one of them blows up. */
  readonly advice?: string;
}

export const MEMBERS: Subject = { name: (column) => `member ${column} (counting from 0)` };

/** The advice for states that the user has supplied. */
export const GIVEN_STATE_ADVICE =
  "If it blew up at once, check that the initial state is in the model's units.";

/**
 * Records a check of every column of `states`, which the function returned makes without waiting for the
 * device. If a column has blown up, that call or a later one throws, and at the latest the next read does.
 */
export function blowUpCheck(
  dynamics: Dynamics,
  states: Matrix,
  subject: Subject,
): (cycle: number) => Promise<void> {
  const { scheduler } = dynamics;
  const sizes = scheduler.matrix("small matrices", 1, states.columns);
  const measure = scheduler.record("blow-up check", (pass) =>
    recordReduction(pass, "largest", sizes, states),
  );
  const judge = (cycle: number, largest: Values): void => {
    const failed = range(largest.length).filter((column) => largest[column] > BLOWN_UP);
    if (failed.length === 0) return;
    const others = failed.length > 1 ? `, and in ${failed.length - 1} more` : "";
    const fault = partsOf(dynamics.model).explainFault?.(largest[failed[0]]);
    if (fault)
      throw new BreakdownError(
        `The model stopped in cycle ${cycle}, in ${subject.name(failed[0])}${others}. ${fault}`,
      );
    throw new BreakdownError(
      `The model blew up in cycle ${cycle}, in ${subject.name(failed[0])}${others}. ` +
        [likelyCause(dynamics.model), domainAdvice(dynamics.model), subject.advice].filter(Boolean).join(" "),
    );
  };
  return async (cycle) => {
    await measure.run();
    await scheduler.watch(sizes, (largest) => judge(cycle, largest));
  };
}

/**
 * Records a forecast of `states` in place. The function returned runs the given cycle, with a `blowUpCheck`.
 */
export function forecaster(
  dynamics: Dynamics,
  states: Matrix,
  subject: Subject,
): (cycle: number) => Promise<void> {
  const forecast = dynamics.scheduler.record("forecast", (pass) =>
    dynamics.recordForecast(pass, states, states),
  );
  const check = blowUpCheck(dynamics, states, subject);
  return async (cycle) => {
    await dynamics.setCycle(cycle);
    await forecast.run();
    await check(cycle);
  };
}

/**
 * Records a forecast of several single states in place. Where the device prefers it, they ride as the columns
 * of one integration.
 */
export function jointForecaster(
  dynamics: Dynamics,
  runs: readonly { readonly state: Matrix; readonly name: string }[],
): (cycle: number) => Promise<void> {
  const { scheduler } = dynamics;
  const states = runs.map(({ state }) => state);
  if (!scheduler.backend.preferences.joinsStates || states.length === 1) {
    const each = runs.map(({ state, name }) => forecaster(dynamics, state, { name: () => name }));
    return async (cycle) => {
      for (const advance of each) await advance(cycle);
    };
  }
  const count = states.length;
  const joined = dynamics.states("states", count);
  const identity = scheduler.matrix("small matrices", count, count, () =>
    range(count * count).map((entry) => Number(entry % (count + 1) === 0)),
  );
  const units = range(count).map((index) =>
    scheduler.matrix("small matrices", count, 1, () => range(count).map((row) => Number(row === index))),
  );
  const forecast = scheduler.record("forecast", (pass) => {
    pass.assign(joined, [...states, ...range(count).map((row) => identity.slice(row, 1))], (...values) =>
      range(count - 1).reduceRight(
        (others, index) => ifPositive(values[count + index], values[index], others),
        values[count - 1],
      ),
    );
    dynamics.recordForecast(pass, joined, joined);
    // A product with a unit vector is exact. It mixes the columns only after a blow-up, which ends the job.
    for (const [index, state] of states.entries()) pass.multiply(state, joined, units[index]);
  });
  const check = blowUpCheck(dynamics, joined, { name: (column) => runs[column].name });
  return async (cycle) => {
    await dynamics.setCycle(cycle);
    await forecast.run();
    await check(cycle);
  };
}

function likelyCause(model: Model): string {
  return partsOf(model).isMap
    ? "The likely cause is a state that has left the map's basin of attraction: start nearer the attractor, " +
        "or use less noise."
    : `The likely cause is a time step too long for this grid and state: lower model.dt (now ` +
        `${Number(model.dt.toPrecision(4))}) and raise model.stepsPerCycle to match. ` +
        "In a model of your own, change those two in its definition.";
}

/** A value outside a function's domain looks like any other blow-up, and no shorter step would cure it. */
function domainAdvice(model: Model): string | undefined {
  const formulas = fieldsInOrder(partsOf(model).step).flatMap(({ definition }) =>
    definition.kind === "stencil" ? [definition.expression] : [],
  );
  const names: string[] = termsOf(formulas).flatMap((term) => ("name" in term ? [term.name] : []));
  const risks = [
    ...(names.includes("sqrt") || names.includes("log")
      ? ["the root, power or logarithm of a negative value"]
      : []),
    ...(names.includes("/") ? ["a division by 0"] : []),
  ];
  return risks.length > 0 ? `This model's formulas can also fail through ${risks.join(", or ")}.` : undefined;
}
