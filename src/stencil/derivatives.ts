import { groupBy, remember } from "../support/arrays.ts";
import {
  applyOperator,
  type Expression,
  expression,
  type Field,
  fieldOn,
  inputOn,
  isHere,
  total,
  type Value,
} from "./expression.ts";
import { fieldsInOrder, type Graph, isFixed, sourcesOf } from "./graph.ts";
import type { Grid } from "./grid.ts";
import { transposeOperator } from "./operators.ts";
import { type Partial, partialsOf } from "./partials.ts";
import { isSameSpace, spaceOf, spacesOfStage } from "./spaces.ts";
import { sumOnto } from "./sums.ts";

/**
 * A graph's tangent and adjoint. The inputs of each are the vectors that it acts on, followed by `saved`: the
 * fields of the original computation on which its weights depend.
 */
export interface Linearization {
  readonly saved: readonly Field[];
  readonly tangent: Graph;
  readonly adjoint: Graph;
}

/** `home` is the model's grid. */
export function linearize(graph: Graph, home: Grid): Linearization {
  const partials = activePartials(graph);
  const repeated = repeatedFields(graph, partials);
  const computed = fieldsInOrder(graph).filter((node) => !isFixed(node) && !repeated.has(node));
  const isSaved = new Set([...graph.inputs, ...computed]);
  const tangent = deriveTangent(graph, partials, home);
  const adjoint = deriveAdjoint(graph, partials, home);
  const reached = fieldsInOrder({ inputs: [], outputs: [...tangent.outputs, ...adjoint.outputs] }, (node) =>
    isSaved.has(node) ? [] : sourcesOf(node),
  );
  const saved = reached.filter((node) => isSaved.has(node));
  return {
    saved,
    tangent: { ...tangent, inputs: [...tangent.inputs, ...saved] },
    adjoint: { ...adjoint, inputs: [...adjoint.inputs, ...saved] },
  };
}

/**
 * Lists the primitives, and the fields that feed them, that do not depend on the state. They are computed again and not
 * stored, so a model still counts as linear if a forcing multiplies it, or if it solves with a fixed matrix.
 */
function repeatedFields(graph: Graph, active: ReadonlyMap<Field, unknown>): Set<Field> {
  const isConstant = (node: Field): boolean => !active.has(node) && !graph.inputs.includes(node);
  const primitives = fieldsInOrder(graph).filter(({ definition }) => definition.kind === "primitive");
  const outputs = primitives.flatMap((node) => [node, ...sourcesOf(node)]).filter(isConstant);
  return new Set(fieldsInOrder({ inputs: [], outputs }));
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
function deriveTangent(graph: Graph, partials: ReadonlyMap<Field, Partial[]>, home: Grid): Graph {
  const tangents = new Map<Field, Field>();
  const tangentOf = (node: Field): Field => remember(tangents, node, () => fieldOn(spaceOf(node, home), 0));
  const changeOf = (node: Field, terms: readonly Partial[]): Value => {
    const { definition } = node;
    if (definition.kind === "operator")
      return applyOperator(definition.operator, tangentOf(definition.source));
    if (definition.kind === "primitive") {
      const { primitive, sources } = definition;
      const changes = sources.map((own) =>
        partials.has(own) || graph.inputs.includes(own) ? tangentOf(own) : 0,
      );
      return primitive.tangent(changes, sources, node);
    }
    const sum = total(terms.map(({ weight, field, dx, dy, dz }) => weight.mul(tangentOf(field)(dx, dy, dz))));
    return fieldOn(spaceOf(node, home), sum);
  };
  for (const input of graph.inputs) tangents.set(input, inputOn(spaceOf(input, home)));
  for (const [node, terms] of partials) tangents.set(node, onSpaceOf(node, changeOf(node, terms), home));
  return { inputs: graph.inputs.map(tangentOf), outputs: graph.outputs.map(tangentOf) };
}

/**
 * Writes the transpose as a gather, so that no two threads write the same node:
 * u*(p) = sum over k of (weight_k out*)(p - k).
 */
function deriveAdjoint(graph: Graph, partials: ReadonlyMap<Field, Partial[]>, home: Grid): Graph {
  const contributions = new Map<Field, Expression[]>();
  const contributionsTo = (node: Field): Expression[] => remember(contributions, node, () => []);
  const adjointOf = (node: Field): Field => onSpaceOf(node, total(contributionsTo(node)), home);
  /** A source that was repeated to fill the space `read` gets the sum over its copies. */
  const contribute = (source: Field, read: Grid, values: readonly Value[]): void => {
    const own = spaceOf(source, home);
    const terms = isSameSpace(own, read) ? values : [sumOnto(own, read, fieldOn(read, total(values)))];
    for (const term of terms) contributionsTo(source).push(expression(term));
  };

  const inputs = graph.outputs.map((output) => {
    const input = inputOn(spaceOf(output, home));
    contributionsTo(output).push(input());
    return input;
  });
  for (const [node, terms] of [...partials].reverse()) {
    const { definition } = node;
    const adjoint = adjointOf(node);
    if (definition.kind === "operator" || definition.kind === "primitive") {
      const values =
        definition.kind === "operator"
          ? [applyOperator(transposeOperator(definition.operator), adjoint)]
          : definition.primitive.adjoint(adjoint, definition.sources, node);
      const { sources } = spacesOfStage(node, home);
      for (const [index, source] of sourcesOf(node).entries())
        contribute(source, sources[index], [values[index]]);
    }
    for (const [source, own] of groupBy(terms, ({ field }) => field)) {
      const gathered = own.map(({ weight, dx, dy, dz }) => weight.mul(adjoint).shift(-dx, -dy, -dz));
      contribute(source, spaceOf(node, home), gathered);
    }
  }
  return { inputs, outputs: graph.inputs.map(adjointOf) };
}

/**
 * Stores a value on the space of a field. A plain read of a field on that space gives that field itself, which avoids
 * a copy between two operators.
 */
function onSpaceOf(node: Field, value: Value, home: Grid): Field {
  const [{ term }, space] = [expression(value), spaceOf(node, home)];
  const isStored = term.kind === "load" && isHere(term) && isSameSpace(spaceOf(term.field, home), space);
  return isStored ? term.field : fieldOn(space, value);
}
