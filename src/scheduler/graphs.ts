import type { Matrix } from "../backend/matrix.ts";
import type { Field } from "../stencil/expression.ts";
import { type Grid, linesAlong, nodeCount } from "../stencil/grid.ts";
import type { Stage, StagedGraph } from "../stencil/stages.ts";
import { InputError } from "../support/errors.ts";
import { recordLineSteps } from "./lines.ts";
import type { Recorder } from "./recorder.ts";
import { tridiagonalFactors } from "./tridiagonal-factors.ts";

export interface GraphBindings {
  readonly grid: Grid;
  readonly inputs: readonly Matrix[];
  readonly outputs: readonly Matrix[];
  /** Returns the 1 x 1 matrix that holds a signal's value for this step, or undefined for any other field. */
  readonly signal: (field: Field) => Matrix | undefined;
}

/** Records a graph's stages. Each intermediate field holds a work array only until its last reader. */
export function recordGraph(pass: Recorder, graph: StagedGraph, bindings: GraphBindings): void {
  const { grid } = bindings;
  const { columns } = bindings.outputs[0];
  const given = new Map<Field, Matrix>([
    ...graph.inputs.map((field, index) => [field, bindings.inputs[index]] as const),
    ...graph.outputs.map((field, index) => [field, bindings.outputs[index]] as const),
  ]);
  const borrowed = new Map<Field, Matrix>();
  const matrixOf = (field: Field): Matrix =>
    given.get(field) ?? borrowed.get(field) ?? fixedMatrix(pass, field, bindings);
  const lastReader = new Map(
    graph.stages.flatMap((stage) => stage.inputs.map((field) => [field, stage] as const)),
  );

  for (const stage of graph.stages) {
    for (const field of stage.outputs) {
      if (!given.has(field)) borrowed.set(field, pass.scratch.take(nodeCount(grid), columns));
    }
    recordStage(pass, stage, grid, stage.inputs.map(matrixOf), stage.outputs.map(matrixOf));
    for (const field of stage.inputs) {
      const matrix = borrowed.get(field);
      if (matrix && lastReader.get(field) === stage) pass.scratch.give(matrix);
    }
  }
}

/** Evaluates a function at every node. If a value is not finite in float32, the error calls it `what`. */
export function evaluateOnGrid(
  grid: Grid,
  value: (i: number, j: number) => number,
  what: string,
): Float64Array {
  return Float64Array.from({ length: nodeCount(grid) }, (_, node) => {
    const [i, j] = [node % grid.x.size, Math.floor(node / grid.x.size)];
    const result = value(i, j);
    if (Number.isFinite(Math.fround(result))) return result;
    throw new InputError(
      `${what} is ${result} at node (${i}, ${j}). It must be finite on every node, walls too.`,
    );
  });
}

function recordStage(pass: Recorder, stage: Stage, grid: Grid, inputs: Matrix[], outputs: Matrix[]): void {
  if (stage.kind === "stencil") {
    pass.add({ kind: "stencil", grid, stencil: stage, inputs, outputs });
    return;
  }
  const { operator } = stage;
  const [target] = outputs;
  const apply = (source: Matrix): void => {
    const line = { grid, along: operator.along, source, target };
    if (operator.kind === "sine") pass.add({ kind: "sine", ...line });
    else if (operator.kind === "line")
      recordLineSteps(pass, target, source, [
        { map: operator.map, inner: linesAlong(grid, operator.along).positionStep },
      ]);
    else
      pass.add({
        kind: "tridiagonal",
        ...line,
        factors: tridiagonalFactors(pass.declarations, grid, operator),
      });
  };
  if (inputs[0].columns === target.columns) {
    apply(inputs[0]);
    return;
  }
  // The source is one column that all members share, such as a coefficient. Only a stencil can read that, so
  // it is first copied to every column.
  pass.withScratch(target.rows, target.columns, (repeated) => {
    pass.copy(repeated, inputs[0]);
    apply(repeated);
  });
}

function fixedMatrix({ declarations }: Recorder, field: Field, { grid, signal }: GraphBindings): Matrix {
  const { definition } = field;
  const value = signal(field);
  if (value) return value;
  if (definition.kind !== "coefficient") {
    throw new InputError(
      "A stencil reads a field that was handed to another function. Use each function's own arguments.",
    );
  }
  return declarations.constant(field, () =>
    declarations.matrix("coefficients", nodeCount(grid), 1, () =>
      evaluateOnGrid(grid, definition.value, "A coefficient"),
    ),
  );
}
