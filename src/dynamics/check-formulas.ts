/** Checks a model's formulas against its grid, which a field does not know while the formula is written. */
import { type Field, fieldName, isOnAnyGrid, type Term, termsOf } from "../stencil/expression.ts";
import { fieldsInOrder, type Graph } from "../stencil/graph.ts";
import { flatOf, type Grid, gridShape } from "../stencil/grid.ts";
import { gridOfSolution } from "../stencil/helmholtz.ts";
import { checkRegion } from "../stencil/region.ts";
import { InputError } from "../support/errors.ts";

export function checkFormulas(grid: Grid, graph: Graph): void {
  const fields = fieldsInOrder(graph);
  for (const field of fields) checkSolution(grid, field);
  const formulas = fields.flatMap(({ definition }) =>
    definition.kind === "stencil" ? [definition.expression] : [],
  );
  const terms = termsOf(formulas);
  // A field may have more levels than the model, so a box is held to its levels only where it is used.
  const widest = grid.z ? { ...grid, z: { ...grid.z, size: Number.MAX_SAFE_INTEGER } } : grid;
  for (const term of terms)
    if (term.kind === "where") checkRegion("where(region, a, b)", term.region, widest);
  // A shift moves the loads beneath it, so it is looked at first and gets the blame.
  for (const term of terms.reverse()) checkOffset(grid, term);
}

/** An axis that the grid lacks wraps round after one node, so a read along it would give the node itself. */
function checkOffset({ dimensions, z }: Grid, term: Term): void {
  if (!("dx" in term)) return;
  const { dx, dy, dz } = term;
  const name = term.kind === "load" ? fieldName(term.field) : ".shift";
  if (dz !== 0 && !z)
    throw new InputError(
      `${name ?? "A field's f"}(${dx}, ${dy}, ${dz}) reads another level, and the grid has no third axis. Leave that offset out, or use layered(grid, nz).`,
    );
  if (isOnAnyGrid(term)) return;
  const axis = dimensions < 2 && dy !== 0 ? "y" : dimensions < 1 && dx !== 0 ? "x" : undefined;
  if (!axis) return;
  const offsets = `(${dy === 0 ? dx : `${dx}, ${dy}`})`;
  throw new InputError(
    `${name ? `${name}${offsets}` : `A field is read at ${offsets}, as by a call or by arakawaJacobian. That`} ` +
      `reads a neighbour along ${axis}, and the grid ${dimensions === 0 ? "is a single point" : "has only the axis x"}. ` +
      `Leave that offset out, or give the grid the axis, as in periodic(${axis === "x" ? "nx" : "nx, ny"}).`,
  );
}

function checkSolution(grid: Grid, field: Field): void {
  const own = gridOfSolution(field);
  if (!own || (own.x.size === grid.x.size && own.y.size === grid.y.size)) return;
  const sizeOf = (of: Grid): string => gridShape(flatOf(of)).reverse().join(" x ") || "1";
  throw new InputError(
    `helmholtzInverse(grid, options) was given a grid of ${sizeOf(own)} nodes, and the model has ${sizeOf(grid)}. Give both the same grid.`,
  );
}
