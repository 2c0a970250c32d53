import { defineField, type Field, fieldsOf, rewrite } from "./expression.ts";

/** A computation from fields to fields. The stages between are found through the outputs' definitions. */
export interface Graph {
  readonly inputs: readonly Field[];
  readonly outputs: readonly Field[];
}

export function sourcesOf({ definition }: Field): Field[] {
  if (definition.kind === "stencil") return fieldsOf([definition.expression]);
  if (definition.kind === "primitive") return [...definition.sources];
  return definition.kind === "operator" ? [definition.source] : [];
}

/** Coefficients and signals come from the host and never depend on the state. */
export function isFixed({ definition }: Field): boolean {
  return definition.kind === "coefficient" || definition.kind === "signal";
}

/** Every field that the outputs need, other than the inputs, each after its sources. */
export function fieldsInOrder(graph: Graph, sources: (field: Field) => Field[] = sourcesOf): Field[] {
  const seen = new Set(graph.inputs);
  const order: Field[] = [];
  const visit = (field: Field): void => {
    if (seen.has(field)) return;
    seen.add(field);
    sources(field).forEach(visit);
    order.push(field);
  };
  graph.outputs.forEach(visit);
  return order;
}

/**
 * Returns copies of the graph's outputs that are computed from `inputs` in place of the graph's own inputs.
 */
export function applyGraph(graph: Graph, inputs: readonly Field[]): Field[] {
  const copies = new Map(graph.inputs.map((input, index) => [input, inputs[index]]));
  const copyOf = (node: Field): Field => copies.get(node) ?? node;
  for (const node of fieldsInOrder(graph)) {
    const { definition } = node;
    if (definition.kind === "operator")
      copies.set(node, defineField({ ...definition, source: copyOf(definition.source) }));
    if (definition.kind === "primitive")
      copies.set(node, defineField({ ...definition, sources: definition.sources.map(copyOf) }));
    if (definition.kind !== "stencil") continue;
    const expression = rewrite(definition.expression, ({ term }) =>
      term.kind === "load" ? copyOf(term.field)(term.dx, term.dy, term.dz) : undefined,
    );
    copies.set(node, defineField({ ...definition, expression }));
  }
  return graph.outputs.map(copyOf);
}
