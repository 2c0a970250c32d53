import type { Matrix } from "../backend/matrix.ts";
import type { LineMap } from "../stencil/line-maps.ts";
import { type Recorder, requireShapes } from "./recorder.ts";

/** A map, and the rows from one node of a line to the next: the product of the sizes of all faster axes. */
export interface LineStep {
  readonly map: LineMap;
  readonly inner: number;
}

/** Applies the steps in turn to every line. With more than one, `target` may be `source`. */
export function recordLineSteps(
  pass: Recorder,
  target: Matrix,
  source: Matrix,
  [step, ...rest]: readonly LineStep[],
): void {
  if (!step) {
    pass.copy(target, source);
    return;
  }
  const { map, inner } = step;
  const rows = (source.rows / map.sourceLength) * map.length;
  if (rest.length > 0 || target.storage === source.storage) {
    pass.withScratch(rows, source.columns, (result) => {
      recordLineSteps(pass, result, source, [step]);
      recordLineSteps(pass, target, result, rest);
    });
    return;
  }
  requireShapes(source.rows % (map.sourceLength * inner) === 0 && target.rows === rows, source, target);
  const { declarations } = pass;
  const { length, sourceLength, width, weights, indices } = map;
  const tables = declarations.constant(map, () => ({
    weights: declarations.matrix("transform tables", weights.length, 1, () => weights),
    indices: indices && declarations.indices("transform tables", indices.length, 1, () => indices),
  }));
  pass.add({ kind: "line", shape: { length, sourceLength, width, inner }, ...tables, source, target });
}
