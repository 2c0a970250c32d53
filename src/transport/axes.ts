import { isList, wrongArgument } from "../stencil/calls.ts";
import { expressionFor, type Value } from "../stencil/expression.ts";
import { type AnyAxisName, type Grid, isGrid } from "../stencil/grid.ts";

/**
 * Checks that a call has a grid, and a value for each of its horizontal axes or, with `mayHaveLevels`, perhaps one more.
 * Returns the axes in the values' order.
 */
export function axesWith(
  call: string,
  noun: string,
  grid: Grid,
  values: readonly Value[],
  mayHaveLevels = false,
): AnyAxisName[] {
  if (!isGrid(grid) || (grid.dimensions === 0 && !(mayHaveLevels && grid.z)))
    throw wrongArgument(call, "a grid with at least one axis first", grid);
  const axes: AnyAxisName[] = (["x", "y"] as const).slice(0, grid.dimensions);
  if (mayHaveLevels && grid.z && isList(values) && values.length !== axes.length) axes.push("z");
  if (!isList(values) || values.length !== axes.length)
    throw wrongArgument(call, `a list with one ${noun} for each of the axes ${axes.join(", ")}`, values);
  for (const value of values) expressionFor(`The list of ${call} holds`, value);
  return axes;
}
