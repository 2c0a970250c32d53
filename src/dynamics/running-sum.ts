import { defineField, field, inputField } from "../stencil/expression.ts";
import { applyGraph, type Graph } from "../stencil/graph.ts";
import { type Model, partsOf, sealModel } from "./model.ts";

/**
 * Extends a model with a second set of fields that hold a running sum: each step adds the state that it
 * starts from, times `weight`. This makes a filter in time a model like any other, whose tangent and adjoint
 * are derived in the usual way.
 */
export function withRunningSum(
  model: Model,
  weight: (time: number, step: number) => number,
  {
    step = partsOf(model).step,
    stepsPerCycle = model.stepsPerCycle,
  }: { step?: Graph; stepsPerCycle?: number } = {},
): Model {
  const parts = partsOf(model);
  const carrying = ({ inputs, outputs }: Graph): Graph => {
    const sums = model.fields.map(inputField);
    return { inputs: [...inputs, ...sums], outputs: [...outputs, ...sums] };
  };
  const sums = model.fields.map(inputField);
  const share = defineField({ kind: "signal", value: weight });
  const added = applyGraph(parts.end, step.inputs).map((state, index) =>
    field(sums[index]().add(state().mul(share))),
  );
  return sealModel(
    {
      ...model,
      fields: [...model.fields, ...model.fields.map((name) => `sum of ${name}`)],
      size: 2 * model.size,
      stepsPerCycle,
    },
    {
      ...parts,
      tendency: undefined,
      bounds: [...parts.bounds, ...parts.bounds],
      begin: carrying(parts.begin),
      step: { inputs: [...step.inputs, ...sums], outputs: [...step.outputs, ...added] },
      end: carrying(parts.end),
    },
  );
}
