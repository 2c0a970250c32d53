export type RelaxationShape = "tanh" | "cosine";

/** The share of the boundary's value that a point takes at each step, at a distance in cells from the edge (Davies, 1976). */
export function daviesWeight(shape: RelaxationShape, width: number, distance: number): number {
  if (distance >= width) return 0;
  const inside = Math.max(distance, 0);
  return shape === "tanh"
    ? 1 - Math.tanh((2 * inside) / (width - 4))
    : (1 + Math.cos((Math.PI * inside) / width)) / 2;
}
