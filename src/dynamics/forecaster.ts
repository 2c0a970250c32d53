import type { Matrix } from "../backend/matrix.ts";
import { download } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { termsOf } from "../stencil/expression.ts";
import { fieldsInOrder } from "../stencil/graph.ts";
import { BreakdownError } from "../support/errors.ts";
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

/** Records a check of every column of `states`. The function returned throws if any column has blown up. */
export function blowUpCheck(
  dynamics: Dynamics,
  states: Matrix,
  subject: Subject,
): (cycle: number) => Promise<void> {
  const measure = download(dynamics.scheduler, "blow-up check", 1, states.columns, (pass, result) =>
    recordReduction(pass, "largest", result, states),
  );
  return async (cycle) => {
    const failed = (await measure())
      .getRow(0)
      .flatMap((largest, column) => (largest > BLOWN_UP ? [column] : []));
    if (failed.length === 0) return;
    const others = failed.length > 1 ? `, and in ${failed.length - 1} more` : "";
    throw new BreakdownError(
      `The model blew up in cycle ${cycle}, in ${subject.name(failed[0])}${others}. ` +
        [likelyCause(dynamics.model), domainAdvice(dynamics.model), subject.advice].filter(Boolean).join(" "),
    );
  };
}

/**
 * Records a forecast of `states` in place. The function returned runs the given cycle, and throws if a state
 * blows up.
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
