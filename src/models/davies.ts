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
