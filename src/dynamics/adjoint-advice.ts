import { fieldsInOrder } from "../stencil/graph.ts";
import { type Model, partsOf } from "./model.ts";

/** Gives the sentences that a model's primitives add to the message about an adjoint that is not finite. */
export function adjointAdvice(model: Model): string[] {
  const all = fieldsInOrder(partsOf(model).step).flatMap(({ definition }) =>
    definition.kind === "primitive" ? (definition.primitive.adjointAdvice ?? []) : [],
  );
  return [...new Set(all)];
}
