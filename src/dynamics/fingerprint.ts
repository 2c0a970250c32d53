import { type Expression, type Field, fold } from "../stencil/expression.ts";
import { fieldsInOrder, type Graph } from "../stencil/graph.ts";
import { type Grid, levelCount, linesAlong } from "../stencil/grid.ts";
import type { LinearOperator } from "../stencil/operators.ts";
import { coefficientValues, evaluateOnGrid, isSameSpace, spaceOf } from "../stencil/spaces.ts";
import { range } from "../support/arrays.ts";
import { readsClock } from "./linear.ts";
import { type Model, partsOf, type Shape } from "./model.ts";

/**
 * Lists everything that decides a model's free run: its formulas with their constants, its coefficients and
 * its initial state. Every setting ends up in these, so they identify a user's model as surely as a built-in
 * one. Returns undefined if the model reads the clock, since a function of time has no finite description.
 */
export function fingerprintOf(model: Model): (string | Float64Array)[] | undefined {
  const { grid, begin, step, end, initial, state } = partsOf(model);
  if (readsClock(step)) return undefined;
  return [
    JSON.stringify([grid, model.stepsPerCycle]),
    ...[begin, step, end].flatMap((graph) => describeGraph(graph, grid)),
    ...initial.map((value, index) => evaluateOnGrid(state[index].grid, value, "An initial value", grid)),
    ...describeDistances(model),
  ];
}

/** Raise this if `formulasOf` comes to describe the same model otherwise. The samples of saved runs fail otherwise. */
export const FORMULAS_VERSION = 1;

/** Lists what decides a model's forecast of a given state, apart from its functions of time. */
export function formulasOf(model: Model): (string | Float64Array)[] {
  const { grid, begin, step, end } = partsOf(model);
  return [
    JSON.stringify(grid),
    ...[begin, step, end].flatMap((graph) => describeGraph(graph, grid)),
    ...describeDistances(model),
  ];
}

/** A correlation of the model's own is known by its values at these multiples of its length. */
const CORRELATION_SAMPLES = [0.01, 0.1, 0.3, 0.7, 1.3, 3, 10];

/** Lists the model's positions and its own correlations. A model with neither gets an empty list. */
function describeDistances(model: Model): (string | Float64Array)[] {
  const { points, sphere, correlations } = partsOf(model);
  const sample = (shape: Shape, distance: number): number => {
    try {
      return Number(shape(distance));
    } catch {
      // The fault is reported if a run uses this correlation.
      return 0;
    }
  };
  return [
    // Digests round to float32, which could not tell apart the nodes of a small region far from the origin.
    ...(points ? [points.coordinates.map((own, place) => own - points.coordinates[place % 3])] : []),
    ...(sphere
      ? [
          Float64Array.from(sphere.latitudes),
          Float64Array.from(sphere.longitudes),
          JSON.stringify(sphere.staggered),
        ]
      : []),
    ...Object.entries(correlations).flatMap(([name, shape]) => [
      name,
      Float64Array.from(CORRELATION_SAMPLES, (distance) => sample(shape, distance)),
    ]),
  ];
}

const CLOCK_SAMPLES = 8;

/** Samples the model's functions of time over its first cycles. Later values may be yet to come, as a live run's are. */
export function clockSamplesOf(model: Model, cycles: number): Float64Array {
  const last = Math.max(0, cycles * model.stepsPerCycle - 1);
  const steps = range(CLOCK_SAMPLES).map((sample) => Math.round((last * sample) / (CLOCK_SAMPLES - 1)));
  return Float64Array.from(
    fieldsInOrder(partsOf(model).step).flatMap(({ definition }) =>
      definition.kind === "signal"
        ? steps.map((step) => definition.value(step * model.dt, step % model.stepsPerCycle))
        : [],
    ),
  );
}

function describeGraph(graph: Graph, grid: Grid): (string | Float64Array)[] {
  const fields = [...graph.inputs, ...fieldsInOrder(graph)];
  const tablesSeen: unknown[] = [];
  const parts = fields.flatMap((own): (string | Float64Array)[] => {
    const { definition } = own;
    const space = spaceOf(own, grid);
    // Only what differs from a flat model's fields is added, so that those keep the identity that their saved runs hold.
    const isStated = definition.kind !== "signal" && (definition.kind !== "stencil" || definition.grid);
    const unusual = isStated && !isSameSpace(space, grid) ? [JSON.stringify(space)] : [];
    if (definition.kind === "stencil")
      return [describeExpression(definition.expression, fields, space), ...unusual];
    if (definition.kind === "coefficient") return [coefficientValues(own, grid), ...unusual];
    if (definition.kind === "operator")
      return [describeOperator(definition.operator, fields.indexOf(definition.source), space), ...unusual];
    if (definition.kind !== "primitive") return [definition.kind, ...unusual];
    const { name, variant, tables = {} } = definition.primitive;
    const sources = definition.sources.map((source) => fields.indexOf(source));
    // A step reads one table at several stages, and it may be large.
    const fresh = Object.values(tables).filter((table) => !tablesSeen.includes(table));
    tablesSeen.push(...fresh);
    const places = Object.values(tables).map((table) => tablesSeen.indexOf(table));
    return [
      JSON.stringify([name, variant, sources, places, space]),
      ...fresh.map((table) => Float64Array.from(table)),
    ];
  });
  return [...parts, graph.outputs.map((output) => fields.indexOf(output)).join()];
}

function describeExpression(root: Expression, fields: readonly Field[], grid: Grid): string {
  const lines: unknown[] = [];
  fold<number>(root, ({ term }, operands) => {
    const field = term.kind === "load" ? fields.indexOf(term.field) : undefined;
    const region = term.kind === "where" ? term.region(grid) : undefined;
    return lines.push([{ ...term, field, region, dz: ("dz" in term && term.dz) || undefined }, operands]);
  });
  return JSON.stringify(lines);
}

function describeOperator(operator: LinearOperator, source: number, grid: Grid): Float64Array {
  const header = [source, { x: 1, y: 0, z: 2 }[operator.along]];
  if (operator.kind === "sine") return Float64Array.from(header);
  if (operator.kind === "line")
    return Float64Array.from([...header, ...operator.map.weights, ...(operator.map.indices ?? [])]);
  const { count, length } = linesAlong(grid, operator.along);
  const each = count / levelCount(grid);
  const values = new Float64Array(3 + 3 * count * length);
  values.set([...header, Number(operator.transposed)]);
  for (let line = 0; line < count; line++) {
    for (let position = 1; position < length - 1; position++) {
      values.set(
        operator.row(position, line % each, Math.floor(line / each)) ?? [],
        3 + 3 * (line * length + position),
      );
    }
  }
  return values;
}
