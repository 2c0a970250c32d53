/**
 * Support for linear models, whose tangent needs no stored trajectory. A forcing that does not depend on the
 * state is allowed: it moves the state, but never the state's errors.
 */

import type { Matrix } from "../backend/matrix.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { linearize } from "../stencil/derivatives.ts";
import { type Expression, type Field, isConstant, isHere } from "../stencil/expression.ts";
import { fieldsInOrder, type Graph } from "../stencil/graph.ts";
import type { Grid } from "../stencil/grid.ts";
import { coefficientValues } from "../stencil/spaces.ts";
import { InputError } from "../support/errors.ts";
import type { Dynamics } from "./dynamics.ts";
import { type Model, partsOf, type StateField } from "./model.ts";

export function isLinear(model: Model): boolean {
  const { begin, step, end, grid, withoutAdjoint } = partsOf(model);
  return !withoutAdjoint && [begin, step, end].every((graph) => linearize(graph, grid).saved.length === 0);
}

/**
 * Throws unless the model is linear. In the message, `subject` names what needs a linear model, and `remedy`
 * is a sentence that says what to do.
 */
export function requireLinear(model: Model, subject: string, remedy: string): void {
  if (!isLinear(model))
    throw new InputError(`${subject} needs a linear model, and ${model.name} is not one. ${remedy}`);
}

export function readsClock(graph: Graph): boolean {
  return fieldsInOrder(graph).some(({ definition }) => definition.kind === "signal");
}

/** Whether a forecast depends on the time at which it starts. */
export function usesClock(model: Model): boolean {
  return readsClock(partsOf(model).step);
}

/** Whether the matrix A of a linear model, dx/dt = A x + f, changes with time. */
export function driftVaries(model: Model): boolean {
  const { tendency, grid } = partsOf(model);
  return readsClock(linearize(tendency as Graph, grid).tangent);
}

/** Whether a cycle leaves every state as it is. */
export function standsStill(model: Model): boolean {
  const { begin, step, end, state, grid } = partsOf(model);
  const keeps = ({ inputs, outputs }: Graph): boolean =>
    outputs.every((output, index) => {
      const isInput = (node: Field): boolean =>
        node === inputs[index] || (node.definition.kind === "stencil" && isCopy(node.definition.expression));
      const isCopy = ({ term, operands }: Expression): boolean => {
        // A field is confined to its coast by a choice between itself and 0, on a mask.
        if (term.kind === "ifPositive")
          return (
            isMaskOf(state[index], operands[0], grid) && isConstant(operands[2], 0) && isCopy(operands[1])
          );
        if (!("dx" in term) || !isHere(term)) return false;
        if (term.kind === "load") return isInput(term.field);
        return (
          JSON.stringify(term.region(state[index]?.grid ?? grid)) === JSON.stringify(state[index]?.bounds) &&
          isConstant(operands[1], 0) &&
          isCopy(operands[0])
        );
      };
      return isInput(output);
    });
  return [begin, step, end].every(keeps);
}

function isMaskOf(own: StateField | undefined, { term }: Expression, home: Grid): boolean {
  if (!own?.mask || term.kind !== "load" || !isHere(term) || term.field.definition.kind !== "coefficient")
    return false;
  const values = coefficientValues(term.field, home);
  return own.mask.every((isInside, node) => isInside === values[node % values.length]);
}

/**
 * Records target = F source, where F is a linear model's transition over the whole cycle, or over the single
 * step `only`. `target` may be `source`.
 */
export function recordTransition(
  pass: Recorder,
  dynamics: Dynamics,
  target: Matrix,
  source: Matrix,
  only?: number,
): void {
  const legs = dynamics.chain
    .filter(({ step }) => only === undefined || step === undefined || step === only)
    .map(({ link, step }) => ({ graph: link.derivatives.tangent, step }));
  dynamics.recordIntegration(pass, dynamics.fieldsOf(target), dynamics.fieldsOf(source), legs);
}

/** Records target = A source, for a linear model's dx/dt = A x at the start of the cycle. */
export function recordDrift(pass: Recorder, dynamics: Dynamics, target: Matrix, source: Matrix): void {
  const { tendency } = partsOf(dynamics.model);
  const graph = dynamics.scheduler.constant(tendency as Graph, () => dynamics.link(tendency as Graph))
    .derivatives.tangent;
  dynamics.recordLeg(pass, { graph, step: 0 }, dynamics.fieldsOf(target), dynamics.fieldsOf(source));
}
