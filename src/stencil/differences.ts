import { type Expression, type Field, total } from "./expression.ts";

/** The five-point Laplacian of `u`, on a grid whose nodes are `spacing` apart along both axes. */
export function laplacian(u: Field, spacing: number): Expression {
  return total([u(1, 0), u(-1, 0), u(0, 1), u(0, -1)])
    .sub(u().mul(4))
    .div(spacing ** 2);
}

/**
 * The Jacobian J(a, b) = a_x b_y - a_y b_x in the form of Arakawa (1966), which conserves energy and
 * enstrophy. `spacing` is the distance between nodes, the same along both axes.
 */
export function arakawaJacobian(a: Field, b: Field, spacing: number): Expression {
  // Each neighbour of `a` appears once, multiplied by the difference of the values of `b` on either side of
  // it.
  return total([
    a(1, 0).mul(
      b(0, 1)
        .add(b(1, 1))
        .sub(b(0, -1).add(b(1, -1))),
    ),
    a(-1, 0).mul(
      b(0, -1)
        .add(b(-1, -1))
        .sub(b(0, 1).add(b(-1, 1))),
    ),
    a(0, 1).mul(
      b(-1, 0)
        .add(b(-1, 1))
        .sub(b(1, 0).add(b(1, 1))),
    ),
    a(0, -1).mul(
      b(1, 0)
        .add(b(1, -1))
        .sub(b(-1, 0).add(b(-1, -1))),
    ),
    a(1, 1).mul(b(0, 1).sub(b(1, 0))),
    a(-1, -1).mul(b(0, -1).sub(b(-1, 0))),
    a(-1, 1).mul(b(-1, 0).sub(b(0, 1))),
    a(1, -1).mul(b(1, 0).sub(b(0, -1))),
  ]).div(12 * spacing ** 2);
}
