import { defineField, type Field, field, inputOn } from "../stencil/expression.ts";
import { applyGraph, type Graph } from "../stencil/graph.ts";
import { type Model, partsOf, sealModel, withFields } from "./model.ts";

/**
 * Extends a model with a second set of fields that hold a running sum: each step adds the state that it
 * starts from, or its `summand`, times `weight`. This makes a filter in time a model like any other, whose tangent and adjoint
 * are derived in the usual way.
 */
export function withRunningSum(
  model: Model,
  weight: (time: number, step: number) => number,
  {
    step = partsOf(model).step,
    stepsPerCycle = model.stepsPerCycle,
    summand = (state) => state,
  }: { step?: Graph; stepsPerCycle?: number; summand?: (state: Field[]) => Field[] } = {},
): Model {
  const parts = partsOf(model);
  const newSums = (): Field[] => parts.state.map(({ grid }) => inputOn(grid));
  const carrying = ({ inputs, outputs }: Graph): Graph => {
    const sums = newSums();
    return { inputs: [...inputs, ...sums], outputs: [...outputs, ...sums] };
  };
  const sums = newSums();
  const share = defineField({ kind: "signal", value: weight });
  const added = summand(applyGraph(parts.end, step.inputs)).map((state, index) =>
    field(sums[index]().add(state().mul(share))),
  );
  const summed = parts.state.map((own) => ({ ...own, name: `sum of ${own.name}` }));
  return withFields(sealModel({ ...model, stepsPerCycle }, parts), [...parts.state, ...summed], {
    tendency: undefined,
    waves: undefined,
    begin: carrying(parts.begin),
    step: { inputs: [...step.inputs, ...sums], outputs: [...step.outputs, ...added] },
    end: carrying(parts.end),
  });
}
