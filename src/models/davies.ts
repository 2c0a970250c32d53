import { coefficient, type Field } from "../stencil/expression.ts";
import type { Grid } from "../stencil/grid.ts";
import { InputError } from "../support/errors.ts";

export type RelaxationShape = "tanh" | "cosine";

/**
 * Returns the weight that a point gives to the boundary's value at each step of Davies's (1976) relaxation.
 * The point's `distance` from the edge and the zone's `width` are in cells.
 */
export function daviesWeight(shape: RelaxationShape, width: number, distance: number): number {
  if (distance >= width) return 0;
  const inside = Math.max(distance, 0);
  return shape === "tanh"
    ? 1 - Math.tanh((2 * inside) / (width - 4))
    : (1 + Math.cos((Math.PI * inside) / width)) / 2;
}

/** Where the points of a C grid lie, in cells from their node: a scalar's, the eastward wind's and the northward wind's. */
export const STAGGERS = [
  [0, 0],
  [0.5, 0],
  [0, 0.5],
] as const;

/** Gives that weight at every point of one kind. The edge lies on the outermost points of the wind that is normal to it. */
export function edgeWeights(
  { x, y }: Grid,
  shape: RelaxationShape,
  width: number,
  [east, north]: (typeof STAGGERS)[number],
): (i: number, j: number) => number {
  return (i, j) =>
    daviesWeight(
      shape,
      width,
      Math.min(i + east - 0.5, x.size - 1.5 - i - east, j + north - 0.5, y.size - 1.5 - j - north),
    );
}

/** An initialization's changes fade out over four cells, since the edges are given from outside. */
export function edgeTapers(grid: Grid): Field[] {
  return STAGGERS.map((stagger) => {
    const weight = edgeWeights(grid, "cosine", 4, stagger);
    return coefficient((i, j) => 1 - weight(i, j), grid);
  });
}

export function checkRelaxation({ x, y }: Grid, shape: RelaxationShape, width: number): void {
  if (shape === "tanh" && width <= 4)
    throw new InputError(
      "model.relaxationWidth must be above 4 for the tanh shape. Raise it, or set model.relaxation to cosine.",
    );
  if (Math.min(x.size, y.size) < 2 * width + 3) {
    throw new InputError(
      `model.relaxationWidth is ${width}, which leaves no free points in ${x.size} x ${y.size}. Lower it, or use a larger grid.`,
    );
  }
}
