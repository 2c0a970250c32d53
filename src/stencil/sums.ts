/** Sums over the axes of a space. They are the transposes of repeating a field along those axes. */
import { range } from "../support/arrays.ts";
import { applyOperator, type Field, field, type Value } from "./expression.ts";
import { AXES, axisOf, type Grid, point } from "./grid.ts";
import { denseMap, type Entry, tabulatedMap } from "./line-maps.ts";
import { hasAxis, withAxisOf } from "./spaces.ts";

/** A longer axis is added up in blocks of this many nodes, which keeps both the loops and the rounding errors small. */
const BLOCK = 256;

/** Adds a value up along every axis that `from` has and `to` lacks. It is repeated along any of them that it lacks itself. */
export function sumOnto(to: Grid, from: Grid, value: Value): Field {
  let sum = field(value);
  for (const along of AXES.toReversed().filter((name) => hasAxis(from, name) && !hasAxis(to, name))) {
    let on = withAxisOf(point(), along, from);
    for (let { size } = axisOf(from, along); hasAxis(on, along); ) {
      const [blocks, length] = [Math.ceil(size / BLOCK), size];
      const blockOf = (row: number): Entry[] =>
        range(Math.min(BLOCK, length - row * BLOCK)).map((place) => [row * BLOCK + place, 1]);
      const map = blocks > 1 ? tabulatedMap(blocks, size, BLOCK, blockOf) : denseMap(1, size, () => 1);
      const onto = blocks > 1 ? { ...on, [along]: { size: blocks, periodic: false } } : point();
      sum = applyOperator({ kind: "line", along, map, on, onto }, sum);
      [on, size] = [onto, blocks];
    }
  }
  return sum;
}
