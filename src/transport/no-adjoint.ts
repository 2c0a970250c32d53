import type { Primitive } from "../stencil/expression.ts";

function refuse(): never {
  throw new TypeError("This primitive has no derivatives. A model that uses it must state withoutAdjoint.");
}

/** Stands for the derivatives of a primitive that switches, or that is itself part of an adjoint. */
export const NO_DERIVATIVES: Pick<Primitive, "tangent" | "adjoint"> = { tangent: refuse, adjoint: refuse };
