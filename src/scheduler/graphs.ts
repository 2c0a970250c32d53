import type { Matrix } from "../backend/matrix.ts";
import type { Field } from "../stencil/expression.ts";
import { type Grid, nodeCount, strideAlong } from "../stencil/grid.ts";
import { coefficientValues, spaceOf } from "../stencil/spaces.ts";
import type { Stage, StagedGraph } from "../stencil/stages.ts";
import { range, remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { recordLineSteps } from "./lines.ts";
import type { Declarations, Recorder } from "./recorder.ts";
import { tridiagonalFactors } from "./tridiagonal-factors.ts";

export interface GraphBindings {
  /** The model's grid. */
  readonly grid: Grid;
  readonly inputs: readonly Matrix[];
  readonly outputs: readonly Matrix[];
  /** Returns the 1 x 1 matrix that holds a signal's value for this step, or undefined for any other field. */
  readonly signal: (field: Field) => Matrix | undefined;
}

/** Records a graph's stages. Each intermediate field holds a work array only until its last reader. */
export function recordGraph(pass: Recorder, graph: StagedGraph, bindings: GraphBindings): void {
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
      if (!given.has(field)) borrowed.set(field, pass.scratch.take(nodeCount(stage.spaces.result), columns));
    }
    recordStage(pass, stage, stage.inputs.map(matrixOf), stage.outputs.map(matrixOf));
    for (const field of new Set(stage.inputs)) {
      const matrix = borrowed.get(field);
      if (matrix && lastReader.get(field) === stage) pass.scratch.give(matrix);
    }
  }
}

function recordStage(pass: Recorder, stage: Stage, inputs: Matrix[], outputs: Matrix[]): void {
  const grid = stage.spaces.result;
  if (stage.kind === "stencil") {
    pass.add({ kind: "stencil", grid, stencil: stage, inputs, outputs });
    return;
  }
  const [target] = outputs;
  if (stage.kind === "primitive") {
    recordPrimitive(pass, stage, inputs, target);
    return;
  }
  const { operator } = stage;
  const apply = (source: Matrix): void => {
    if (operator.kind === "line") {
      recordLineSteps(pass, target, source, [
        { map: operator.map, inner: strideAlong(grid, operator.along) },
      ]);
      return;
    }
    const line = { grid, along: operator.along, source, target };
    if (operator.kind === "sine") pass.add({ kind: "sine", ...line });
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
  pass.withScratch(inputs[0].rows, target.columns, (repeated) => {
    pass.copy(repeated, inputs[0]);
    apply(repeated);
  });
}

function recordPrimitive(
  pass: Recorder,
  { primitive, spaces }: Extract<Stage, { kind: "primitive" }>,
  inputs: readonly Matrix[],
  target: Matrix,
): void {
  const { declarations, scratch } = pass;
  const tables = Object.entries(primitive.tables ?? {}).map(([name, values]) => [
    name,
    declarations.constant(values, () =>
      declarations[values instanceof Uint32Array ? "indices" : "matrix"](
        primitive.name,
        values.length,
        1,
        () => values,
      ),
    ),
  ]);
  const work = range(primitive.kernel(spaces).workArrays ?? 0).map(() =>
    scratch.take(target.rows, target.columns),
  );
  const outputs = [target, ...work];
  pass.add({ kind: "primitive", primitive, spaces, tables: Object.fromEntries(tables), inputs, outputs });
  for (const matrix of work) scratch.give(matrix);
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
  return coefficientMatrix(declarations, field, grid);
}

/** Returns the column that holds a coefficient for the models on the grid `home`. */
export function coefficientMatrix(declarations: Declarations, field: Field, home: Grid): Matrix {
  // Two models on different grids may share a coefficient, as a twin's truth and its model can.
  const byGrid = declarations.constant(field, () => new Map<string, Matrix>());
  return remember(byGrid, JSON.stringify(home), () =>
    declarations.matrix("coefficients", nodeCount(spaceOf(field, home)), 1, () =>
      coefficientValues(field, home),
    ),
  );
}
