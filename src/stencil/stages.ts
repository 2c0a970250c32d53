import { groupBy, remember } from "../support/arrays.ts";
import {
  build,
  type Expression,
  type Field,
  field,
  fieldOn,
  fieldsOf,
  fold,
  isHere,
  type Primitive,
  rewrite,
  type Spaces,
  termsOf,
} from "./expression.ts";
import { fieldsInOrder, type Graph, isFixed, sourcesOf } from "./graph.ts";
import { AXES, axisOf, type Grid, nodeCount } from "./grid.ts";
import type { LinearOperator } from "./operators.ts";
import { isSameSpace, type Strides, spaceOf, spacesOfStage, stridesOf } from "./spaces.ts";

/** Expressions that one kernel evaluates together at each node, and the fields they read. */
export interface Stencil {
  readonly inputs: readonly Field[];
  readonly expressions: readonly Expression[];
  /** The inputs' own spaces. Without them, every input has a row for each of the kernel's nodes, or one for all. */
  readonly spaces?: Pick<Spaces, "sources">;
}

/** Returns the strides of an input that is repeated along some of the kernel's axes, but not along all of them. */
export function partialStrides({ inputs, spaces }: Stencil, input: Field, grid: Grid): Strides | undefined {
  const own = spaces?.sources[inputs.indexOf(input)];
  return own && nodeCount(own) > 1 && nodeCount(own) < nodeCount(grid) ? stridesOf(own) : undefined;
}

export type Stage = {
  readonly inputs: readonly Field[];
  readonly outputs: readonly Field[];
  readonly spaces: Spaces;
} & (
  | { readonly kind: "stencil"; readonly expressions: readonly Expression[] }
  | { readonly kind: "operator"; readonly operator: LinearOperator }
  | { readonly kind: "primitive"; readonly primitive: Primitive }
);

/** A graph as a list of kernels. Its outputs are distinct, and each is written by a stage. */
export interface StagedGraph extends Graph {
  readonly stages: readonly Stage[];
}

/**
 * Orders a graph into as few kernels as it can. Stencils that read each other only at the node itself
 * share a kernel, and a field that no other kernel reads is never stored. No kernel touches more than
 * `operandLimit` fields, since a device binds only so many buffers. `home` is the model's grid.
 */
export function stageGraph(original: Graph, operandLimit: number, home: Grid): StagedGraph {
  const space = (node: Field): Grid => spaceOf(node, home);
  const graph = { inputs: original.inputs, outputs: distinctOutputs(original) };
  const narrowed = new Map<Field, Expression>();
  const formulaOf = (node: Field): Expression | undefined => {
    const { definition } = node;
    if (definition.kind !== "stencil") return undefined;
    return remember(narrowed, node, () => narrow(definition.expression, operandLimit - 1, space(node)));
  };
  const sources = new Map<Field, Field[]>();
  const sourcesFor = (node: Field): Field[] =>
    remember(sources, node, () => {
      const formula = formulaOf(node);
      if (formula || sourcesOf(node).length === 0) return formula ? fieldsOf([formula]) : [];
      // Only a stencil can repeat a field along an axis.
      const wanted = spacesOfStage(node, home).sources;
      return sourcesOf(node).map((own, index) =>
        isSameSpace(space(own), wanted[index]) ? own : fieldOn(wanted[index], own),
      );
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
  const keyOf = (node: Field): string => JSON.stringify(AXES.map((name) => axisOf(space(node), name)));
  for (const rank of ranksOf(computed, formulaOf, sourcesFor, keyOf)) {
    for (let waiting of groupBy(rank.filter(formulaOf), keyOf).values()) {
      while (waiting.length > 0) {
        let count = waiting.length;
        while (count > 1 && !fits(waiting.slice(0, count))) count--;
        const group = waiting.slice(0, count);
        const { inputs, outputs } = operandsOf(group);
        const spaces = { sources: inputs.map(space), result: space(group[0]) };
        stages.push({
          kind: "stencil",
          inputs,
          outputs,
          spaces,
          expressions: inline(group, outputs, formulaOf),
        });
        waiting = waiting.slice(count);
      }
    }
    for (const node of rank) {
      const { definition } = node;
      if (definition.kind !== "operator" && definition.kind !== "primitive") continue;
      stages.push({
        ...definition,
        inputs: sourcesFor(node),
        outputs: [node],
        spaces: spacesOfStage(node, home),
      });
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
 * Sorts fields into ranks that run in order. A stencil reads a field of its own rank only at the node itself, and only
 * if `spaceKey` says that both lie on one space, so those stencils can share a kernel.
 */
function ranksOf(
  computed: readonly Field[],
  formulaOf: FormulaOf,
  sourcesFor: (node: Field) => Field[],
  spaceKey: (node: Field) => string,
): Field[][] {
  const depths = new Map<Field, number>();
  const ranks = new Map<number, Field[]>();
  const keys = new Map(computed.map((node) => [node, spaceKey(node)]));
  const depthAfter = (source: Field, isLocal: boolean): number => {
    const depth = depths.get(source);
    return depth === undefined ? 0 : depth + (isLocal && formulaOf(source) ? 0 : 1);
  };
  for (const node of computed) {
    const formula = formulaOf(node);
    const earliest = formula
      ? termsOf([formula]).map((term) =>
          term.kind === "load"
            ? depthAfter(term.field, isHere(term) && keys.get(term.field) === keys.get(node))
            : 0,
        )
      : // A rank's operators and primitives run after its stencils, so they may read them.
        sourcesFor(node).map((source) => depthAfter(source, true));
    const depth = earliest.reduce((deepest, value) => Math.max(deepest, value), 0);
    depths.set(node, depth);
    remember(ranks, depth, () => []).push(node);
  }
  return [...ranks].sort(([left], [right]) => left - right).map(([, rank]) => rank);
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
function narrow(root: Expression, limit: number, space: Grid): Expression {
  if (fieldsOf([root]).length <= limit) return root;
  return fold<Expression>(root, (node, operands) => {
    if (operands.length === 0) return node;
    while (fieldsOf(operands).length > limit) {
      const widths = operands.map((operand) => fieldsOf([operand]).length);
      const widest = widths.indexOf(Math.max(...widths));
      operands[widest] = fieldOn(space, operands[widest])();
    }
    return build(node.term, operands);
  });
}
