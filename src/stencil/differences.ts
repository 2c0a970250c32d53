// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { meantArguments, wrongArgument } from "./calls.ts";
import { allowOnAnyGrid, type Expression, type Field, total } from "./expression.ts";

/** The five-point Laplacian of `u`, on a grid whose nodes are `spacing` apart along both axes. */
export function laplacian(u: Field, spacing: number): Expression {
  checkDifference("laplacian(u, spacing)", arguments, [u], spacing);
  // On a line the two reads along y give the node itself, which leaves the three-point Laplacian.
  return allowOnAnyGrid(total([u(1, 0), u(-1, 0), u(0, 1), u(0, -1)]))
    .sub(u().mul(4))
    .div(spacing ** 2);
}

/**
 * The Jacobian J(a, b) = a_x b_y - a_y b_x in the form of Arakawa (1966), which conserves energy and
 * enstrophy. `spacing` is the distance between nodes, the same along both axes.
 */
export function arakawaJacobian(a: Field, b: Field, spacing: number): Expression {
  checkDifference("arakawaJacobian(a, b, spacing)", arguments, [a, b], spacing);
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

function checkDifference(call: string, given: IArguments, fields: readonly Field[], spacing: number): void {
  meantArguments(call, given, fields.length + 1, "The one spacing holds along both axes.");
  for (const own of fields) {
    if (typeof own === "function") continue;
    const advice = "Pass a field without calling it, and store an expression with field(e) first.";
    throw wrongArgument(call, "a field", own, advice);
  }
  if (!Number.isFinite(spacing) || spacing === 0)
    throw wrongArgument(call, "the distance between nodes, as a number above 0", spacing);
}
