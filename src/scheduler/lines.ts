import type { Matrix } from "../backend/matrix.ts";
import type { LineMap } from "../stencil/line-maps.ts";
import { type Recorder, requireShapes } from "./recorder.ts";

/**
 * A map to apply along one axis. `inner` is the distance in rows between consecutive nodes of a line, which
 * is the product of the sizes of all faster-varying axes.
 */
export interface LineStep {
  readonly map: LineMap;
  readonly inner: number;
}

/** Applies the steps in turn to every line. `target` may be `source`. */
export function recordLineSteps(
  pass: Recorder,
  target: Matrix,
  source: Matrix,
  steps: readonly LineStep[],
): void {
  let from = source;
  for (const step of steps) {
    const rows = (from.rows / step.map.sourceLength) * step.map.length;
    const isDirect = step === steps.at(-1) && from.storage !== target.storage;
    const to = isDirect ? target : pass.scratch.take(rows, source.columns);
    requireShapes(from.rows % (step.map.sourceLength * step.inner) === 0 && to.rows === rows, from, to);
    recordLineStep(pass, to, from, step);
    if (from !== source) pass.scratch.give(from);
    from = to;
  }
  pass.copy(target, from);
  if (from !== source && from !== target) pass.scratch.give(from);
}

function recordLineStep(pass: Recorder, target: Matrix, source: Matrix, { map, inner }: LineStep): void {
  const { declarations } = pass;
  const { length, sourceLength, width, weights, indices } = map;
  const tables = declarations.constant(map, () => ({
    weights: declarations.matrix("transform tables", weights.length, 1, () => weights),
    indices: indices && declarations.indices("transform tables", indices.length, 1, () => indices),
  }));
  pass.add({ kind: "line", shape: { length, sourceLength, width, inner }, ...tables, source, target });
}
