/** Moves values between the nodes of a level and a list of some of them. */
import { applyPrimitive, type Field, type Primitive, type Value } from "./expression.ts";
import { flatOf, type Grid, levelCount, nodeCount, nodesPerLevel } from "./grid.ts";
import { joinSpaces, withAxisOf } from "./spaces.ts";

/**
 * Returns a function that gives each node of `to` the value of one node of `from`, on every level. `picks` has an entry
 * for each node of `to`, which is the index of a node within the level, or -1 to give 0. No index may occur twice on a
 * level. If the two spaces are flat, the same picks serve any number of levels.
 */
export function picker(from: Grid, to: Grid, picks: Int32Array): (value: Value) => Field {
  const [sources, targets] = [nodesPerLevel(from), nodesPerLevel(to)];
  const tables = {
    nodes: Uint32Array.from(picks, (pick) => Math.max(pick, 0)),
    weights: Float32Array.from(picks, (pick) => Number(pick >= 0)),
  };
  let transposed: ((value: Value) => Field) | undefined;
  const primitive: Primitive = {
    name: "picking",
    variant: picks.length,
    tables,
    spaces([given]) {
      const source = joinSpaces([given, from], (index) => (index === 0 ? "the source" : "the region's grid"));
      return { sources: [source], result: withAxisOf(flatOf(to), "z", source) };
    },
    kernel: ({ result }) => ({
      items: nodeCount(result),
      operations: 10,
      write(code, row) {
        const level = levelCount(result) > 1 ? code.index(code.quotient(row, targets)) : 0;
        const entry = to.z ? row : code.index(code.minus(row, code.times(level, targets)));
        const picked = code.source(0, code.plus(code.word("nodes", entry), code.times(level, sources)));
        code.store(0, row, code.mul(picked, code.shared("weights", entry)));
      },
    }),
    tangent: ([change]) => applyPrimitive(primitive, [change]),
    adjoint(adjoint) {
      transposed ??= picker(to, from, invertPicks(from, to, picks));
      return [transposed(adjoint)];
    },
  };
  return (value) => applyPrimitive(primitive, [value]);
}

/** Returns the picks that take each value back to where it came from. */
export function invertPicks(from: Grid, to: Grid, picks: Int32Array): Int32Array {
  const [sources, targets] = [nodesPerLevel(from), nodesPerLevel(to)];
  const inverse = new Int32Array(nodeCount(from)).fill(-1);
  for (const [entry, pick] of picks.entries())
    if (pick >= 0) inverse[Math.floor(entry / targets) * sources + pick] = entry % targets;
  return inverse;
}
