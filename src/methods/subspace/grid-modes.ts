/** Host routines for the modes of a field that are products of a mode along x and a mode along y. */
import type { Grid } from "../../stencil/grid.ts";
import { applyMap, type LineMap } from "../../stencil/line-maps.ts";
import type { Bounds } from "../../stencil/region.ts";
import { range } from "../../support/arrays.ts";

/** A sample of one field's departures from its mean. */
export interface FieldSample {
  readonly grid: Grid;
  readonly bounds: Bounds;
  readonly states: readonly Float64Array[];
}

export interface Mode {
  readonly variance: number;
  values(): Float64Array;
}

function alongLine(maps: readonly LineMap[], line: Float64Array): Float64Array {
  return maps.reduce((values, map) => applyMap(map, values), line);
}

export function transformField(
  { x, y }: Grid,
  field: Float64Array,
  across: readonly LineMap[],
  down: readonly LineMap[],
): Float64Array {
  const rows = range(y.size).map((row) =>
    alongLine(across, field.subarray(row * x.size, (row + 1) * x.size)),
  );
  const result = new Float64Array(field.length);
  for (const column of range(x.size))
    for (const [row, value] of alongLine(
      down,
      Float64Array.from(rows, (own) => own[column]),
    ).entries())
      result[row * x.size + column] = value;
  return result;
}

export function productMode(
  { x, y }: Grid,
  mode: number,
  across: readonly LineMap[],
  down: readonly LineMap[],
): Float64Array {
  const unit = (size: number, index: number): Float64Array => new Float64Array(size).with(index, 1);
  const [own, other] = [
    alongLine(across, unit(x.size, mode % x.size)),
    alongLine(down, unit(y.size, Math.floor(mode / x.size))),
  ];
  return Float64Array.from(
    { length: x.size * y.size },
    (_, node) => own[node % x.size] * other[Math.floor(node / x.size)],
  );
}

/**
 * Returns the argument at which `cost` is least on an interval, by a scan and then a golden-section search.
 */
export function leastOf(
  cost: (value: number) => number,
  from: number,
  to: number,
  scan = 8,
  sections = 8,
): number {
  const step = (to - from) / scan;
  const costs = range(scan + 1).map((index) => cost(from + index * step));
  const best = from + step * costs.indexOf(Math.min(...costs));
  let [low, high] = [Math.max(from, best - step), Math.min(to, best + step)];
  const share = (3 - Math.sqrt(5)) / 2;
  let inner = low + share * (high - low);
  let own = cost(inner);
  for (const _ of range(sections)) {
    const other = low + high - inner;
    const tried = cost(other);
    const [kept, dropped] = tried < own ? [other, inner] : [inner, other];
    [low, high] = dropped < kept ? [dropped, high] : [low, dropped];
    [inner, own] = [kept, Math.min(own, tried)];
  }
  return inner;
}
