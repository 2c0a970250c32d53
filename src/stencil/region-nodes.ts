import { AXES, type Grid, indicesOf, nodeCount } from "./grid.ts";
import { maskOf, type Region, spanAlong, spanContains } from "./region.ts";
import { evaluateOnGrid } from "./spaces.ts";

/** Returns 1 for each node of a grid that lies in a region, and 0 for the others. `home` is the model's grid. */
export function nodesOf(region: Region, grid: Grid, home = grid): Uint8Array {
  const mask = maskOf(region);
  if (mask) return Uint8Array.from(evaluateOnGrid(grid, mask, "A mask", home));
  const bounds = region(grid);
  const spans = AXES.map((name) => spanAlong(bounds, grid, name));
  return Uint8Array.from({ length: nodeCount(grid) }, (_, node) =>
    Number(indicesOf(grid, node).every((index, axis) => spanContains(spans[axis], index))),
  );
}
