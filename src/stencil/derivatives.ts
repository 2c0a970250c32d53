import { remember } from "../support/arrays.ts";
import { defineField, type Expression, type Field, field, inputField, total } from "./expression.ts";
import { fieldsInOrder, type Graph, isFixed, sourcesOf } from "./graph.ts";
import { transposeOperator } from "./operators.ts";
import { type Partial, partialsOf } from "./partials.ts";

/**
 * A graph's tangent and adjoint. The inputs of each are the vectors that it acts on, followed by `saved`: the
 * fields of the original computation on which its weights depend.
 */
export interface Linearization {
  readonly saved: readonly Field[];
  readonly tangent: Graph;
  readonly adjoint: Graph;
}

export function linearize(graph: Graph): Linearization {
  const partials = activePartials(graph);
  const original = new Set([...graph.inputs, ...fieldsInOrder(graph)]);
  const tangent = deriveTangent(graph, partials);
  const adjoint = deriveAdjoint(graph, partials);
  const reached = fieldsInOrder({ inputs: [], outputs: [...tangent.outputs, ...adjoint.outputs] }, (node) =>
    original.has(node) ? [] : sourcesOf(node),
  );
  const saved = reached.filter((node) => original.has(node) && !isFixed(node));
  return {
    saved,
    tangent: { ...tangent, inputs: [...tangent.inputs, ...saved] },
    adjoint: { ...adjoint, inputs: [...adjoint.inputs, ...saved] },
  };
}

/** The computed fields that depend on the inputs, in order, each with its stencil's partial derivatives. */
function activePartials(graph: Graph): Map<Field, Partial[]> {
  const result = new Map<Field, Partial[]>();
  const isActive = (node: Field): boolean => result.has(node) || graph.inputs.includes(node);
  for (const node of fieldsInOrder(graph)) {
    const { definition } = node;
    if (!sourcesOf(node).some(isActive)) continue;
    result.set(node, definition.kind === "stencil" ? partialsOf(definition.expression, isActive) : []);
  }
  return result;
}

/** d out(p) = sum over k of weight_k(p) d u(p + k). */
function deriveTangent(graph: Graph, partials: ReadonlyMap<Field, Partial[]>): Graph {
  const tangents = new Map<Field, Field>();
  const tangentOf = (node: Field): Field => remember(tangents, node, () => field(0));
  for (const input of graph.inputs) tangents.set(input, inputField());
  for (const [node, terms] of partials) {
    const { definition } = node;
    tangents.set(
      node,
      definition.kind === "operator"
        ? defineField({ ...definition, source: tangentOf(definition.source) })
        : field(total(terms.map((term) => term.weight.mul(tangentOf(term.field)(term.dx, term.dy))))),
    );
  }
  return { inputs: graph.inputs.map(tangentOf), outputs: graph.outputs.map(tangentOf) };
}

/**
 * Writes the transpose as a gather, so that no two threads write the same node:
 * u*(p) = sum over k of (weight_k out*)(p - k).
 */
function deriveAdjoint(graph: Graph, partials: ReadonlyMap<Field, Partial[]>): Graph {
  const contributions = new Map<Field, Expression[]>();
  const contributionsTo = (node: Field): Expression[] => remember(contributions, node, () => []);
  const adjointOf = (node: Field): Field => asField(total(contributionsTo(node)));

  const inputs = graph.outputs.map((output) => {
    const input = inputField();
    contributionsTo(output).push(input());
    return input;
  });
  for (const [node, terms] of [...partials].reverse()) {
    const { definition } = node;
    const adjoint = adjointOf(node);
    if (definition.kind === "operator") {
      const operator = transposeOperator(definition.operator);
      contributionsTo(definition.source).push(defineField({ kind: "operator", operator, source: adjoint })());
    }
    for (const term of terms)
      contributionsTo(term.field).push(term.weight.mul(adjoint).shift(-term.dx, -term.dy));
  }
  return { inputs, outputs: graph.inputs.map(adjointOf) };
}

/**
 * Turns an expression into a field. A plain read of a field gives that field itself, which avoids a copy
 * between two operators.
 */
function asField(value: Expression): Field {
  const { term } = value;
  return term.kind === "load" && term.dx === 0 && term.dy === 0 ? term.field : field(value);
}
