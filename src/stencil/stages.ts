import { remember } from "../support/arrays.ts";
import { build, type Expression, type Field, field, fieldsOf, fold, rewrite, termsOf } from "./expression.ts";
import { fieldsInOrder, type Graph, isFixed, sourcesOf } from "./graph.ts";
import type { LinearOperator } from "./operators.ts";

/** Expressions that one kernel evaluates together at each node, and the fields they read. */
export interface Stencil {
  readonly inputs: readonly Field[];
  readonly expressions: readonly Expression[];
}

export type Stage = { readonly inputs: readonly Field[]; readonly outputs: readonly Field[] } & (
  | { readonly kind: "stencil"; readonly expressions: readonly Expression[] }
  | { readonly kind: "operator"; readonly operator: LinearOperator }
);

/** A graph as a list of kernels. Its outputs are distinct, and each is written by a stage. */
export interface StagedGraph extends Graph {
  readonly stages: readonly Stage[];
}

/**
 * Orders a graph into as few kernels as it can. Stencils that read each other only at the node itself
 * share a kernel, and a field that no other kernel reads is never stored. No kernel touches more than
 * `operandLimit` fields, since a device binds only so many buffers.
 */
export function stageGraph(original: Graph, operandLimit: number): StagedGraph {
  const graph = { inputs: original.inputs, outputs: distinctOutputs(original) };
  const narrowed = new Map<Field, Expression>();
  const formulaOf = (node: Field): Expression | undefined => {
    const { definition } = node;
    if (definition.kind !== "stencil") return undefined;
    return remember(narrowed, node, () => narrow(definition.expression, operandLimit - 1));
  };
  const sources = new Map<Field, Field[]>();
  const sourcesFor = (node: Field): Field[] =>
    remember(sources, node, () => {
      const formula = formulaOf(node);
      return formula ? fieldsOf([formula]) : sourcesOf(node);
    });
  const computed = fieldsInOrder(graph, sourcesFor).filter((node) => !isFixed(node));

  const operandsOf = (group: readonly Field[]): { inputs: Field[]; outputs: Field[] } => {
    const needed = new Set(computed.flatMap((node) => (group.includes(node) ? [] : sourcesFor(node))));
    return {
      inputs: [...new Set(group.flatMap(sourcesFor))].filter((node) => !group.includes(node)),
      outputs: group.filter((node) => needed.has(node) || graph.outputs.includes(node)),
    };
  };
  const fits = (group: readonly Field[]): boolean => {
    const { inputs, outputs } = operandsOf(group);
    return inputs.length + outputs.length <= operandLimit;
  };

  const stages: Stage[] = [];
  for (const level of levelsOf(computed, formulaOf)) {
    let waiting = level.filter(formulaOf);
    while (waiting.length > 0) {
      let count = waiting.length;
      while (count > 1 && !fits(waiting.slice(0, count))) count--;
      const group = waiting.slice(0, count);
      const operands = operandsOf(group);
      stages.push({ kind: "stencil", ...operands, expressions: inline(group, operands.outputs, formulaOf) });
      waiting = waiting.slice(count);
    }
    for (const node of level) {
      if (node.definition.kind !== "operator") continue;
      const { operator, source } = node.definition;
      stages.push({ kind: "operator", operator, inputs: [source], outputs: [node] });
    }
  }
  return { ...graph, stages };
}

type FormulaOf = (node: Field) => Expression | undefined;

function distinctOutputs({ inputs, outputs }: Graph): Field[] {
  return outputs.map((output, index) =>
    inputs.includes(output) || isFixed(output) || outputs.indexOf(output) < index ? field(output()) : output,
  );
}

/**
 * Sorts fields into levels that run in order. No stencil reads a field of its own level at a neighbouring
 * node, so a level's stencils can share a kernel.
 */
function levelsOf(computed: readonly Field[], formulaOf: FormulaOf): Field[][] {
  const depths = new Map<Field, number>();
  const levels = new Map<number, Field[]>();
  const depthAfter = (source: Field, isLocal: boolean): number => {
    const depth = depths.get(source);
    return depth === undefined ? 0 : depth + (isLocal && formulaOf(source) ? 0 : 1);
  };
  for (const node of computed) {
    const formula = formulaOf(node);
    const earliest = formula
      ? termsOf([formula]).map((term) =>
          term.kind === "load" ? depthAfter(term.field, term.dx === 0 && term.dy === 0) : 0,
        )
      : // A level's operators run after its stencils, so they may read them.
        sourcesOf(node).map((source) => depthAfter(source, true));
    const depth = earliest.reduce((deepest, value) => Math.max(deepest, value), 0);
    depths.set(node, depth);
    remember(levels, depth, () => []).push(node);
  }
  return [...levels].sort(([left], [right]) => left - right).map(([, level]) => level);
}

/** Returns the outputs' formulas, with each read of a field in the group replaced by that field's formula. */
function inline(group: readonly Field[], outputs: readonly Field[], formulaOf: FormulaOf): Expression[] {
  const formulas = new Map<Field, Expression>();
  for (const node of group) {
    const formula = formulaOf(node) as Expression;
    formulas.set(
      node,
      rewrite(formula, ({ term }) => (term.kind === "load" ? formulas.get(term.field) : undefined)),
    );
  }
  return outputs.map((output) => formulas.get(output) as Expression);
}

/** Moves parts of an expression into fields of their own until it reads at most `limit` fields. */
function narrow(root: Expression, limit: number): Expression {
  if (fieldsOf([root]).length <= limit) return root;
  return fold<Expression>(root, (node, operands) => {
    if (operands.length === 0) return node;
    while (fieldsOf(operands).length > limit) {
      const widths = operands.map((operand) => fieldsOf([operand]).length);
      const widest = widths.indexOf(Math.max(...widths));
      operands[widest] = field(operands[widest])();
    }
    return build(node.term, operands);
  });
}
